"""The second promise: what a release stored opens whole. That release wrote these files."""

import base64
import csv
import io
import json
import pickle
import shutil
import zlib
from collections import Counter
from pathlib import Path

import pytest

import portable as pt
from portable.algorithms import load_kmers
from portable.cli import main
from portable.perf.results.reading import load
from portable.runtime import tuning
from portable.std.sorting import TILE
from support.surface import key_paths

STORED = Path(__file__).parent / "0.1.0/stored"


@pytest.fixture
def copies(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def csv_rows(folder):
    return list(csv.DictReader((folder / "results.csv").read_text().splitlines()))


@pytest.mark.parametrize("name", ["experiment", "first-experiment", "check", "bench-format-2"])
def test_a_folder_of_results(name, copies):
    results, written = load([copies / name]), csv_rows(copies / name)
    assert not results.faults
    assert [(row.problem, row.variant, row.size, row.seconds) for row in results.rows] == [
        (row["problem"], row["variant"], int(row["size"]), float(row["seconds"])) for row in written
    ]
    sessions = json.loads((copies / name / "manifest.json").read_text())["sessions"]
    assert all(
        old.items() <= new.items() for old, new in zip(sessions, results.sessions, strict=True)
    )
    assert main(["report", name, "--out", "merged"]) == 0
    merged = csv_rows(copies / "merged")
    assert all(old.items() <= new.items() for old, new in zip(written, merged, strict=True))


def test_a_plan_resumes_its_folder(copies):
    """Rows keep the most threads that their machine had, so only those of one thread must match."""
    before = csv_rows(copies / "experiment")
    assert main(["experiment", "plan.toml", "--threads", "1", "--out", "experiment"]) == 0
    after = [{key: row[key] for key in before[0]} for row in csv_rows(copies / "experiment")]
    assert after[: len(before)] == before
    assert {row["value"] for row in after} == {"13"}
    assert not load([copies / "experiment"]).faults


def test_the_tuning_file(copies, monkeypatch):
    monkeypatch.setenv("PORTABLE_TUNING", "tuning.json")
    monkeypatch.setattr(pt.get_backend("numba"), "device", "AMD EPYC")
    monkeypatch.setattr(tuning, "_kept", tuning.read)
    assert TILE.chosen(pt.get_backend("numba")) == 16384


def assert_extends(new, old):
    """No command reads these files back, so programs that do must find each key in new ones."""
    assert new["format"] == old["format"] == 1
    assert key_paths(old) - key_paths(new) == set()


def test_the_benchmarks_json_and_the_tests_of_a_check(copies, capsys):
    small = ["--case", "dot", "--size", "3000", "--seconds", "0", "--backend", "numba"]
    assert main(["bench", *small, "--json"]) == 0
    assert_extends(json.loads(capsys.readouterr().out), json.loads(Path("bench.json").read_text()))

    [old] = (copies / "check").glob("tests-*.json")
    released = old.read_text()
    assert main(["check", *small, "--programs", "1", "--out", "check"]) == 0
    [new] = set((copies / "check").glob("tests-*.json")) - {old}
    assert old.read_text() == released
    assert_extends(json.loads(new.read_text()), json.loads(released))


def test_dumps_and_histograms(copies):
    Path("a.fa").write_text(">a\nGATTACAGATTACA\n")
    assert main(["kmers", "a.fa", "-k", "3", "--dump", "dump", "--histo", "histo"]) == 0
    for name in ("dump", "histo"):
        assert Path(name).read_bytes() == Path(f"kmers.{name}").read_bytes()


def test_saved_counts():
    counts = load_kmers(STORED / "gattaca.counts")
    assert dict(counts.most_common(99)) == Counter("GATTACAGATTACA"[n : n + 3] for n in range(12))


def unpickled(name):
    stored = json.loads((STORED / name).read_text())
    return {key: pickle.loads(zlib.decompress(base64.b64decode(x))) for key, x in stored.items()}


@pytest.mark.parametrize("name", ["first-pickles.json", "pickles.json"])
def test_pickled_views_and_results(name):
    got = unpickled(name)
    view, counts = got["view"], got["counts"]
    assert view.numpy().tolist() == [[0, 1, 2], [3, 4, 5]]
    assert (view.layout, view.label) == ("left", "grid")
    assert (got["alignment"][:2], got["gaps"]) == ((2, "1=1X4=1I"), (4, "1=1X4=1I"))
    assert (got["subsequence"].sequence, got["record"]) == ("GTTAC", ("a", b"ACGT"))
    assert (counts["ATT"], len(counts), counts.most_common(1)) == (2, 7, [("ACA", 2)])


def test_pickled_policies_and_vectors():
    got = unpickled("pickles.json")
    assert pt.parallel_reduce(got["range"], lambda i, j: 10 * i + j) == 102
    assert pt.parallel_reduce(got["teams"], lambda team: team.league_rank + 1) == 6
    assert (got["points"].item_shape, got["points"][1].tolist()) == ((3,), [3.0, 4.0, 5.0])


def test_new_pickles_name_only_public_paths():
    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    modules = set()
    Noting(
        io.BytesIO(pickle.dumps([*unpickled("pickles.json").values(), pt.vector(1, 2), pt.Max]))
    ).load()
    assert {name for name in modules if "portable" in name} == {"portable", "portable.algorithms"}
