"""What a `for` loop or a generator runs over: ranges, arrays, tuples, and adaptors of those."""

from __future__ import annotations

import ast
import itertools
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any, NamedTuple, TypeAlias

from portable.compiler import ir
from portable.compiler.library import arithmetic
from portable.compiler.library.intrinsics import item_range
from portable.compiler.lowering import checks, operators, teams
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.composites import tables
from portable.compiler.lowering.conversion import as_constant_int, as_index
from portable.compiler.types.composites import is_sequence
from portable.compiler.types.values import Literal, Static, Value, describe, known, number, type_of
from portable.errors import KernelError
from portable.language.builtins import scalar_range
from portable.language.elements import MOST_NUMBERS
from portable.language.functions import Builtin

from .evaluator import Evaluator, unpacked

_RANGES = range, scalar_range, item_range, teams.RANGE, teams.LANES
_ADAPTORS = enumerate, zip, reversed, itertools.product


class Range(NamedTuple):
    start: ir.Expr
    stop: ir.Expr
    step: ir.Expr
    over: Builtin | None = None  # `team.range` or `team.lanes`, if several threads share it
    simd: bool | None = None  # whether it asks for vectors, or for none
    # If its items are tuples: their extents, of which it is the product.
    box: tuple[ir.Expr, ...] = ()
    of_items: bool = False


class Counted(NamedTuple):
    """Items that are found by their position. `at` gets what `source` holds, and the position."""

    count: ir.Expr  # type: ignore[assignment]
    source: Value
    at: Callable[[Evaluator, Any, ir.Expr], Value]
    over: Builtin | None = None


Items: TypeAlias = "Range | Counted | list[Value]"  # a list is written out, item by item


def is_iterator(evaluator: Evaluator, node: ast.expr) -> bool:
    """Whether it is a call that means something only as what a loop runs over."""
    if not isinstance(node, ast.Call):
        return False
    with evaluator.builder.capture():
        callee = evaluator.value(node.func)
    return callee in [Static(function) for function in (*_RANGES, *_ADAPTORS)]


def items_of(evaluator: Evaluator, node: ast.expr) -> Items:
    with evaluator.at(node):
        if not (isinstance(node, ast.Call) and is_iterator(evaluator, node)):
            return items_in(evaluator.builder, evaluator.value(node))
        callee: Any = evaluator.value(node.func)
        if callee.content not in _ADAPTORS:
            return _range(evaluator, node, callee.content)
        options = {keyword.arg: evaluator.value(keyword.value) for keyword in node.keywords}
        if callee.content is enumerate and 1 <= len(node.args) <= 2 and options.keys() <= {"start"}:
            inner = items_of(evaluator, node.args[0])
            start = (
                evaluator.value(node.args[1])
                if node.args[1:]
                else options.get("start", Literal(int, 0))
            )
            return _enumerated(evaluator.builder, inner, start)
        if callee.content is reversed and len(node.args) == 1 and not options:
            return _reversed(evaluator.builder, items_of(evaluator, node.args[0]))
        if callee.content is zip and node.args and options.keys() <= {"strict"}:
            is_strict = as_constant_int(options.get("strict", ir.FALSE), "strict")
            return _zipped(
                evaluator.builder,
                [items_of(evaluator, argument) for argument in node.args],
                is_strict=bool(is_strict),
            )
        if callee.content is itertools.product:
            raise KernelError("write itertools.product as nested loops")
        raise KernelError(f"{callee.content.__name__} does not take these arguments in a kernel")


def items_in(builder: Builder, value: Value) -> Items:
    value = builder.pin(value, variables_too=True)
    if is_sequence(value):
        return list(value)
    if not isinstance(value, tables.AnyArray):
        raise KernelError(
            "a loop runs over range(...), team.range(...), an array or a tuple, not "
            f"{describe(type_of(value))}"
        )
    count = tables.first_array(value).shape[0]
    return Counted(
        count, value, lambda within, array, position: tables.read(within.builder, array, [position])
    )


def _range(evaluator: Evaluator, node: ast.Call, callee: Any) -> Range:
    builder = evaluator.builder
    over = callee if callee in (teams.RANGE, teams.LANES) else None
    if over is teams.RANGE:
        teams.require_whole_team(builder, "a team.range")
    elif over is teams.LANES:
        teams.require_team_range(builder)
    given = evaluator.values(node.args)
    if not 1 <= len(given) <= 3 or any(
        keyword.arg != "simd" or over is not teams.RANGE for keyword in node.keywords
    ):
        raise KernelError("range takes one to three integers")
    simd = False if callee is scalar_range else None
    for option in node.keywords:
        simd = bool(as_constant_int(evaluator.value(option.value), "simd"))
    zero, one = ir.index(0), ir.index(1)
    if over and len(given) == 1 and is_sequence(given[0]) and given[0]:
        sizes = (
            _apply(builder, "max", as_index(builder, item, "an extent"), zero) for item in given[0]
        )
        box: Any = builder.pin(tuple(sizes), variables_too=True)
        return Range(zero, reduce(partial(_apply, builder, "*"), box), one, over, simd, box)
    limits = [as_index(builder, argument, "an argument of range") for argument in given]
    start, stop = (zero, limits[0]) if len(limits) == 1 else limits[:2]
    step = limits[2] if len(limits) == 3 else one
    step = checks.checked_step(builder, step, "range")
    return Range(start, stop, step, over, simd, of_items=callee is item_range)


def _apply(builder: Builder, symbol: str, left: Value, right: Value) -> ir.Expr:
    return as_index(builder, operators.binary(builder, symbol, number(left), number(right)), "this")


def length(builder: Builder, span: Range) -> ir.Expr:
    fixed = [known(bound) for bound in span[:3]]
    if None not in fixed:
        return ir.index(min(max(-((fixed[0] - fixed[1]) // fixed[2]), 0), ir.INT64.highest))  # type: ignore[operator, arg-type]
    if known(span.step) == 1:
        return _apply(builder, "max", _apply(builder, "-", span.stop, span.start), ir.index(0))
    return builder.compute(arithmetic.range_length, span.start, span.stop, span.step)


def _in_box(within: Evaluator, box: tuple[ir.Expr, ...], position: ir.Expr) -> Value:
    builder, index = within.builder, list[ir.Expr]()
    for extent in box[:0:-1]:
        position, divisor = builder.hold(position), extent if known(extent) != 0 else ir.index(1)
        index.append(ir.Op(ir.INT64, "rem", (position, divisor)))
        position = ir.Op(ir.INT64, "quot", (position, divisor))
    return builder.pin((position, *index[::-1]))


def _in_range(within: Evaluator, source: tuple[ir.Expr, ir.Expr], position: ir.Expr) -> Value:
    return _apply(within.builder, "+", source[0], _apply(within.builder, "*", position, source[1]))


def counted(builder: Builder, items: Items) -> Counted:
    if isinstance(items, list):
        return Counted(ir.index(len(items)), tuple(items), Evaluator.item)
    if isinstance(items, Counted):
        return items
    if items.box:
        return Counted(items.stop, items.box, _in_box, items.over)
    start, step = unpacked(builder.pin((items.start, items.step), variables_too=True))
    count = length(builder, items._replace(start=start, step=step))  # type: ignore[arg-type]
    return Counted(builder.hold(count, "count"), (start, step), _in_range, items.over)


def written_out(evaluator: Evaluator, items: Items) -> list[Value]:
    """Every item, of which there must be a constant number."""
    if isinstance(items, list):
        return items
    found = counted(evaluator.builder, items)
    count = as_constant_int(found.count, "a tuple's length")
    if count > MOST_NUMBERS:
        raise KernelError(f"a tuple has at most {MOST_NUMBERS} items: use pt.local")
    if found.over:
        raise KernelError(f"a tuple cannot be made over {found.over}")
    if isinstance(items, Range):
        first, step = (known(bound) for bound in (items.start, items.step))
        if isinstance(first, int) and isinstance(step, int):
            return [Literal(int, first + step * position) for position in range(count)]
    return [found.at(evaluator, found.source, ir.index(position)) for position in range(count)]


def _enumerated(builder: Builder, items: Items, start: Value) -> Items:
    as_index(builder, start, "the start of enumerate")
    first: Any = builder.pin(start, variables_too=True)
    if isinstance(items, list):
        return [
            (operators.binary(builder, "+", first, Literal(int, position)), item)
            for position, item in enumerate(items)
        ]
    inner = counted(builder, items)

    def at(within: Evaluator, source: Any, position: ir.Expr) -> Value:
        return _apply(within.builder, "+", source[0], position), inner.at(
            within, source[1], position
        )

    return Counted(inner.count, (as_index(builder, first, "this"), inner.source), at, inner.over)


def _reversed(builder: Builder, items: Items) -> Items:
    if isinstance(items, list):
        return items[::-1]
    inner = counted(builder, items)

    def at(within: Evaluator, source: Any, position: ir.Expr) -> Value:
        return inner.at(within, source[1], _apply(within.builder, "-", source[0], position))

    return Counted(
        inner.count, (_apply(builder, "-", inner.count, ir.index(1)), inner.source), at, inner.over
    )


def _zipped(builder: Builder, parts: list[Items], *, is_strict: bool) -> Items:
    inners = [counted(builder, part) for part in parts]
    for other in inners[1:] if is_strict else ():
        checks.require_equal(
            builder, inners[0].count, other.count, "zip was given {0} items and {1}"
        )
    listed = [part for part in parts if isinstance(part, list)]
    if len(listed) == len(parts):
        return list(zip(*listed, strict=False))

    def at(within: Evaluator, sources: Any, position: ir.Expr) -> Value:
        return tuple(
            inner.at(within, source, position)
            for inner, source in zip(inners, sources, strict=True)
        )

    count = reduce(partial(_apply, builder, "min"), (inner.count for inner in inners))
    over = next((inner.over for inner in inners if inner.over), None)
    return Counted(builder.hold(count, "count"), tuple(inner.source for inner in inners), at, over)


def unpacked_into(
    evaluator: Evaluator, target: ast.expr, value: Value
) -> Iterator[tuple[ast.expr, Value]]:
    """Each simple target of an unpacking, with its part of the value."""
    if not isinstance(target, ast.Tuple | ast.List):
        yield target, value
        return
    builder, targets = evaluator.builder, list(target.elts)
    stars = [position for position, target in enumerate(targets) if isinstance(target, ast.Starred)]
    if stars:
        raise KernelError("* makes a list, which a kernel cannot have: slice the tuple or the row")
    if isinstance(value, tables.AnyArray):
        row: Any = builder.pin(value)
        found, wanted = tables.first_array(row).shape[0], ir.index(len(targets))
        checks.require_equal(builder, found, wanted, "{0} values cannot be unpacked into {1}")
        value = tuple(
            tables.read(builder, row, [ir.index(position)]) for position in range(len(targets))
        )
    items = unpacked(value)
    if len(items) != len(targets):
        raise KernelError(f"{len(items)} values cannot be unpacked into {len(targets)}")
    for part, item in zip(targets, items, strict=True):
        yield from unpacked_into(evaluator, part, item)
