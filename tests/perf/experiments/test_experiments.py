"""`portable experiment`. No test here looks at a time."""

import html
import json
import subprocess
import sys
import time

import pytest

from portable.cli import main
from portable.perf.experiments import catalogue, running
from portable.perf.experiments.plan import read_plan, shipped
from portable.perf.inputs.problems import Synthetic
from portable.perf.inputs.seqfile import read_seqfile
from portable.perf.reports import writing
from portable.perf.results.reading import load
from support import optional

Levenshtein = optional("rapidfuzz.distance", "Levenshtein")

SYNTHETIC = ["--size", "40,60", "--dissimilarity", "10,100", "--repeats", "2", "--threads", "1-2"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "WINDOW", 1e-9)
    monkeypatch.setattr(writing, "report_on", lambda folder, force: "")
    out = ["--out", str(tmp_path / "out"), "--backend", "numba"]
    return lambda *flags: main(["experiment", *map(str, flags), *out])


@pytest.fixture
def files(tmp_path):
    (tmp_path / "data").mkdir()
    for name, text in {"a": "GATTACA", "it's b": "GATACCA", "c": "GATTACATT"}.items():
        (tmp_path / "data" / f"{name}.fa").write_text(f">{name}\n{text}\n")
    return tmp_path


@pytest.mark.parametrize(
    "line",
    [
        '"./data/a.fa" , "./data/it\'s b.fa"',
        "\u201d./data/a.fa\u201d , \u201d./data/it's b.fa\u201d",
        "\u201cdata/a.fa\u201d \u201cdata/it's b.fa\u201d  # a remark",
        'data/a.fa ," ""data/it\'s b.fa"""',
        "data\\a.fa\tdata\\it's b.fa",
        '"""data/a.fa"""\t"""data/it\'s b.fa"""',
        '"""data/a.fa""";"""data/it\'s b.fa""";',
        '"data/a.fa"\t"data/it\'s b.fa"',
        '"data/a.fa";"data/it\'s b.fa"',
        '"data/a.fa"\t"data/it\'s b.fa"\t""',
        "\u2018data/a.fa\u2019;data/it's b.fa;",
    ],
)
def test_a_seqfile_as_people_write_it(files, line):
    (files / "pairs").write_text(f"# pairs\r\n\r\n{line}\r\n", "utf-16")
    assert read_seqfile(files / "pairs") == [(files / "data/a.fa", files / "data/it's b.fa")]


def test_a_seqfile_and_a_changed_input(files, run, capsys):
    (files / "pairs.txt").write_text('"data/a.fa", "data/it\'s b.fa"\n"data/a.fa", "data/c.fa"')
    assert run(files / "pairs.txt", "--algorithm", "both", "--block-size", 4, "--repeats", 1) == 0
    results = load([files / "out"])
    assert [(row.problem, row.options, row.size, row.value) for row in results.rows] == [
        ("dp", "block_size=4", 7, 2), ("ukkonen", "", 7, 2),
        ("dp", "block_size=4", 9, 2), ("ukkonen", "", 9, 2),
    ]  # fmt: skip
    [session] = results.sessions
    assert {"numba", "numpy", "portable"} <= session["versions"].keys()
    assert len(session["inputs"]) == 2
    (files / "data" / "c.fa").write_text(">c\nGATTACAGG")
    assert run(files / "pairs.txt") == 2
    assert (
        "an input has changed since its runs here (pairs: a.fa / c.fa)" in capsys.readouterr().err
    )


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("pairs", '"data/a.fa", "data/c.fa"\n"data/a.fa"', "pairs, line 2: expected two files"),
        ("pairs", "data/a.fa, data/z.fa", "line 1: there is no file 'data/z.fa'"),
        ("p.toml", "sizes = [1", "p.toml: Unclosed array"),
        ("p.toml", "sizes = 9\nrepeat = 2", "did you mean 'repeats'"),
        ("p.toml", "sizes = -1", "sizes: expected an integer"),
        ("p.toml", "sizes = 9\ndissimilarities = 101", "a percentage"),
        ("p.toml", "sizes = 9\nthreads = '4-1'", "threads: expected a count"),
        ("p.toml", "sizes = 9\nalgorithms = ['dp', 'aco']", "the same kind of input"),
        ("p.toml", "sizes = 9\nants = 3", "ants is no option of dp or ukkonen"),
        ("p.toml", "sizes = 9\nblock_size = 0", "block_size must be an integer"),
        ("p.toml", "format = 2", "it has format 2"),
        ("p.toml", "[[experiment]]\nsizes = 9\n[[experiment]]", "'p-2': it has no inputs"),
    ],
)
def test_a_bad_plan(files, run, capsys, name, text, cause):
    (files / name).write_text(text)
    assert run(files / name) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line


def test_the_generators():
    for share in (0, 35, 100):
        a, b = Synthetic("pair", "dots", 200, share).load().arguments
        assert (set(a), Levenshtein.distance(a, b)) == ({"A"}, 2 * share)
    a, b = Synthetic("pair", "mutated", 4000, 10).load().arguments
    assert 250 < Levenshtein.distance(a, b) < 400
    assert a != Synthetic("pair", "mutated", 4000, 10, seed=1).load().arguments[0]


def test_damaged_rows_are_named_kept_and_made_again(tmp_path, run, capsys):
    assert run(*SYNTHETIC) == 0
    table = tmp_path / "out" / "results.csv"
    lines = table.read_text().splitlines(keepends=True)
    damaged = "".join(
        [*lines[:3], lines[3].replace(",True,", ",False,"), *lines[5:-1], lines[-1][:-4]]
    )
    table.write_text(damaged)
    assert run(*SYNTHETIC) == 0
    printed = capsys.readouterr().err
    assert "line 4: changed" in printed
    assert f"line {len(lines) - 1}: corrupt" in printed
    assert [each.read_text() for each in table.parent.glob("results-before-*")] == [damaged]
    results = load([table.parent])
    assert (len(results.rows), results.faults) == (len(lines) - 1, [])
    assert table.read_text().startswith("".join([*lines[:3], *lines[5:-1]]))
    assert run(*SYNTHETIC, "--seed", 1) == 2


def test_it_resumes_after_a_kill(tmp_path, run):
    flags, table = [*SYNTHETIC[:4], "--repeats", "8"], tmp_path / "out" / "results.csv"
    words = [sys.executable, "-m", "portable", "experiment", *flags, "--backend", "numba"]
    with subprocess.Popen([*words, "--out", table.parent]) as process:
        while process.poll() is None and not (table.exists() and table.read_text().count("\n") > 3):
            time.sleep(0.01)
        process.kill()
    before = load([table.parent])
    assert any("missing" in each for each in before.faults)
    assert run(*flags) == 0
    after = load([table.parent])
    assert (after.rows[: len(before.rows)], after.faults) == (before.rows, [])
    assert len({(row.setting, row.repeat) for row in after.rows}) == len(after.rows) == 64


def test_a_wrong_result_is_recorded_without_a_time(run, monkeypatch, capsys):
    faulty = catalogue.ALGORITHMS["dp"]._replace(call=lambda a, b: 4)
    monkeypatch.setitem(catalogue.ALGORITHMS, "dp", faulty)
    assert run(*SYNTHETIC, "--algorithm", "dp", "--json") == 1
    for row in json.loads(capsys.readouterr().out):
        is_right = (row["size"], row["dissimilarity"]) == (40, 10)
        assert (row["correct"], row["seconds"] is not None) == (is_right, is_right)


@pytest.mark.parametrize("name", shipped())
def test_a_shipped_plan_scales(name):
    for plan in read_plan(name, {}):
        assert max(plan.scaled(0.1).sizes) == max(round(max(plan.sizes) / 10), 16)


@pytest.mark.full
@pytest.mark.parametrize("name", shipped())
def test_a_shipped_plan_runs_to_its_report(name, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "WINDOW", 1e-9)
    flags = ["--scale", "0.02", "--repeats", "2", "--backend", "numba", "--out", str(tmp_path)]
    assert main(["experiment", name, *flags]) == 0
    page = (tmp_path / "report.html").read_text()
    assert all(html.escape(plan.title) in page for plan in read_plan(name, {}))
