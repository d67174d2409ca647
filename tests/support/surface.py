"""What a release shows to programs: its names, signatures, flags, JSON keys and bits.

`tests/released/` holds what these functions gave for the released commit, and compares. To pin a
new release, install it, and run `python -m support.surface FOLDER ITS_DOCS` from `tests/`.
"""

import argparse
import contextlib
import importlib
import inspect
import io
import json
import os
import pkgutil
import re
import shlex
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

import portable as pt
from portable.cli import main

PACKAGES = ("portable", "portable.std", "portable.mpi", "portable.algorithms", "portable.perf")
COMMANDS = (
    "info", "cache", "kmers", "counts", "align", "search", "distance", "lcs", "gap", "mlcs",
    "bench", "experiment", "report", "predict", "tune", "check", "fuzz",
)  # fmt: skip
_GRID = "--size 300,600,1200,2400 --dissimilarity 5,10,20 --threads 1-2 --repeats 1"
JSON_COMMANDS = (
    "info",
    "kmers all.fa -k 3 -C --top 2",
    "distance a.fa b.fa --cigar",
    "distance a.fa b.fa --max-distance 3",
    "lcs a.fa b.fa",
    "align a.fa b.fa",
    "search a.fa all.fa",
    "kmers all.fa -k 3 --save saved.counts",
    "counts show saved.counts",
    "gap a.fa b.fa",
    "mlcs all.fa",
    "mlcs all.fa --method aco --iterations 2",
    "bench --case dot --size 3000 --seconds 0 --backend numba",
    "tune --only sort-tile --size 20000 --seconds 0 --dry-run",
    f"experiment {_GRID} --out runs",
    "predict runs --size 900 --dissimilarity 15 --threads 1",
)


def _default(value):
    is_plain = value is None or isinstance(value, int | float | str | tuple | type)
    return repr(value) if is_plain or isinstance(value, pt.Reducer) else type(value).__name__


def _parameters(function):
    """Each one's name, kind and default. None for what has no signature of its own."""
    if not (inspect.isroutine(function) or inspect.isclass(function)):
        return None
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # the first for a cached property
        return None
    return [
        [each.name, each.kind.name, None if each.default is each.empty else _default(each.default)]
        for each in parameters
    ]


def signatures():
    """Of every exported name, and of the members of our own classes."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            is_ours = getattr(value, "__module__", "").startswith("portable")
            found[path] = _parameters(value) if is_ours else None
            if is_ours and inspect.isclass(value) and not issubclass(value, Exception):
                annotated = (name for cls in value.__mro__ for name in inspect.get_annotations(cls))
                members = {*dir(value), *annotated} - {*dir(tuple)}
                for member in sorted(each for each in members if each[0] != "_"):
                    found[f"{path}.{member}"] = _parameters(getattr(value, member, None))
    return found


class _ParsingError(Exception):
    pass


def flags(command):
    def capture(parser, *_):
        raise _ParsingError(parser)

    try:
        with mock.patch.object(argparse.ArgumentParser, "parse_args", capture):
            main([command])
    except _ParsingError as stopped:
        [top] = stopped.args
    [parsers] = (each.choices for each in top._actions if isinstance(each.choices, dict))
    return {
        name: {
            "count": action.nargs,
            "required": action.required,
            "default": _default(action.default),
            "choices": sorted(action.choices or ()),
        }
        for action in parsers[command]._actions
        for name in action.option_strings or [action.metavar or action.dest]
    }


def key_paths(value, path=""):
    """Such as `cases[].size`. Keys that are data, and not names of fields, become `*`."""
    if isinstance(value, list):
        return {each for item in value for each in key_paths(item, f"{path}[]")}
    if not isinstance(value, dict):
        return {path}
    is_data = path.rpartition(".")[2] in ("backends", "versions", "hardware", "inputs")
    keys = {key: "*" if is_data else key for key in value}
    return {path} | {each for key in value for each in key_paths(value[key], f"{path}.{keys[key]}")}


def json_keys():
    """Of each of `JSON_COMMANDS`, run in the current folder."""
    records = ">a\nGATTACAGATTACA\n", ">b\nTAGACATTAGACAT\n", ">c\nATTGCAGTACATGA\n"
    for name, text in {"a.fa": records[0], "b.fa": records[1], "all.fa": "".join(records)}.items():
        Path(name).write_text(text)
    found = {}
    for line in JSON_COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert main([*shlex.split(line), "--json"]) == 0, line
        found[line] = sorted(key_paths(json.loads(printed.getvalue())))
    return found


@pt.kernel
def _element(i, x):
    return x[i]


@pt.kernel
def _cell(i, j, x):
    return x[i, j]


@pt.kernel
def _row(team, sums, x):
    sums[team.league_rank] = sum(x[team.league_rank, j] for j in team.range(x.shape[1]))


@pt.kernel
def _draw(i, words, singles, doubles):
    words[i] = pt.random_bits(2026, i % 3, i)
    singles[i], doubles[i] = pt.random_uniform(7, i, 1), pt.random_uniform(7, i, 1, pt.float64)


@pt.kernel
def _elementary(i, out, x):
    size = abs(x[i])
    out[i, 0], out[i, 1], out[i, 2] = pt.exp(x[i] / 4096), pt.log(size), pt.pow(size, x[i] / 8191)


def bits():
    """In hexadecimal, on the backend in use. The inputs come from exact arithmetic alone."""
    steps = np.arange(40_000)
    numbers = (steps * 7919 % 10007 - 5003) / (steps % 97 + 1)
    found = {}
    for dtype in ("float32", "float64"):
        x, sums, values = numbers.astype(dtype), np.zeros(2, dtype), np.zeros((8, 3), dtype)
        for count in (255, 257, 40_000):
            found[f"{dtype} sum of {count}"] = pt.parallel_reduce(count, _element, x)
        found[f"{dtype} 2-D sum"] = pt.parallel_reduce((150, 199), _cell, x.reshape(200, 200))
        pt.parallel_for(pt.TeamPolicy(2), _row, sums, x.reshape(2, -1))
        pt.parallel_for(8, _elementary, values, x)
        found[f"{dtype} team sums"], found[f"{dtype} exp, log and pow"] = sums, values
    drawn = np.zeros(6, np.uint64), np.zeros(6, np.float32), np.zeros(6)
    pt.parallel_for(6, _draw, *drawn)
    found |= dict(zip(("random bits", "random float32", "random float64"), drawn, strict=True))
    return {name: np.asarray(value).tobytes().hex() for name, value in found.items()}


def _write(path, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _is_shown(path, words):
    """Whether the manual has it, on a page or in the reference, which is made of docstrings."""
    home, _, name = path.rpartition(".")
    owner = pkgutil.resolve_name(home)
    member = inspect.getattr_static(owner, name, None)
    has_docstring = (inspect.isroutine(member) or isinstance(member, property)) and member.__doc__
    return home in PACKAGES or name in words or f" {name}:" in owner.__doc__ or has_docstring


def pin(folder, docs):
    words = {word for page in docs.rglob("*.md") for word in re.findall(r"\w+", page.read_text())}
    shown = {path: found for path, found in signatures().items() if _is_shown(path, words)}
    _write(folder / "signatures.json", shown)
    every = {f"{each} {name}": flag for each in COMMANDS for name, flag in flags(each).items()}
    _write(folder / "flags.json", every)
    _write(folder / "bits.json", bits())
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        _write(folder / "json-keys.json", json_keys())


if __name__ == "__main__":
    pin(Path(os.path.abspath(sys.argv[1])), Path(sys.argv[2]))
