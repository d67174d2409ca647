"""That stored results open whole, and that every fault in them is named."""

import csv
import io
import json

import pytest

import portable as pt
from portable.perf.results.environment import new_session
from portable.perf.results.reading import load
from portable.perf.results.recording import Recorder
from support.results import record, timed

LABELS = ["=1+1", "'quoted", '-a,b;"c"', "größe\nzwei", "@x"]


@pytest.fixture
def folder(tmp_path):
    times = [1 / 3, 2e-7, 12.5, None]
    record(tmp_path, [row for each in LABELS for row in timed(each, "portable", times, seed=7)])
    return tmp_path


def test_rows_come_back_as_they_were_given(folder):
    results = load([folder])
    assert not results.faults
    assert [row.problem for row in results.rows[::4]] == [
        each.replace("\n", " ") for each in LABELS
    ]
    assert [row.seconds for row in results.rows[:4]] == [0.33333, 2e-7, 12.5, None]
    cells = (
        cell
        for row in csv.reader(io.StringIO((folder / "results.csv").read_text()))
        for cell in row
    )
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)


def test_a_spreadsheet_may_save_it_again(folder):
    table, before = folder / "results.csv", load([folder]).rows
    text = io.StringIO()
    rows = [
        [each.upper() if each in ("True", "False") else each.replace(".", ",") for each in row]
        for row in csv.reader(io.StringIO(table.read_text()))
    ]
    csv.writer(text, delimiter=";").writerows([["My results"], *rows, [""] * 3])
    table.write_bytes(text.getvalue().encode("utf-16"))
    assert (load([folder]).rows, load([folder]).faults) == (before, [])


@pytest.mark.parametrize(
    ("damage", "faults"),
    [
        (lambda line: "", ["missing repeat 0"]),
        (lambda line: line[:30] + "\n", ["line 2: corrupt", "missing repeat 0"]),
        (lambda line: "\0" * 40 + "\n", ["line 2: corrupt", "missing repeat 0"]),
        (lambda line: line.replace("0.33333", "nan"), ["seconds is 'nan'", "missing"]),
        (lambda line: line.replace("0.33333", "-1"), ["seconds is '-1'", "missing"]),
        (lambda line: line.replace("0.33333", ""), ["seconds is missing", "missing"]),
        (lambda line: line.replace("0.33333", "0.38333"), ["line 2: changed"]),
        (lambda line: line * 2, ["line 3: a copy"]),
    ],
)
def test_each_fault_is_named(folder, damage, faults):
    heading, first, *rest = (folder / "results.csv").read_text().splitlines(keepends=True)
    (folder / "results.csv").write_text("".join([heading, damage(first), *rest]))
    results = load([folder])
    assert all(part in found for part, found in zip(faults, results.faults, strict=True))
    assert len(results.rows) == 20 - ("missing" in faults[-1])


def test_seven_columns_are_enough(tmp_path):
    rows = "p,1,cuda,native,80,0.5,true\n" * 2
    (tmp_path / "own.csv").write_text(
        f"problem,size,backend,variant,threads,seconds,correct\n{rows}"
    )
    assert [row.repeat for row in load([tmp_path / "own.csv"]).rows] == [0, 1]
    (tmp_path / "own.csv").write_text(f"problem,size,backend,variant,threads,time,correct\n{rows}")
    with pytest.raises(pt.InputError, match="heading lacks seconds"):
        load([tmp_path / "own.csv"])


def test_a_damaged_or_later_manifest(folder):
    manifest = folder / "manifest.json"
    content = json.loads(manifest.read_text())
    manifest.write_text(json.dumps(content | {"format": 4}))
    with pytest.raises(pt.InputError, match="format 4, from a later release"):
        load([folder])
    manifest.write_text("{")
    assert "unreadable" in load([folder]).faults[0]
    record(folder, timed("more", "portable", [1]))
    assert [each.read_text() for each in folder.glob("manifest-before-*")] == ["{"]
    assert len(load([folder]).rows) == 21


def test_one_writer_at_a_time(folder):
    with Recorder(folder, new_session([])), pytest.raises(pt.ArgumentError, match="another run"):
        record(folder, [])


@pytest.mark.parametrize(
    ("delimiter", "group", "mark"), [(",", ",", "."), (";", ".", ","), ("\t", "\u00a0", ",")]
)
def test_a_spreadsheet_may_add_capitals_and_group_thousands(tmp_path, delimiter, group, mark):
    record(
        tmp_path, timed("triad", "portable", [0.5, 1234.5], size=1000, work=12_000, unit="items")
    )
    table, before = tmp_path / "results.csv", load([tmp_path]).rows
    heading, *rows = csv.reader(io.StringIO(table.read_text()))

    def saved(name, cell):
        if name in ("size", "work", "seconds"):
            return f"{float(cell):,.10g}".translate({ord(","): group, ord("."): mark})
        return (
            cell.capitalize() if name in ("variant", "backend", "experiment", "correct") else cell
        )

    with table.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(
            [heading, *([*map(saved, heading, row)] for row in rows)]
        )
    assert (load([tmp_path]).rows, load([tmp_path]).faults) == (before, [])
    table.write_text(table.read_text().replace("triad", "Triad"))
    edited = load([tmp_path])
    assert [row.seconds for row in edited.rows] == [0.5, 1234.5]
    assert "changed since it was written" in edited.faults[0]


def test_a_row_of_totals_is_not_taken_for_a_later_format(folder):
    table, count = folder / "results.csv", len(load([folder]).rows)
    text = table.read_text()
    names = text.splitlines()[0].split(",")

    def with_row(**cells):
        table.write_text(text + ",".join(cells.get(name, "") for name in names) + "\n")
        return load([folder])

    found = with_row(problem="Total", format="48")
    assert len(found.rows) == count
    assert any("left out" in each for each in found.faults)
    with pytest.raises(pt.InputError, match="format 4, from a later release"):
        with_row(problem="dot", format="4", check="c0123abcd")
