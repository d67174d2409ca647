"""The folders stay small, and the tests mirror them. Import-linter holds the layers in order."""

from collections import Counter

from support import ROOT

SOURCE = ("portable", "backends", "algorithms", "perf")


def test_no_folder_is_crowded():
    files = (each for name in SOURCE for each in (ROOT / name).rglob("[!_]*.py"))
    assert [
        folder for folder, count in Counter(each.parent for each in files).items() if count > 18
    ] == []


def test_each_folder_of_tests_has_one_of_source():
    folders = {each.parent.relative_to(ROOT / "tests") for each in ROOT.glob("tests/**/test_*.py")}
    strays = {
        each.name
        for each in folders
        if not ((ROOT / each).is_dir() or (ROOT / "portable" / each).is_dir())
    }
    assert strays == {"conformance", "released"}
