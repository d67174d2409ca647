"""A stored translation is used again, and never once anything that it depends on has changed."""

import importlib
import linecache
import sys
from pathlib import Path

import pytest

import portable as pt
from portable.programs.facts import Facts
from portable.runtime import translations

HELPERS = """
import portable as pt
OFFSET, DEFAULT, KIND, PAIR = 1, 5, pt.int64, (0, 1.0)

@pt.func
def shifted(x: KIND, by=DEFAULT):
    return x + by + OFFSET
"""
MAIN = """
import portable as pt
import helpers
SCALE = 100

class Settings:
    EXTRA = 0

@pt.kernel
def item(i, n: pt.Const[int], helper):
    return helper(abs(i - 3) * SCALE) * helpers.PAIR[1] + n

def run():
    return pt.parallel_reduce(1, item, 7, helpers.shifted, reducer=pt.Sum, backend="numba")
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """As a new process would: it gives the module, and a list that grows with each translation."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    translated, translate = [], Facts.of
    monkeypatch.setattr(Facts, "of", lambda *given: translated.append(1) or translate(*given))

    def load(old="", new=""):
        for name, text in {"helpers": HELPERS, "stored": MAIN}.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
            monkeypatch.delitem(sys.modules, name, raising=False)
        importlib.invalidate_caches()
        linecache.clearcache()
        translated.clear()
        return importlib.import_module("stored"), translated

    assert load()[0].run() == 313
    return load


def test_it_is_used_again_and_still_sees_changes(load):
    module, translated = load()
    assert (module.run(), translated) == (313, [])
    module.helpers.OFFSET = 2
    assert module.run() == 314


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("x + by", "x - by", 303),
        ("item, 7", "item, 8", 314),
        ("pt.Sum", "pt.Reducer(lambda a, b: max(a, b), 400.0)", 400),
        ("(0, 1.0)", "(0, 2.0)", 619),
    ],
)
def test_a_changed_source(load, old, new, expected):
    assert load(old, new)[0].run() == expected


def test_changed_values_with_the_same_source(load):
    changes = [
        (lambda module: setattr(module, "SCALE", 1), 16),
        (lambda module: setattr(module, "abs", pt.int64), -287),
        (lambda module: setattr(module.helpers, "PAIR", (0, -1.0)), -299),
        (lambda module: setattr(module.helpers.shifted.function, "__defaults__", (6,)), 314),
        (lambda module: module.helpers.shifted.annotations.update(x=pt.uint8), 57),
    ]
    for change, expected in changes:
        assert load()[0].run() == 313
        module, _ = load()
        change(module)
        assert module.run() == expected


def test_what_belongs_to_no_module_is_not_stored(load):
    for extra in (0, 1):
        module, translated = load("+ n", "+ n + Settings.EXTRA")
        module.Settings.EXTRA = extra
        assert (module.run(), translated) == (313 + extra, [1])


def test_nothing_is_stored_if_the_compiler_changed_since_its_import(monkeypatch):
    assert translations._compiler.__wrapped__()
    monkeypatch.setattr(translations, "IMPORTED_AT", 0)
    assert translations._compiler.__wrapped__() is None


def test_every_file_of_the_compiler_is_in_its_digest(monkeypatch):
    read, real = set(), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read.add(path) or real(path))
    translations._compiler.__wrapped__()
    assert read >= set(Path(pt.__file__).with_name("compiler").rglob("*.py"))
