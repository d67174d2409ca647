"""`portable bench --counts`."""

import json

import pytest

from portable.cli import main

COUNTS = ["bench", "--counts", "--size", "65536"]


def test_the_layer_beside_hand_written_cuda_and_cub(capsys):
    assert main([*COUNTS, "--case", "triad", "--case", "dot", "--json"]) == 0
    triad, dot = (
        each["variants"] for each in json.loads(capsys.readouterr().out)["counts"]["cases"]
    )
    assert list(dot) == ["portable", "hand-written", "CUB"]
    assert {each["sectors"] for each in triad.values()} == {3 * 65536 * 8 // 32}
    assert all(each["correct"] and "seconds" not in each for each in dot.values())


def test_a_report_keeps_counts_apart_from_times(tmp_path, capsys):
    assert main([*COUNTS, "--case", "copy", "--out", str(tmp_path)]) == 0
    assert "counts, not times" in capsys.readouterr().out
    assert len((tmp_path / "results.csv").read_text().splitlines()) <= 1
    assert "Counts from the PTX executor" in (tmp_path / "report.html").read_text()

    manifest = next(each for each in tmp_path.glob("*.json") if '"counts"' in each.read_text())
    manifest.write_text(manifest.read_text().replace('"barriers"', '"fences"'))
    assert main(["report", str(tmp_path)]) != 0
    assert manifest.name in capsys.readouterr().err


@pytest.mark.parametrize("flags", [["--backend", "numba"], ["--case", "pairwise"]])
def test_what_only_times_have_is_refused(flags, capsys):
    assert main([*COUNTS, *flags]) != 0
    assert "time" in capsys.readouterr().err
