"""That the pairwise benchmark checks and reports. No test here looks at a time."""

import json
import shutil

import pytest

import portable as pt
from portable.cli import main
from portable.perf.harness import steal
from portable.perf.harness.contest import Outcome, hold
from portable.perf.harness.sections import Section
from portable.perf.inputs import pairs
from portable.perf.oracles import bit_vectors
from portable.perf.studies.processes import cache_misses
from support import optional

LCSseq = optional("rapidfuzz.distance", "LCSseq")
Levenshtein = optional("rapidfuzz.distance", "Levenshtein")

SMALL = ["bench", "--size", "20000", "--seconds", "0", "--backend", "numba", "--json"]


def test_a_wrong_result_is_marked_and_not_timed():
    outcome = hold("sum", 2, {"right": lambda: [1, 2], "off": lambda: [1, 3]}, [1, 2], 0)
    assert (outcome.wrong, list(outcome.samples)) == (["off"], ["right"])
    section = Section("title", [outcome], {"gain": ("off", ["right"])})
    assert "WRONG" in section.text()
    rows = section.rows("study", "sum", ["numba"])
    assert [(row.options, row.seconds) for row in rows if not row.correct] == [("method=off", None)]


def test_a_speedup_is_over_the_fastest_rival_round_by_round():
    outcome = Outcome("pair", {"ours": [1, 2, 9], "slow": [50, 50, 50], "quick": [3, 6, 9]})
    text = Section("title", [outcome] * 4, {"gain": ("ours", ["slow", "quick", "absent"])}).text()
    assert text.splitlines()[-1].split() == ["geometric", "mean", "3.00x"]


def test_listed_pairs_and_a_wrong_distance(tmp_path, capsys):
    (tmp_path / "x.fa").write_text(">x\nGATTACA")
    (tmp_path / "y.txt").write_text("GATACCA")
    listed = tmp_path / "pairs.csv"
    for distance, status in (("2", 0), ("", 0), ("3", 1), ("two", 2)):
        listed.write_text(f"a,b,edit_distance\nx.fa,y.txt,{distance}\n")
        assert main([*SMALL, "--case", "similar", "--pairs", str(listed)]) == status
        printed = capsys.readouterr()
        if status == 0:
            [contest] = json.loads(printed.out)["pairwise"]["similar"]["contests"]
            assert contest["name"] == "y (2)"
            assert {"numba", "RapidFuzz"} <= contest["seconds"].keys()
    assert "pairs.csv, line 2" in printed.err


@pytest.mark.full
def test_every_case_runs(capsys):
    cases = ["unrelated", "similar", "align", "many-pairs", "block-dp", "auto", "cache-oblivious"]
    cases += ["one-pair", "distance-matrix", "affine", "search"]
    assert main([*SMALL, *(flag for case in cases for flag in ("--case", case))]) == 0
    sections = json.loads(capsys.readouterr().out)["pairwise"]
    assert sorted(sections) == sorted(cases)
    assert all(section["contests"] for section in sections.values())


def test_synthetic_pairs_are_as_named():
    _, a, b, distance = pairs.dotted(500, 0.1)
    assert distance == Levenshtein.distance(a, b)
    assert 250 < Levenshtein.distance(*pairs.similar(4000, 0.1)[1:3]) < 400


def test_cache_misses_need_valgrind(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    with pytest.raises(pt.BackendUnavailableError, match="Valgrind is not installed"):
        cache_misses({"gap": 16})


def test_stolen_time_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(steal, "_COUNTERS", tmp_path / "stat")
    assert steal.watch_steal()() == 0
    (tmp_path / "stat").write_text("cpu 100 0 10 999 9 0 0 5 0 0\ncpu0 1 2")
    share = steal.watch_steal()
    (tmp_path / "stat").write_text("cpu 120 0 20 9999 9 0 0 15 0 0\ncpu0 1 2")
    assert "the host took 25% of the time" in Section("title", stolen=share()).text()


def test_the_plain_recurrences_are_right():
    for seed in range(30):
        a = pairs.random_dna(seed * 7 % 90, seed)
        b = pairs.mutated(a, 0.3, seed) + "é" * (seed % 3)
        assert bit_vectors.edit_distance(a, b) == Levenshtein.distance(a, b)
        assert bit_vectors.lcs_length(b, a) == LCSseq.similarity(a, b)
