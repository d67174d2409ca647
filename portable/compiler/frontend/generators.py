"""Generators and iterables in `tuple`, `team.reduce`, `sum`, `min`, `max`, `any` and `all`."""

from __future__ import annotations

import ast
import contextlib
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from portable.compiler import ir
from portable.compiler.library import collectives
from portable.compiler.lowering import operators, teams
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.composites import algebra
from portable.compiler.lowering.conversion import cast, typed
from portable.compiler.lowering.reductions import Reduction
from portable.compiler.types.composites import Record, Vector
from portable.compiler.types.values import Literal, Static, Value, describe, type_of
from portable.errors import KernelError, KernelValueError
from portable.language import reducers
from portable.language.reducers import Max, Min, Prod, Sum
from portable.support.nesting import mapped

from . import iteration
from .evaluator import Evaluator

CONSUMERS = (tuple, math.prod, teams.REDUCE, *teams.SHORTHANDS)
_OPTIONS: dict[Any, set[str]] = {
    teams.REDUCE: {"reducer"}, sum: {"start"}, math.prod: {"start"},
    min: {"default"}, max: {"default"},
}  # fmt: skip


def generator_variables(node: ast.GeneratorExp) -> set[str]:
    targets = (part for loop in node.generators for part in ast.walk(loop.target))
    return {target.id for target in targets if isinstance(target, ast.Name)}


class _Loop(NamedTuple):
    """`element for target in items if tests`. Without a target, the elements are the items."""

    items: iteration.Items
    target: ast.expr | None = None
    element: ast.expr | None = None
    tests: Sequence[ast.expr] = ()

    def scope(
        self, outer: Evaluator, item: Value, lookup: Callable[[str], Value | None]
    ) -> Evaluator:
        names: dict[str, Value] = {}
        for target, value in (
            iteration.unpacked_into(outer, self.target, item) if self.target else ()
        ):
            if not isinstance(target, ast.Name):
                raise KernelError("a generator's 'for' sets plain variables")
            names[target.id] = outer.builder.pin(value, name=target.id)
        return outer.with_variables(
            outer.builder, lambda name: names[name] if name in names else lookup(name)
        )

    def value(self, scope: Evaluator, item: Value) -> Value:
        return scope.value(self.element) if self.element else item


def _loop_of(evaluator: Evaluator, node: ast.expr, callee: Any) -> _Loop:
    if not isinstance(node, ast.GeneratorExp):
        return _Loop(iteration.items_of(evaluator, node))
    [first, *others] = node.generators
    if others or first.is_async:
        name = getattr(callee, "__name__", callee)
        raise KernelError(
            f"a kernel's generator has one 'for': write one {name}(...) inside another"
        )
    return _Loop(iteration.items_of(evaluator, first.iter), first.target, node.elt, first.ifs)


def consume(evaluator: Evaluator, call: ast.Call, callee: Any) -> Value:
    """The call's first argument is what it runs over."""
    builder, options = (
        evaluator.builder,
        [*call.args[1:], *(keyword.value for keyword in call.keywords)],
    )
    names = {keyword.arg for keyword in call.keywords}
    if not any(callee is consumer for consumer in CONSUMERS):
        raise KernelError("a generator is only given, alone, to tuple, sum, min, max, any or all")
    allowed = _OPTIONS.get(callee, set())
    if len(options) > len(allowed) or names - allowed:
        if callee is teams.REDUCE:
            raise KernelError("team.reduce takes a generator and reducer=")
        raise KernelError(
            f"in a kernel, {callee.__name__} takes what it runs over alone, with no "
            f"{' or '.join(map(str, names)) or 'more'}"
        )
    loop = _loop_of(evaluator, call.args[0], callee)
    if callee is tuple:
        return _as_tuple(evaluator, loop)
    option = builder.pin(evaluator.value(options[0])) if options else None
    if callee is teams.REDUCE:
        return _reduced(evaluator, loop, Sum if option is None else teams.as_reducer(option), None)
    reducer = Prod if callee is math.prod else teams.SHORTHANDS[callee]
    if reducer in (Min, Max) and option is not None:
        return _reduced(evaluator, loop, reducer, None, is_pythons=True, default=option)
    if isinstance(loop.items, list):
        return _folded(evaluator, loop, reducer, option)
    return _reduced(evaluator, loop, reducer, option, is_pythons=True)


def _as_tuple(evaluator: Evaluator, loop: _Loop) -> Value:
    if loop.tests:
        raise KernelError("a tuple's generator has one 'for', and no 'if'")
    items = iteration.written_out(evaluator, loop.items)

    def value_of(item: Value) -> Value:
        return loop.value(loop.scope(evaluator, item, evaluator.variable), item)

    thunks = [partial(value_of, item) for item in items]
    return tuple(evaluator.in_order(thunks))


def _checked(value: Value, reducer: Any) -> Value:
    """Python's own built-ins would not go by element."""
    if isinstance(value, Record) or (isinstance(value, Vector) and reducer not in (Sum, Prod)):
        raise KernelError(f"this merges numbers, not {describe(type_of(value))}")
    return value


def _folded(evaluator: Evaluator, loop: _Loop, reducer: Any, start: Value | None) -> Value:
    """Over a tuple, written out item by item."""
    builder, items = evaluator.builder, iteration.written_out(evaluator, loop.items)
    if reducer in (reducers.Any, reducers.All):
        stop_on = reducer is reducers.Any

        def decides(item: Value) -> ir.Expr:
            scope = loop.scope(evaluator, item, evaluator.variable)
            passes = [partial(scope.condition, test) for test in loop.tests]
            tests = (
                passes
                if stop_on
                else [partial(lambda test: operators.negate(test()), holds) for holds in passes]
            )
            last = partial(
                lambda: algebra.truth(builder, _checked(loop.value(scope, item), reducer))
            )
            return evaluator.short_circuit([*tests, last], stop_on=not stop_on)

        parts = [partial(decides, item) for item in items]
        return (
            evaluator.short_circuit(parts, stop_on=stop_on)
            if parts
            else ir.Const(ir.BOOL, not stop_on)
        )
    symbol = {Sum: "+", Prod: "*", Min: "min", Max: "max"}[reducer]
    total = Literal(int, int(reducer is Prod)) if start is None and symbol in "+*" else start
    if total is None and (loop.tests or not items):
        return _reduced(evaluator, loop, reducer, None, is_pythons=True)
    for position, item in enumerate(items):
        scope = loop.scope(evaluator, item, evaluator.variable)

        def merged(
            scope: Evaluator = scope,
            item: Value = item,
            total: Any = total,
            is_first: bool = not position and start is None,
        ) -> Value:
            value = loop.value(scope, item)
            if isinstance(value, Record) and symbol == "+":
                return evaluator.operate(ast.Add(), total, value)
            _checked(value, reducer)
            if symbol in "+*" and isinstance(value, ir.Expr) and not ir.scalar_type(value).is_float:
                value = cast(
                    value, ir.scalar(reducer.identity_for(ir.scalar_type(value).dtype).dtype)
                )
            is_whole = total is None or (is_first and not loop.tests and isinstance(value, Vector))
            return value if is_whole else algebra.binary(builder, symbol, total, value)

        tests = [partial(scope.condition, test) for test in loop.tests]
        passes = evaluator.short_circuit(tests, stop_on=False) if tests else ir.TRUE
        total = builder.pin(evaluator.choose(passes, merged, partial(lambda kept: kept, total)))
    assert total is not None
    return total


def _variables_read(evaluator: Evaluator, loop: _Loop) -> dict[str, Value]:
    """Library code evaluates the generator, so the variables that it reads travel with it."""
    inner = [
        node for part in (loop.target, loop.element, *loop.tests) if part for node in ast.walk(part)
    ]
    own = {
        node.id for node in inner if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }
    outer: dict[str, Value] = {}
    for name in (node for node in inner if isinstance(node, ast.Name)):
        harmless = [KernelError] if name.id in own else []
        with evaluator.at(name), contextlib.suppress(*harmless):
            if (value := evaluator.variable(name.id)) is not None:
                outer[name.id] = value
    return outer


def _of_some(
    evaluator: Evaluator,
    loop: _Loop,
    count: ir.Expr,
    result: Value,
    reduction: Reduction,
    default: Value | None,
) -> Value:
    """The result of Python's `min` or `max`, which needs a default if there were no items."""
    builder = evaluator.builder
    site = builder.site("number of items")
    if default is None and site is None:
        return result
    result = builder.pin(result)

    def is_new() -> ir.Expr:
        return algebra.truth(builder, algebra.compare(builder, "!=", result, reduction.identity()))

    def any_passes() -> ir.Expr:
        tests = loop._replace(element=ast.Constant(True))
        return algebra.truth(builder, _reduced(evaluator, tests, reducers.Any, None))

    if loop.tests:  # only a result that is still the identity needs a second look
        holds = evaluator.short_circuit([is_new, any_passes], stop_on=True)
    else:
        holds = operators.compare(builder, ">", count, ir.index(0))
    if default is not None:
        return evaluator.choose(holds, lambda: result, lambda: default)
    assert site is not None
    builder.check(site, holds, KernelValueError, "min and max need at least one item, or default=")
    return result


def _reduced(
    evaluator: Evaluator,
    loop: _Loop,
    reducer: Any,
    start: Value | None,
    *,
    is_pythons: bool = False,
    default: Value | None = None,
) -> Value:
    builder, items = evaluator.builder, loop.items
    if isinstance(items, iteration.Range) and not items.box:  # its items are the indices themselves
        first, step = builder.hold(items.start), builder.hold(items.step)
        count = iteration.length(builder, items._replace(start=first, step=step))
        found = iteration.Counted(count, (), lambda _, __, index: index, items.over)
    else:
        found = iteration.counted(builder, items)
        first, step = ir.index(0), ir.index(1)
    # A helper is specialised on a literal, and can then check its indices before its loop.
    span = first, Literal(int, step.value) if isinstance(step, ir.Const) else step, found.count
    outer = _variables_read(evaluator, loop)
    captured = found.source, tuple(outer.values())

    def entered(within: Builder, index: Any, values: Any) -> tuple[Evaluator, Value]:
        inner = evaluator.with_variables(within, dict(zip(outer, values[1], strict=True)).get)
        item = found.at(inner, values[0], index)
        return loop.scope(inner, item, inner.variable), item

    level = (
        teams.lanes(builder)
        if found.over is teams.LANES
        else builder.as_member(found.over is not None)
    )
    with builder.capture(), level:  # only to learn the element's type
        trial, item = entered(builder, builder.variable(ir.INT64), captured)
        for condition in loop.tests:
            trial.condition(condition)
        sample = loop.value(trial, item)
        if is_pythons and reducer in (reducers.Any, reducers.All):
            sample = algebra.truth(builder, sample)
        reduction = Reduction.bind(
            builder, reducer, type_of(_checked(sample, reducer) if is_pythons else sample)
        )

    def evaluate(within: Builder, index: Value, values: Value) -> Value:
        scope, item = entered(within, index, values)

        def passing(rest: Sequence[ast.expr]) -> Value:
            if rest:
                return scope.choose(
                    scope.condition(rest[0]), partial(passing, rest[1:]), reduction.identity
                )
            value = loop.value(scope, item)
            is_test = is_pythons and reducer in (reducers.Any, reducers.All)
            return reduction.lift(within, algebra.truth(within, value) if is_test else value, index)

        return passing(loop.tests)

    generator = teams.Generator(evaluate, reduction)
    if start is None:
        result = teams.reduce_generator(builder, generator, captured, span, found.over)
        if is_pythons and reducer in (Min, Max):
            return _of_some(evaluator, loop, found.count, result, reduction, default)
        return result
    symbol = "+" if reducer is Sum else "*"
    if found.over:
        return algebra.binary(
            builder,
            symbol,
            start,
            teams.reduce_generator(builder, generator, captured, span, found.over),
        )
    # Python merges the start first, which decides how floats round.
    opening = mapped(
        partial(typed, builder), algebra.binary(builder, symbol, start, reduction.identity())
    )
    reduction = Reduction.bind(builder, reducer, type_of(opening))
    arguments = span, Static(teams.Generator(evaluate, reduction)), captured, Static(reduction)
    return builder.call(
        collectives.reduce_in_order, *arguments, reduction.lift(builder, opening, first)
    )
