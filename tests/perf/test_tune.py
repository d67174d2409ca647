import json

import pytest

import portable as pt
from portable.algorithms import sizes
from portable.cli import main
from portable.perf import tune
from portable.perf.harness.case import Case, Problem
from portable.runtime import tuning
from portable.std.sorting import TILE

SMALL = ["tune", "--backend", "numba", "--size", "50000", "--seconds", "0", "--only", "sort-tile"]


@pytest.fixture(autouse=True)
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("PORTABLE_TUNING", str(tmp_path / "new" / "tuning.json"))
    tuning._kept.cache_clear()
    yield tuning.path()
    tuning._kept.cache_clear()


def test_every_size_has_a_case():
    own = {each for each in vars(sizes).values() if isinstance(each, tuning.Size)}
    assert set(tune.judges(0.001)) == own | {TILE, tuning.RANGE_GROUP}


@pytest.mark.full
@pytest.mark.not_on(
    "debug",
    "oclgrind",
    "opencl",
    "opencl-gpu",
    reason="it builds every candidate, which takes minutes",
)
@pytest.mark.parametrize("size", tune.JUDGES, ids=lambda size: size.name)
def test_every_candidate_gives_the_right_result(backend, size):
    case = tune.judges(0.002 if backend.gpu_shaped else 0.1)[size]
    assert tuple(tune.checked_variants(size, case)) == size.candidates(backend)


def test_only_a_gain_beyond_the_noise_wins():
    usual = [1.0, 2.0, 1.0, 3.0, 1.0, 1.0]
    slightly, mostly = [each * 0.99 for each in usual], [0.5, 1, 0.5, 1, 0.5, 1.2]
    assert tune.winner({8: usual, 2: slightly, 4: mostly}) == 8
    faster = {value: [each * value / 100 for each in usual] for value in (90, 80, 120)}
    assert tune.winner({8: usual, **faster}) == 80


def test_the_winner_is_kept_until_a_reset(file, monkeypatch, capsys):
    monkeypatch.setattr(tune, "winner", min)
    cpu = pt.get_backend("numba")
    tuning.keep(cpu, {sizes.BLOCK_ROWS: 8})
    assert main([*SMALL, "--dry-run", "--json"]) == 0
    [trial] = json.loads(capsys.readouterr().out)["sizes"]
    assert (trial["chosen"], len(trial["seconds"]), TILE.chosen(cpu)) == (2**14, 3, 2**16)
    assert main(SMALL) == 0
    assert str(file) in capsys.readouterr().out
    assert (TILE.chosen(cpu), TILE.chosen(pt.get_backend("debug"))) == (2**14, 2**16)
    assert main([*SMALL, "--reset"]) == 0
    assert (TILE.chosen(cpu), sizes.BLOCK_ROWS.chosen(cpu)) == (2**16, 8)


def test_a_wrong_result_keeps_nothing(file, monkeypatch, capsys):
    faulty = Case("faulty", lambda _: Problem(TILE.chosen, lambda got: got != 2**18), (1,))
    monkeypatch.setattr(tune, "judges", lambda _: {TILE: faulty})
    assert main(SMALL) == 2
    assert "faulty is wrong with sort-tile at 262144" in capsys.readouterr().err
    assert not file.exists()


def test_format_1_opens_and_a_value_that_is_no_candidate_is_ignored(file):
    cpu, stored = pt.get_backend("numba"), {"sort-tile": 16384, "block-rows-a-worker": 0, "new": 1}
    file.parent.mkdir()
    devices = {f"numba, CPU shapes, {cpu.device}": stored}
    file.write_text(json.dumps({"format": 1, "devices": devices}))
    assert (TILE.chosen(cpu), sizes.BLOCK_ROWS.chosen(cpu)) == (16384, 16)


@pytest.mark.parametrize("text", ['{"format": 2}', '{"format": 1, "dev'])
def test_a_file_that_cannot_be_read_is_left_alone(file, text, capsys):
    file.parent.mkdir()
    file.write_text(text)
    with pytest.warns(UserWarning, match="default sizes"):
        assert TILE.chosen(pt.get_backend("numba")) == 2**16
    assert main(SMALL) == 2
    assert str(file) in capsys.readouterr().err
    assert file.read_text() == text
