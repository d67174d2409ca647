"""Generator expressions: in `tuple`, `team.reduce`, and `sum`, `min`, `max`, `any`, `all`."""

from __future__ import annotations

import ast
from collections.abc import Callable
from functools import partial
from typing import Any

from portable.compiler import ir
from portable.compiler.library import arithmetic
from portable.compiler.lowering import teams
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.conversion import as_constant_int
from portable.compiler.lowering.operators import binary
from portable.compiler.lowering.reductions import Reduction
from portable.compiler.types.values import Static, Value, constant, known, type_of
from portable.errors import KernelError
from portable.language.reducers import Sum

from .evaluator import Evaluator

_LONGEST_TUPLE = 256


def generator_variable(node: ast.GeneratorExp) -> str | None:
    return getattr(node.generators[0].target, "id", None)


def _reducer(expressions: Evaluator, call: ast.Call, callee: Any) -> Any:
    options = [*call.args[1:], *(each.value for each in call.keywords)]
    if callee is teams.REDUCE:
        if len(options) > 1 or any(each.arg != "reducer" for each in call.keywords):
            raise KernelError("team.reduce takes a generator and reducer=")
        return teams.as_reducer(expressions.value(options[0])) if options else Sum
    if options or not any(callee is each for each in teams.SHORTHANDS):
        raise KernelError("a generator is only given, alone, to tuple, sum, min, max, any or all")
    return teams.SHORTHANDS[callee]


def _constant_items(expressions: Evaluator, node: ast.expr) -> tuple[Value, ...]:
    if isinstance(node, ast.Call) and expressions.value(node.func) == Static(range):
        bounds = expressions.range(node)[:3]
        indices = range(*(as_constant_int(each, "a tuple's length") for each in bounds))
        if len(indices) > _LONGEST_TUPLE:
            raise KernelError(f"a tuple has at most {_LONGEST_TUPLE} items: use pt.local")
        return tuple(map(constant, indices))
    items = expressions.builder.pin(expressions.value(node))
    if not isinstance(items, tuple):
        raise KernelError("a tuple's generator runs over a tuple or a constant range")
    return items


def unroll(expressions: Evaluator, node: ast.GeneratorExp) -> Value:
    """`tuple(... for item in items)`, with its expression written out once for each item."""
    variable, [loop, *others] = generator_variable(node), node.generators
    if others or loop.ifs or variable is None:
        raise KernelError("a tuple's generator has one 'for', which sets one variable, and no 'if'")

    def element(item: Value) -> Value:
        def lookup(name: str) -> Value | None:
            return item if name == variable else expressions.variable(name)

        return expressions.with_variables(expressions.builder, lookup).value(node.elt)

    items = _constant_items(expressions, loop.iter)
    return tuple(expressions.in_order([partial(element, item) for item in items]))


def reduce(expressions: Evaluator, call: ast.Call, callee: Any) -> Value:
    node, builder = call.args[0], expressions.builder
    assert isinstance(node, ast.GeneratorExp)
    reducer, variable = _reducer(expressions, call, callee), generator_variable(node)
    if len(node.generators) > 1 or variable is None:
        raise KernelError("a kernel's generator has one 'for', which sets one variable")
    start, stop, step, shared = expressions.range(node.generators[0].iter)
    start, step = builder.hold(start), builder.hold(step)
    filters = node.generators[0].ifs

    # Library code evaluates the generator, so the variables that it reads travel with it.
    inner = [each for part in (node.elt, *filters) for each in ast.walk(part)]
    own = {variable, *(generator_variable(n) for n in inner if isinstance(n, ast.GeneratorExp))}
    outer: dict[str, Value] = {}
    for name in (each for each in inner if isinstance(each, ast.Name) and each.id not in own):
        with expressions.at(name):
            if (value := expressions.variable(name.id)) is not None:
                outer[name.id] = value
    captured = tuple(outer.values())

    def scope(within: Builder, index: Value, values: Any) -> Evaluator:
        names = {
            **dict(zip(outer, values, strict=True)),
            variable: within.pin(index, name=variable),
        }
        return expressions.with_variables(within, names.get)

    with builder.capture(), builder.as_member(shared):  # only to learn the element's type
        trial = scope(builder, builder.variable(ir.INT64), captured)
        for condition in filters:
            trial.condition(condition)
        reduction = Reduction.bind(builder, reducer, type_of(trial.value(node.elt)))

    def evaluate(within: Builder, index: Value, values: Value) -> Value:
        evaluator = scope(within, index, values)

        def passing(rest: list[ast.expr]) -> Callable[[], Value]:
            if rest:
                test = rest[0]
                return lambda: evaluator.choose(
                    evaluator.condition(test), passing(rest[1:]), reduction.identity
                )
            return lambda: reduction.lift(within, evaluator.value(node.elt), index)

        return passing(filters)()

    if known(step) == 1:
        count = binary(builder, "max", binary(builder, "-", stop, start), ir.index(0))
    else:
        count = builder.compute(arithmetic.range_length, start, stop, step)
    item = teams.Generator(evaluate, reduction)
    return teams.reduce_generator(builder, item, captured, (start, step, count), shared=shared)
