"""That the benchmark checks and reports. No test here looks at how long anything took."""

import csv
import json
import re
from importlib import util

import pytest

import portable as pt
from portable.backends.opencl import drivers
from portable.cli import main
from portable.perf.baselines import frameworks
from portable.perf.inputs.pairs import random_dna
from portable.perf.studies import command_times
from portable.perf.studies.startup import measure_startup
from support import ROOT

SMALL = ["bench", "--seconds", "0", "--backend", "numba"]
FAULTY = """
from portable import perf

@perf.case(sizes=[3, 1], name="=1+1")
def faulty(size):
    peers = {"<b>": lambda: size, "off": lambda: 0, "broken": lambda: 1 / 0}
    return perf.Problem(lambda: size, lambda got: got == size, native=lambda: -1, peers=peers)

@perf.case(sizes=1)
def unfinished(size):
    return None
"""


@pytest.fixture(autouse=True)
def _without_frameworks(monkeypatch):
    monkeypatch.setattr(frameworks, "_FRAMEWORKS", {"Taichi": "absent", "Warp": "absent"})


def rows_in(folder):
    with (folder / "results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_command(tmp_path, capsys, monkeypatch):
    (tmp_path / "input.fa").write_text(">r\n" + "ACGTTGCA" * 40)
    monkeypatch.setenv("CC", str(tmp_path / "no-compiler"))
    flags = ["bench", "--size", "999", "--seconds", "0", "--input", str(tmp_path / "input.fa")]
    assert main([*flags, "--case", "copy", "--case", "hash3", "--threads", "1", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert "320 letters" in printed["inputs"]
    assert [each["backend"] for each in printed["backends"]][:2] == pt.available_backends()[:-1]
    compilers = [each["compiler"].split()[0] for each in printed["backends"]]
    assert compilers == ["Numba", "PoCL", *["Intel"] * bool(drivers.intel_runtime())]
    assert {"OpenMP", "Taichi", "Warp"} <= printed["unavailable"].keys()
    for each in printed["backends"][:2]:
        assert each["workers"] == 1
        assert [list(case["variants"])[:2] for case in each["cases"]] == [
            ["portable", "native"]
        ] * 2
        assert [case["options"] for case in each["cases"]] == ["", "k=64"]
    assert main([*flags, "-k", "321"]) == main([*flags, "--backend", "debug"]) == 2
    assert main([*flags, "--case", "traid"]) == 2
    assert "did you mean 'triad'" in capsys.readouterr().err


def test_the_list_has_every_algorithm(capsys):
    assert main(["bench", "--list"]) == 0
    listed = {line.split()[0] for line in capsys.readouterr().out.splitlines() if line}
    assert {"triad", "kmer-counting", "antidiagonal-dp", "ukkonen", "aco", "hga"} <= listed


def test_the_manuals_own_case_needs_only_the_core(tmp_path, capsys, monkeypatch):
    page = (ROOT / "docs" / "benchmarks.md").read_text()
    (tmp_path / "mine.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    find, lacking = util.find_spec, ("pandas", "scipy", "statsmodels", "matplotlib", "openpyxl")
    monkeypatch.setattr(util, "find_spec", lambda name: None if name in lacking else find(name))
    flags = [*SMALL, "--file", str(tmp_path / "mine.py"), "--quick", "--out", str(tmp_path / "out")]
    assert main(flags) == main(flags) == 0
    assert "report.xlsx needs openpyxl: install the extra 'perf'" in capsys.readouterr().out
    assert "<table" in (tmp_path / "out/report.html").read_text()
    rows = rows_in(tmp_path / "out")
    assert {(row["variant"], row["correct"]) for row in rows} == {
        ("portable", "True"),
        ("NumPy", "True"),
    }
    assert len(rows) == 2 * 2 * 6
    assert len({row["session"] for row in rows}) == 2
    [session, _] = json.loads((tmp_path / "out/manifest.json").read_text())["sessions"]
    assert session["hardware"].keys() >= {"processor", "caches", "vector bits"}
    assert session["tools"]["numba"] == rows[0]["compiler"] != ""
    own = rows[0]
    assert all(
        float(own[f"{name}_seconds"]) >= 0 for name in ("compile", "launch", "transfer", "run")
    )
    assert main(["report", str(tmp_path / "out")]) == 0  # only models and plots need the others


def test_what_is_wrong_or_fails_is_named_and_not_timed(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(FAULTY)
    assert main([*SMALL, "--file", str(tmp_path / "mine.py"), "--out", str(tmp_path)]) == 1
    printed = capsys.readouterr().out
    assert "WRONG: native on numba, =1+1 at size 3: its result is wrong" in printed
    assert "mine.py, line 6: ZeroDivisionError" in printed
    assert "a case returns a Problem, not NoneType" in printed
    for row in rows_in(tmp_path):
        is_right = row["problem"] == "'=1+1" and row["variant"] in ("portable", "<b>")
        assert (row["correct"], bool(row["seconds"])) == (str(is_right), is_right)
    assert "<b>" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("x = 1", "no function marked"),
        ("\ndef f(:", "line 2"),
        ("import portable.perf as p\np.case([0])", "line 2: a case's sizes are positive"),
        (FAULTY.replace('"=1+1"', '"unfinished"'), "two cases are named"),
    ],
)
def test_a_bad_file(tmp_path, capsys, source, cause):
    (tmp_path / "mine.py").write_text(source)
    assert main([*SMALL, "--file", str(tmp_path / "mine.py")]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.full
def test_the_hand_written_colony_and_the_studies(tmp_path, capsys):
    (tmp_path / "set").write_text("\n".join(random_dna(60, seed) for seed in range(10)))
    (tmp_path / "list.csv").write_text("File;Best known\nset;20,5\n")
    flags = [*SMALL, "--size", "300000", "--instances", str(tmp_path / "list.csv")]
    assert main([*flags, "--case", "mlcs", "--json", "--out", str(tmp_path)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["multiple_lcs"]["ants"]["figures"]["total"]["best_known"] == 20.5
    assert {row["variant"] for row in rows_in(tmp_path)} == {"portable", "native"}
    assert "best_known" in (tmp_path / "report.html").read_text()
    (tmp_path / "list.csv").write_text("file,best\nset,many\nset,20\n")
    assert main(flags) == 2
    assert "list.csv, line 2" in capsys.readouterr().err


def test_the_startup_probe_reports_a_failure():
    with pytest.raises(pt.BackendError, match="no backend 'abacus'"):
        measure_startup("abacus")


@pytest.mark.full
def test_whole_commands(capsys, monkeypatch):
    monkeypatch.setattr(command_times, "_FIRST_ONLY", ())
    assert main([*SMALL, "--case", "commands", "--json"]) == 0
    section = json.loads(capsys.readouterr().out)["commands"]["commands"]
    assert list(section["figures"]) == ["distance a b", "kmers a -k 21"]
    assert [len(each) for each in section["contests"][0]["samples"].values()] == [6] * 4
