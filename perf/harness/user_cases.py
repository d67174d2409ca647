"""The cases in a user's own file."""

from __future__ import annotations

import ast
import dataclasses
import hashlib
import linecache
import sys
import traceback
import types
from pathlib import Path

import portable as pt
from portable.algorithms.reading import display_name, read_text

from .case import Case

_MODULE = "portable_cases"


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


def _digest(source: str, others: set[str], folder: Path) -> str:
    """Of the file's code without its `others` cases, and of the modules in use beside it."""
    nodes = (
        statement
        for statement in ast.parse(source).body
        if getattr(statement, "name", None) not in others
    )
    digest = hashlib.sha256("".join(map(ast.unparse, nodes)).encode(errors="replace"))
    for name, module in sorted(sys.modules.items()):
        path = (
            Path(vars(module).get("__file__") or "")
            if isinstance(module, types.ModuleType)
            else Path()
        )
        own = folder.joinpath(*name.split("."))
        if name.partition(".")[0] not in ("portable", _MODULE) and own in (
            path.with_suffix("") if path.name else None,
            path.parent,
        ):
            digest.update(path.read_bytes())
    return f"s{digest.hexdigest()[:8]}"


def load_cases(path: str) -> list[Case]:
    """The file runs as a module, and can import those beside it. Each case names its source."""
    source, module = read_text(path), types.ModuleType(_MODULE)
    module.__file__, sys.modules[module.__name__] = path, module
    linecache.cache[path] = len(source), None, source.splitlines(keepends=True), path
    sys.path.append(str(Path(path).resolve().parent))
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        raise pt.InputError(describe_failure(error, path)) from None
    values = [*vars(module).values()]
    values += [item for value in values if isinstance(value, list | tuple) for item in value]
    cases = list(dict.fromkeys(value for value in values if isinstance(value, Case)))
    names = [case.name for case in cases]
    if not cases:
        raise pt.InputError(f"{display_name(path)}: it has no function marked with @perf.case(...)")
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise pt.InputError(f"{display_name(path)}: two cases are named {twice!r}")
    functions = {case: getattr(case.prepare, "__name__", "") for case in cases}
    marked = {name for function, name in functions.items() if vars(module).get(name) is function}

    def with_digest(case: Case) -> Case:
        digest = _digest(source, marked - {functions[case]}, Path(path).resolve().parent)
        return dataclasses.replace(case, options=f"{case.options} source={digest}".strip())

    return list(map(with_digest, cases))
