"""`portable report` and `portable predict`, on made-up times."""

import base64
import csv
import json
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from portable.cli import main
from portable.perf.results.reading import load
from support import optional, run_python
from support.results import record, sweep, timed

openpyxl = optional("openpyxl")

LABELS = ["<b>", "=1+1", "a_b%", "_$x^2$ & \\input{a} [1] 名"]


def machine(folder, backend, device, seconds):
    own = {"backend": backend, "device": device}
    rows = [row for name in LABELS for row in timed(name, "portable", [seconds] * 6, **own)]
    rows += [row for name in LABELS for row in timed(name, "native", [1] * 6, **own)]
    return record(folder, rows + timed(LABELS[0], "=peer()", [None], **own))


@pytest.fixture(scope="module")
def merged(tmp_path_factory):
    root = tmp_path_factory.mktemp("results")
    folders = machine(root / "a", "numba", "<i>CPU", 1), machine(root / "b", "cuda", "GPU", 3)
    assert main(["report", *folders, folders[0], "--out", str(root / "both")]) == 0
    return root / "both"


def test_machines_merge(merged):
    results = load([merged])
    assert (len(results.rows), len(results.sessions), results.faults) == (2 * 49, 2, [])
    page = (merged / "report.html").read_text()
    assert "Over 2 backends on 2 devices" in page
    assert "&lt;b&gt; 0.50 (0.50-0.50)" in page
    assert (
        page.index("WRONG: =peer()") < page.index("<h2") < page.index("<img") < page.index("<table")
    )
    figures = {each.name for each in (merged / "figures").iterdir()}
    assert figures == {
        f"{name}.{kind}" for name in ("overhead", "cascade") for kind in ("svg", "pdf")
    }
    with (merged / "p3.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {
        "problem": "a_b% 100",
        "platform": "cuda on GPU",
        "application": "portable",
        "fom": "3",
    } in rows
    assert [row["fom"] for row in rows if row["application"] == "'=peer()"] == ["", ""]


def test_no_folders_own_results_are_written_over(merged, capsys):
    assert main(["report", str(merged), "--out", str(merged.parent / "a")]) == 2
    assert "its own results would be lost" in capsys.readouterr().err


@pytest.mark.parametrize(
    "name",
    ["report.tex", "report.html", "report.xlsx", "p3.csv", "manifest.json", "figures/overhead.svg"],
)
def test_a_users_own_files_are_not_replaced(merged, command, name):
    own = Path("paper", name)
    own.parent.mkdir(parents=True)
    own.write_text("\\documentclass{article}\nMy own work\n")
    lines = [f"report {merged} --out paper"]
    if own.parent.name == "paper":  # which is known before anything is measured
        lines += ["experiment --size 9 --out paper", "bench --out paper", "check --out paper"]
    for line in lines:
        assert f"{own}: this file is not" in command(line, 2).err
        assert own.read_text().endswith("My own work\n")
    command(f"{lines[0]} --force")
    command(lines[0])


def test_labels_stay_text_on_the_page(merged):
    page = (merged / "report.html").read_text()
    assert not re.search(r"<(b|i|script)>|https?:", page)
    images = [base64.b64decode(each) for each in re.findall(r"base64,([^\"]+)", page)]
    assert len(images) == 2
    for image in images:
        texts = " ".join(each.strip() for each in ElementTree.fromstring(image).itertext())
        assert all(label[:12] in texts for label in LABELS)


def test_labels_stay_text_in_the_workbook(merged):
    book = openpyxl.load_workbook(merged / "report.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n", "b"}
    assert {*LABELS, 0.5} <= {cell.value for cell in cells}


def test_labels_stay_text_in_latex(merged):
    source = (merged / "report.tex").read_text()
    for text in (
        r"\textless{}b\textgreater{}",
        r"a\_b\%",
        r"\& \textbackslash{}input\{a\} {[}1{]}",
    ):
        assert text in source
    if shutil.which("pdflatex"):
        command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "report.tex"]
        assert subprocess.run(command, cwd=merged, capture_output=True).returncode == 0


def test_a_regression(tmp_path, capsys):
    old, new = (record(tmp_path / str(n), timed("p", "portable", [n] * 6)) for n in (1, 2))
    assert main(["report", new, "--baseline", old]) == 1
    assert "1 REGRESSION among 1" in capsys.readouterr().out
    assert main(["report", old, "--baseline", new]) == 0
    other = record(tmp_path / "other", timed("p", "portable", [1], device="another"))
    assert main(["report", new, "--baseline", other]) == 2


def test_settings_that_the_baseline_lacks_are_listed(tmp_path, capsys):
    shared = timed("p", "portable", [1] * 6)
    old = record(tmp_path / "old", [*shared, *timed("hash3", "portable", [1] * 6, options="k=4")])
    new = record(tmp_path / "new", [*shared, *timed("hash3", "portable", [9] * 6, options="k=64")])
    assert main(["report", new, "--baseline", old]) == 0
    printed = capsys.readouterr().out
    assert re.search(r"k=4,.* only in the baseline\n.*k=64,.* not in the baseline", printed)
    assert "2 others could not be compared" in printed


def test_it_prints_in_an_ascii_locale(tmp_path):
    times = [1, 2] * 3
    record(tmp_path, [*timed("größe", "portable", times), *timed("größe", "native", times)])
    plain = {"LC_ALL": "C", "PYTHONUTF8": 0, "PYTHONCOERCECLOCALE": 0}
    done = run_python("-m", "portable", "report", tmp_path, env=plain)
    assert (done.returncode, "1.50 s +-33%" in done.stdout) == (0, True), done.stderr


@pytest.fixture
def swept(tmp_path):
    rows = sweep("dp", lambda n, p, t: 1e-3 + 1e-9 * n * n / t)
    return record(tmp_path, rows + sweep("ukkonen", lambda n, p, t: 4e-9 * (n * p) ** 2 / t))


def test_an_experiments_report(swept, capsys):
    assert main(["report", swept, "--where", "threads<4", "--group", "problem,threads"]) == 0
    printed = capsys.readouterr().out
    assert "ukkonen is the fastest from dissimilarity 10% to 25%; it is a tie at" in printed
    assert re.search(r"^75 +dp 1.1x +dp 1.8x +dp 2.2x +dp 2.2x +dp 2.2x$", printed, re.M)
    assert re.search(r"^dp +2 +75 +13.5 ms", printed, re.M)
    assert len(load([Path(swept)]).rows) == 450


def test_longer_answers_are_tested_by_seed(tmp_path, capsys):
    rows = [
        row
        for name, least in (("eta1", 170), ("eta2", 180))
        for backend in ("numba", "opencl")
        for row in timed(
            "aco",
            "portable",
            [1] * 5,
            backend,
            experiment="e",
            options=f"heuristic={name}",
            value=least,
        )
    ]
    for row in rows:
        row.value += row.repeat
    assert main(["report", record(tmp_path, rows)]) == 0
    assert re.search(r"all +172.0 +182.0 +0.012 +heuristic=eta2", capsys.readouterr().out)


def test_predict(swept, capsys):
    flags = ["predict", swept, "--algorithm", "ukkonen", "--threads", "2", "--json", "--size"]
    for size, is_outside in ((7000, False), (90_000, True)):
        assert main([*flags, str(size), "--dissimilarity", "40%"]) == 0
        printed = capsys.readouterr()
        [found] = json.loads(printed.out)
        assert found["seconds"] == pytest.approx(2e-9 * (0.4 * size) ** 2, rel=0.01)
        assert ("outside the fitted range, 1,000 to 30,000" in printed.err) == is_outside
    assert main([*flags, "7000"]) == 2
    assert "--dissimilarity" in capsys.readouterr().err
    assert main([*flags, "7000", "--where", "size<5000"]) == 2
