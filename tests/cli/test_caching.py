"""The cache's limit, and `portable cache`."""

import json
import os

import pytest

import portable as pt
from portable.cli import main
from portable.runtime import cache


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PORTABLE_CACHE_DIR", str(tmp_path))


def test_the_least_recently_used_go_first(monkeypatch):
    monkeypatch.setenv("PORTABLE_CACHE_SIZE", "4.5K")
    for age, key in enumerate("abcd"):
        cache.write("test", [key], bytes(1000))
        os.utime(max(cache.entries()).path, (age, age))
    assert cache.read("test", ["a"])
    cache.write("test", ["e"], bytes(1000))
    assert [key for key in "abcde" if cache.read("test", [key])] == list("acde")


def test_it_shows_and_clears_only_its_own(tmp_path, capsys):
    cache.write("test", ["a"], bytes(1000))
    others = [tmp_path / "notes", tmp_path / "test" / ("0" * 64)]
    assert main(["cache", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["kinds"]["test"]["entries"] == 1
    for each in others:
        each.write_text("not the cache's")
    assert main(["cache", "clear"]) == 0
    assert "removed 1 entries" in capsys.readouterr().out
    assert cache.read("test", ["a"]) is None
    assert all(each.exists() for each in others)


def test_a_limit_that_is_no_size(monkeypatch):
    monkeypatch.setenv("PORTABLE_CACHE_SIZE", "lots")
    with pytest.raises(pt.ArgumentError, match="PORTABLE_CACHE_SIZE"):
        cache.write("test", ["a"], b"")
