"""Finding the syntax tree of a decorated function."""

from __future__ import annotations

import ast
import functools
import sys
import warnings
from dataclasses import dataclass, field
from types import CodeType

from portable.errors import KernelError, SourceLocation
from portable.language.functions import Func

Definition = ast.FunctionDef | ast.Lambda


@dataclass(frozen=True)
class Source:
    function: Func
    definition: Definition
    lines: list[str] = field(compare=False)

    @property
    def body(self) -> list[ast.stmt]:
        if isinstance(self.definition, ast.FunctionDef):
            return self.definition.body
        return [ast.copy_location(ast.Return(self.definition.body), self.definition.body)]

    def location(self, node: ast.expr | ast.stmt | ast.arg) -> SourceLocation:
        text = self.lines[node.lineno - 1].rstrip()
        encoded = text.encode()  # the parser counts bytes
        end = node.end_col_offset if node.end_lineno == node.lineno else len(encoded)
        columns = (len(encoded[:offset].decode()) for offset in (node.col_offset, end))
        file = self.function.function.__code__.co_filename
        return SourceLocation(
            file, node.lineno, next(columns), next(columns), text, self.function.name
        )


@functools.lru_cache(maxsize=32)
def _definitions(text: str) -> dict[tuple[str, int], list[Definition]]:
    """Every function in the text, by its name and first line as its code object gives them."""
    try:
        pending: list[ast.AST] = [ast.parse(text)]
    except SyntaxError:
        return {}
    found: dict[tuple[str, int], list[Definition]] = {}
    has_lambda = "lambda" in text
    while pending:
        node = pending.pop()
        if isinstance(node, ast.FunctionDef):
            first = node.decorator_list[0].lineno if node.decorator_list else node.lineno
            found.setdefault((node.name, first), []).append(node)
        elif isinstance(node, ast.Lambda):
            found.setdefault(("<lambda>", node.lineno), []).append(node)
        if has_lambda or not isinstance(node, ast.expr):
            pending += ast.iter_child_nodes(node)
    return found


def _contains(outer: CodeType, code: CodeType) -> bool:
    inner = (constant for constant in outer.co_consts if isinstance(constant, CodeType))
    return outer == code or any(_contains(nested, code) for nested in inner)


def _command_line_source(code: CodeType) -> list[str]:
    """The text given to `python -c`, if that is where the code came from."""
    if code.co_filename != "<string>":
        return []
    for text in sys.orig_argv[1:]:
        try:
            if code.co_name.strip("<>") in text and _contains(
                compile(text, "<string>", "exec", dont_inherit=True), code
            ):
                return text.splitlines(keepends=True)
        except (SyntaxError, ValueError):
            continue
    return []


def is_local_around(source: Source, name: str) -> bool:
    """Whether a function that encloses this one has a variable of that name."""
    for definitions in _definitions("".join(source.lines)).values():
        for outer in definitions:
            inside = list(ast.walk(outer))
            if outer is not source.definition and source.definition in inside:
                stored = (
                    span.id
                    for span in inside
                    if isinstance(span, ast.Name) and isinstance(span.ctx, ast.Store)
                )
                if name in (*stored, *(span.arg for span in inside if isinstance(span, ast.arg))):
                    return True
    return False


def _is_at(definition: Definition, code: CodeType) -> bool:
    """Whether all that the code does lies inside it. It tells apart lambdas that share a line."""
    start = definition.lineno, definition.col_offset
    end = definition.end_lineno or 0, definition.end_col_offset or 0
    spans = [
        ((line, column or 0), (end_line, end_column))
        for line, end_line, column, end_column in code.co_positions()
        if line and end_line and end_column
    ]
    return bool(spans) and all(start <= first and last <= end for first, last in spans)


def _meaning(code: CodeType) -> tuple[object, ...]:
    constants = [
        _meaning(constant) if isinstance(constant, CodeType) else repr(constant)
        for constant in code.co_consts
    ]
    return (
        code.co_name,
        code.co_firstlineno,
        code.co_code,
        code.co_names,
        code.co_varnames,
        *constants,
    )


@functools.lru_cache(maxsize=8)
def _meanings(text: str, flags: int) -> set[tuple[object, ...]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            pending = [compile(text, "", "exec", flags, dont_inherit=True)]
    except (SyntaxError, ValueError):
        return set()
    for code in pending:
        pending += (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return set(map(_meaning, pending))


def _is_what_runs(code: CodeType, text: str) -> bool:
    """Whether the text still compiles to this code. That cannot be told if pytest rewrote it."""
    is_rewritten = any(name.startswith("@py") for name in code.co_names)
    return is_rewritten or _meaning(code) in _meanings(
        text, code.co_flags & annotations.compiler_flag
    )


def find_source(function: Func) -> Source:
    code = function.function.__code__
    lines = _command_line_source(code) or function.lines
    if function.may_be_edited and lines and not _is_what_runs(code, "".join(lines)):
        raise KernelError(
            f"{code.co_filename} has changed since it was imported, so the source of "
            f"'{function.name}' is lost: reload the module, or start Python again"
        )
    candidates = _definitions("".join(lines)).get((code.co_name, code.co_firstlineno), [])
    if len(candidates) > 1:
        around = [candidate for candidate in candidates if _is_at(candidate, code)]
        candidates = sorted(around, key=lambda candidate: candidate.col_offset)[
            -1:
        ]  # the innermost
    if len(candidates) != 1:
        raise KernelError(
            f"Python kept no source for '{function.name}', which came from {code.co_filename}: "
            "put it in a file and import it, or use IPython, Jupyter or Python 3.13's prompt"
        )
    return Source(function, candidates[0], lines)
