"""A choice between two paths. If the lanes may differ, both run, each under its own mask."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from portable.compiler import ir

from . import costs, merging
from .costs import Work
from .emitter import Emitter, Scope
from .merging import Shape
from .values import Mask, Number, Uniform, Value, Varying, constant

Values: TypeAlias = dict[ir.Var, Value]
Path: TypeAlias = Callable[[Mask], Values]  # gives the wanted variables, as that path leaves them


def choose(
    emit: Emitter,
    condition: Number,
    mask: Mask,
    then: Path,
    otherwise: Path,
    *,
    is_unlikely: bool = False,
) -> Values:
    """If `then` is unlikely, `otherwise` may run first, and so must change no memory."""
    if (fixed := constant(condition)) is not None:
        return then(mask) if fixed else otherwise(mask)
    if isinstance(condition, Uniform):
        return _together(emit, condition, mask, then, otherwise)
    assert isinstance(condition, Varying)
    taken = condition.vector
    if not is_unlikely:
        first = _apart(emit, taken, mask, then)
        return _blended(emit, taken, first, _apart(emit, emit.negated(taken), mask, otherwise))
    # The blends go inside the branch, so the usual path does not pay for them.
    usual = _apart(emit, emit.negated(taken), mask, otherwise)
    return _apart(emit, taken, mask, lambda own: _blended(emit, taken, then(own), usual), usual)


def _blended(emit: Emitter, taken: ir.Var, first: Values, second: Values) -> Values:
    return {
        name: merging.blended(emit, taken, first[name], second[name])
        if name in first and name in second
        else value
        for name, value in (first | second).items()
    }


def _together(emit: Emitter, condition: Uniform, mask: Mask, *paths: Path) -> Values:
    scopes, ends = [Scope(), Scope()], []
    for scope, path in zip(scopes, paths, strict=True):
        with emit.inside(scope):
            ends.append(path(mask))
    merged, is_empty = {}, not any(scope.block for scope in scopes)
    for name, value in (ends[0] | ends[1]).items():
        pair = [end.get(name) for end in ends]
        first, second = (way or merging.nothing_like(value) for way in pair)
        shape = Shape.of(first)
        numbers = [merging.number_in(way) for way in (first, second)]
        is_early = not any(emit.level(*way) >= len(emit.scopes) for way in numbers)
        if first == second and is_early:
            merged[name] = first
        elif is_early and not any(isinstance(way, Varying) for way in numbers):
            merged[name] = merging.selected(emit, condition, first, second)
        else:
            is_local = shape.stride and emit.level(shape.stride) >= len(emit.scopes)  # type: ignore[arg-type]
            shape = shape if shape.admits(second) and not is_local else shape.widened()
            merged[name], is_empty = merging.declare(emit, shape, name.name), False
            for scope, own in zip(scopes, (first, second), strict=True):
                with emit.inside(scope):
                    content = merging.content(emit, merged[name], own)
                    emit.assign(merging.held_in(merged[name]), content)
    if not is_empty:
        blocks = (tuple(scope.block) for scope in scopes)
        emit.scope.block.append(ir.If(condition.value, *blocks))
        emit.charge(Work(1, 1))
    for scope in scopes:
        emit.charge(scope.work, 0.5, 0.5)
        emit.scope.is_safe &= scope.is_safe
    return merged


def _apart(
    emit: Emitter, condition: ir.Var, mask: Mask, path: Path, usual: Values | None = None
) -> Values:
    """One path, for the lanes that take it. It is skipped if none does, unless it is harmless.

    An unlikely path is given the `usual` values, which stand if it is skipped.
    """
    taking = emit.both(mask, condition)
    with emit.inside(Scope()) as scope:
        end = path(taking)
    registers = costs.registers(emit.vector_of(ir.BOOL), emit.vector_bytes)
    worth_skipping = costs.WORTH_SKIPPING if usual is None else costs.WORTH_SKIPPING_IF_UNLIKELY
    if scope.is_safe and scope.work.vector - scope.guarded < worth_skipping * registers:
        emit.splice(scope)
        emit.charge(scope.work.plus(Work(4, 0)), 0.5, 1)
        return end
    for name, value in end.items():
        number = merging.number_in(value)
        if emit.level(*number) >= len(emit.scopes):  # it is made inside
            # Lanes that took the path agree on a uniform value, and the others will not get it.
            shape = Shape.of(value)
            is_local = shape.stride and emit.level(shape.stride) >= len(emit.scopes)  # type: ignore[arg-type]
            end[name] = merging.declare(emit, shape.widened() if is_local else shape, name.name)
            held = merging.held_in(end[name])
            skipped = (usual or {}).get(name) or merging.nothing_like(value)
            emit.assign(held, merging.content(emit, end[name], skipped))
            with emit.inside(scope):
                emit.assign(held, merging.content(emit, end[name], value))
    test = emit.test("any", emit.loosely(taking) if scope.is_safe else taking)
    if usual is None:
        emit.scope.block.append(ir.If(test, tuple(scope.block)))
        emit.scope.guarded += scope.work.vector + costs.MISPREDICTION / 2 + registers
        emit.charge(scope.work, 0.5, 1)
        emit.charge(Work(costs.MISPREDICTION / 2, costs.MISPREDICTION / 2))
    else:
        emit.scope.block.append(ir.If(ir.Op(ir.BOOL, "unlikely", (test,)), tuple(scope.block)))
        emit.charge(Work(1, 1))
    return end
