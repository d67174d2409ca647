"""The cases in a user's own file."""

from __future__ import annotations

import linecache
import sys
import traceback
import types
from pathlib import Path

import portable as pt
from portable.algorithms.reading import display_name, read_text

from .case import Case


def describe_failure(error: Exception, path: str | None = None) -> str:
    """With the last line of that file which led to it."""
    cause = (
        str(error) if isinstance(error, pt.PortableError) else f"{type(error).__name__}: {error}"
    )
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == path]
    if isinstance(error, SyntaxError):
        lines, cause = [error.lineno], error.msg
    return f"{display_name(path)}, line {lines[-1]}: {cause}" if path and lines else cause


def load_cases(path: str) -> list[Case]:
    """The file runs as a module, and can import those beside it."""
    source, module = read_text(path), types.ModuleType("portable_cases")
    module.__file__, sys.modules[module.__name__] = path, module
    linecache.cache[path] = len(source), None, source.splitlines(keepends=True), path
    sys.path.append(str(Path(path).resolve().parent))
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        raise pt.InputError(describe_failure(error, path)) from None
    values = [*vars(module).values()]
    values += [each for value in values if isinstance(value, list | tuple) for each in value]
    cases = list(dict.fromkeys(each for each in values if isinstance(each, Case)))
    names = [each.name for each in cases]
    if not cases:
        raise pt.InputError(f"{display_name(path)}: it has no function marked with @perf.case(...)")
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise pt.InputError(f"{display_name(path)}: two cases are named {twice!r}")
    return cases
