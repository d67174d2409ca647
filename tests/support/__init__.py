"""Helpers that several tests share."""

import itertools
import linecache
import math
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import portable as pt

from .packages import optional as optional

ROOT = Path(__file__).parents[2]
_serial = itertools.count()


def define(text, **scope):
    """Run source text as a notebook cell is run, and give the names that it defines."""
    text, name = textwrap.dedent(text), f"<cell {next(_serial)}>"
    linecache.cache[name] = (len(text), None, text.splitlines(keepends=True), name)
    scope.update(pt=pt, np=np, math=math, __name__="cell")
    exec(compile(text, name, "exec"), scope)
    return scope


def assert_same_bits(actual, expected):
    """Equal in type and in every bit, except that all NaNs count as one."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    np.testing.assert_array_equal(actual, expected, strict=True)
    if actual.dtype.kind == "f":
        numbers = ~np.isnan(expected)
        np.testing.assert_array_equal(np.signbit(actual)[numbers], np.signbit(expected)[numbers])


def run_python(*arguments, env=None, **options):
    command = [sys.executable, *map(str, arguments)]
    environment = {**os.environ, **{name: str(value) for name, value in (env or {}).items()}}
    return subprocess.run(
        command, capture_output=True, text=True, timeout=180, env=environment, **options
    )


def real_data(name):
    folder = Path(os.environ.get("PORTABLE_DATA") or ROOT.parent / "shared" / "data")
    if not (folder / name).exists():
        pytest.skip(f"{name} is not there: set PORTABLE_DATA to the folder of real inputs")
    return folder / name
