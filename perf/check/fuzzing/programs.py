"""One random program, and the kernel that holds many of them. Both are valid Python too.

Every variable keeps one type, every index is kept in range, every loop ends, and nothing races. So
a program has one right result, which `interpreter.py` gives, unless it makes an integer of NaN.
"""

from __future__ import annotations

import re
from collections.abc import Sequence, Set
from typing import NamedTuple

from .composite_writer import CELLS, PRELUDE
from .lane_writer import LaneWriter
from .library_writer import GRIDS, WIDE_TALLIES, LibraryWriter
from .writer import TALLIES, WIDTH, Helper, Scope, indented

# What a program may name. `window` may overlap `rows`.
ARGUMENTS = (
    "rows", "window", "given", "totals", "atoms", "columns", "line", "m", "n",
    *(f"cells_{cell}" for cell in CELLS), *(f"table_{cell}" for cell in CELLS),
    *(f"grid_{grid}" for grid in GRIDS), *(f"tally_{kind}" for kind in TALLIES | WIDE_TALLIES),
)  # fmt: skip
_OWN_ROWS = {"row": "row = rows[i]", "near": "near = window[i]", "data": "data = given[i]"}
# A kernel's first parameters, and the number of the item that they stand for.
_ITEM_NUMBERS = {
    "i": [], "team": ["i = team.league_rank"], "a, b": ["i = a * wide + b"],
    "odd": ["i = odd // 2"],
}  # fmt: skip
_BITS = """\
@pt.func
def bits(x):
    return pt.bitcast(pt.float64(x), pt.int64) if x == x else pt.int64(1)

@pt.func
def folded(x):
    return bits(x) ^ bits(x) >> 29

@pt.func
def exclusive_or(a, b):
    return a ^ b
"""
# What a reduction takes from each item's result, `h`.
CONTRIBUTIONS = {
    "Sum": "h", "Prod": "h | 1", "Min": "pt.int32(h)", "Max": "pt.uint64(h)", "MinLoc": "h & 7",
    "MaxLoc": "pt.float32(pt.int8(h))", "Any": "h & 63 == 9", "All": "h & 63 != 9",
    "float sum": "pt.float32(pt.int32(h ^ h >> 32)) / 7", "own": "h",
}  # fmt: skip


class Size(NamedTuple):
    statements: int  # at its top level
    nesting: int  # of statements
    depth: int  # of expressions


class Program(NamedTuple):
    """A helper that gives a hash of its variables, with the helpers that it calls."""

    name: str
    text: str
    arguments: tuple[str, ...]
    parts: list[range]  # that can be pruned


def _hashed(scope: Scope) -> str:
    parts = (
        f"{'bits' if 'float' in kind else 'pt.int64'}({name})"
        for name, kind in scope.writable.items()
    )
    return f"return {' ^ '.join(f'{part} * {2 * place + 1}' for place, part in enumerate(parts))}"


def program(
    seed: int, size: Size, *, teams: bool, in_order: bool = False, pruned: Set[int] = frozenset()
) -> Program:
    """One whose items may run `in_order` has what the vectoriser would refuse."""
    writer = (LibraryWriter if teams or seed % 2 else LaneWriter)(seed, size.depth, pruned)
    name, helpers, texts = f"program{seed}", list[Helper](), list[list[str]]()
    while len(helpers) < size.depth and writer.often(0.2 * size.statements):
        text, helper = writer.helper(helpers, f"helper{seed}_")
        texts.append(text)
        helpers.append(helper)
    targets = ("row", "shared") if teams else ("row", "near")
    scope = Scope(
        {"first": "int64", "i": "counter"}, {}, (*targets, "data"), targets,
        lambda _: "return first", has_team=teams, has_item=True,
        uses_old_values=in_order, helpers=helpers,
    )  # fmt: skip
    body, scope = writer.declared(scope, size.depth + 1)
    body += writer.block(scope, size.nesting, size.statements)
    if teams and "shared" in "".join(body):
        loop = f"for j in team.range({WIDTH}):"
        opening = [f"shared = team.scratch({WIDTH}, pt.int64)", loop, "    shared[j] = data[j]"]
        body = [*opening, *body, loop, "    row[j] ^= shared[j]"]
    body.append(_hashed(scope))
    words = set(re.findall(r"\w+", "\n".join(body)))
    body = [line for word, line in _OWN_ROWS.items() if word in words] + body
    lines = [*(line for text in texts for line in text), *body]
    words = set(re.findall(r"\w+", "\n".join(lines)))
    arguments = (("team",) if teams else ()) + (
        "i",
        "first",
        *(argument for argument in ARGUMENTS if argument in words),
    )
    own = ["@pt.func", f"def {name}({', '.join(arguments)}):", *indented(body), ""]
    return Program(
        name, "\n".join([*(line for text in texts for line in text), *own]), arguments, writer.parts
    )


def arguments_of(programs: Sequence[Program]) -> list[str]:
    return [name for name in ARGUMENTS if any(name in program.arguments for program in programs)]


def kernel(
    programs: Sequence[Program], indices: str, reducers: Sequence[str], name: str = "generated"
) -> str:
    """`which[0]` chooses a program. From a number, the host would make a build for each.

    `indices` is one of `_ITEM_NUMBERS`.
    """
    body = [*_ITEM_NUMBERS[indices], "first = h = results[i]"]
    for number, written in enumerate(programs):
        call = f"h = {written.name}({', '.join(written.arguments)})"
        body += [call] if len(programs) == 1 else [f"if which[0] == {number}:", f"    {call}"]
    body.append("results[i] = h")
    if reducers:
        body.append(f"return {', '.join(CONTRIBUTIONS[reducer] for reducer in reducers)}")
    parameters = ", ".join([indices, "which", "wide", "results", *arguments_of(programs)])
    return "\n".join(
        ["@pt.kernel(emulate=True)", f"def {name}({parameters}):", *indented(body), ""]
    )


def module(programs: Sequence[Program], kernels: Sequence[str]) -> str:
    return "\n".join([PRELUDE, _BITS, *(program.text for program in programs), *kernels])
