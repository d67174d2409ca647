"""That the benchmark checks and reports. No test here looks at how long anything took."""

import json

import pytest

import portable as pt
from portable.cli import main
from portable.perf import report, runner
from portable.perf.baselines import hand_written
from portable.perf.baselines.openmp import OpenMP
from portable.perf.cases.blocks import block_cases
from portable.perf.cases.multiple_lcs import multiple_lcs_cases
from portable.perf.cases.patterns import pattern_cases
from portable.perf.cases.stream import launch_case, stream_cases
from portable.perf.pairwise.inputs import random_dna
from portable.perf.startup import measure_startup


def check_baseline(baseline, backend, more=()):
    text = "ACGGTCA" * 30 + "TTTTACGTAGGCTAGCATCGAT" * 5
    searches = [case for k in (1, 2, 7, 20) for case in pattern_cases(text, k, 20_000)]
    for case in [*stream_cases(2048), *searches, *more]:
        problem = case.prepare(backend)
        candidates = problem.by_hand(baseline)
        assert candidates
        for name, run in candidates.items():
            assert runner.Variant(run, problem, backend).is_right(), (case.name, name)
        assert not runner.Variant(lambda: None, problem, backend).is_right()


@pytest.mark.not_on("oclgrind", "debug")
@pytest.mark.full_on("numba")
def test_hand_written_kernels_are_right(backend):
    blocks = block_cases(4096)[:-1]
    check_baseline(hand_written(backend), backend, blocks)
    for case in blocks:
        problem = case.prepare(backend)
        assert runner.Variant(problem.layer, problem, backend).is_right(), case.name


def test_the_cases_of_many_strings_check_their_results():
    backend = pt.get_backend("numba")
    for case in multiple_lcs_cases(1e-3):
        problem = case.prepare(backend)
        assert runner.Variant(problem.layer, problem, backend).is_right(), case.name
        assert not runner.Variant(lambda: None, problem, backend).is_right(), case.name


@pytest.mark.full
def test_the_hand_written_colony_and_the_studies(tmp_path, capsys):
    (tmp_path / "set").write_text("\n".join(random_dna(60, seed) for seed in range(10)))
    (tmp_path / "list.csv").write_text("File;Best known\nset;20,5\n")
    flags = ["bench", "--size", "300000", "--seconds", "0", "--backend", "numba"]
    flags += ["--instances", str(tmp_path / "list.csv")]
    cases = ["--case", "mlcs", "--case", "ant-construction", "--case", "pheromone-update"]
    assert main([*flags, *cases, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert all(case["overhead"] for case in printed["backends"][0]["cases"])
    assert printed["multiple_lcs"]["ants"]["figures"]["total"]["best_known"] == 20.5
    assert "by hand, static" in printed["multiple_lcs"]["ant-overhead"]["contests"][0]["seconds"]
    (tmp_path / "list.csv").write_text("file,best\nset,many\n")
    assert main(flags) == 2
    assert "list.csv, line 2" in capsys.readouterr().err


def test_c_kernels_are_right():
    check_baseline(OpenMP(2), pt.get_backend("numba"))


def test_a_wrong_result_is_marked_and_not_timed():
    class Idle:
        def launch(self, counter):
            return {"idle": lambda: None}

    backend = pt.get_backend("numba")
    with pt.use(backend):
        result = runner.measure(launch_case(), backend, {runner.BY_HAND: Idle()}, 0)
    assert (result.wrong, list(result.variants)) == ([runner.BY_HAND], [runner.LAYER])
    assert "WRONG" in report.BackendReport("numba", "CPU", 1, "hand-written", [result]).text()


def test_overheads_are_medians_of_each_rounds_ratio():
    def result(case, layer, by_hand):
        roles = {runner.LAYER: layer, runner.BY_HAND: by_hand}
        return runner.Result(
            case, "numba", {r: runner.Variant(*[None] * 4, s) for r, s in roles.items()}, []
        )

    copy, mul, *_ = stream_cases(1024)
    results = [result(copy, [2, 8, 90], [1, 4, 5]), result(mul, [1] * 3, [2] * 3)]
    results.append(result(launch_case(), [3e-6] * 3, [1e-6] * 3))
    text = report.BackendReport("numba", "CPU", 1, "hand-written", results).text()
    assert "geometric mean 1.00x, worst 2.00x (copy)" in text
    assert "+2.0 us" in text


def test_the_command(tmp_path, capsys, monkeypatch):
    (tmp_path / "input.fa").write_text(">r\n" + "ACGTTGCA" * 40)
    monkeypatch.setenv("CC", str(tmp_path / "no-compiler"))
    flags = ["bench", "--size", "999", "--seconds", "0", "--input", str(tmp_path / "input.fa")]
    assert main([*flags, "--case", "dot", "--case", "hash3", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert "320 letters" in printed["inputs"]
    assert [each["backend"] for each in printed["backends"]] == pt.available_backends()[
        :-1
    ]  # not debug
    for each in printed["backends"]:
        assert [list(case["variants"]) for case in each["cases"]] == [["layer", "hand_written"]] * 2
    assert main([*flags, "--case", "launch", "--backend", "numba"]) == 0
    assert "C with OpenMP is unavailable" in capsys.readouterr().out
    assert main([*flags, "-k", "321"]) == main([*flags, "--backend", "debug"]) == 2
    assert main([*flags, "--case", "sort", "--backend", "numba"]) == 0
    assert "sort: NumPy's stable sort takes" in capsys.readouterr().out


def test_the_startup_probe_reports_a_failure():
    with pytest.raises(pt.BackendError, match="no backend 'abacus'"):
        measure_startup("abacus")
