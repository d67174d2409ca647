"""A reducer bound to the type of the values that it merges."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.types.promotion import join, without_literals
from portable.compiler.types.values import (
    NONE,
    Value,
    ValueType,
    constant,
    describe,
    number,
    type_of,
)
from portable.errors import KernelError
from portable.language.reducers import NO_POSITION, BuiltinReducer, Reducer, Reducers, Sum
from portable.support.nesting import flatten, nest

from .builder import Builder
from .conversion import convert


@dataclass(frozen=True, eq=False)
class Reduction:
    """Either one reducer with its typed identity, or `parts` for a tuple of reducers."""

    reducer: Reducer | None
    start: Value
    parts: tuple[Reduction, ...] = ()

    @classmethod
    def bind(cls, builder: Builder, reducer: Reducers, contribution: ValueType) -> Reduction:
        contribution = without_literals(contribution)
        if contribution == NONE:
            raise KernelError("a reduction's kernel must return its contribution")
        if isinstance(reducer, tuple):
            if not isinstance(contribution, tuple) or len(contribution) != len(reducer):
                raise KernelError(
                    f"{len(reducer)} reducers need a tuple of {len(reducer)} values, "
                    f"not {describe(contribution)}"
                )
            parts = tuple(
                cls.bind(builder, *pair) for pair in zip(reducer, contribution, strict=True)
            )
            return cls(None, tuple(part.start for part in parts), parts)
        if isinstance(reducer, BuiltinReducer):
            if not isinstance(contribution, ir.Scalar):
                raise KernelError(
                    f"{reducer} merges numbers, not {describe(contribution)}: "
                    "give a tuple of reducers for a tuple of values"
                )
            start = reducer.identity_for(contribution.dtype)
            return cls(
                reducer, constant((start, np.int64(NO_POSITION)) if reducer.locates else start)
            )
        identity = constant(reducer.identity)
        common = join(contribution, type_of(identity), "a reduction's value, like its identity,")
        return cls(reducer, _converted(builder, identity, common))

    @property
    def type(self) -> ValueType:
        return type_of(self.start)

    @property
    def locates(self) -> bool:
        return isinstance(self.reducer, BuiltinReducer) and self.reducer.locates

    def columns(self) -> list[ir.Const]:
        """The identity of each number that the value is made of."""
        return [leaf for leaf in flatten(self.start) if isinstance(leaf, ir.Const)]

    def vectorises_in_order(self, fastmath: bool) -> bool:
        """Whether a plain loop gives the tree's result, and a compiler can vectorise that loop."""
        if self.parts:
            return all(part.vectorises_in_order(fastmath) for part in self.parts)
        if not isinstance(self.reducer, BuiltinReducer) or self.locates:
            return False
        return not self.columns()[0].type.is_float or (fastmath and self.reducer is Sum)

    def is_exact(self) -> bool:
        """Whether every order gives the same bits."""
        if self.parts:
            return all(part.is_exact() for part in self.parts)
        is_builtin = isinstance(self.reducer, BuiltinReducer)
        return is_builtin and not self.columns()[0].type.is_float

    def identity(self) -> Value:
        return self.start

    def lift(self, builder: Builder, value: Value, position: Value) -> Value:
        if self.parts:
            pinned = builder.pin(value)
            return self._each(lambda part, item: part.lift(builder, item, position), pinned)
        return _converted(builder, (value, position) if self.locates else value, self.type)

    def combine(self, builder: Builder, first: Value, second: Value) -> Value:
        if self.reducer is None:
            return self._each(lambda part, a, b: part.combine(builder, a, b), first, second)
        return _converted(builder, builder.call(self.reducer.combine, first, second), self.type)

    def _each(self, apply: Callable[..., Value], *tuples: Any) -> Value:
        return tuple(apply(*items) for items in zip(self.parts, *tuples, strict=True))

    def result(self, numbers: Iterator[Any], position: Callable[[int], Any]) -> Any:
        """What `parallel_reduce` returns, made from one number per column."""
        if self.parts:
            return tuple(part.result(numbers, position) for part in self.parts)
        if self.locates:
            return next(numbers), position(int(next(numbers)))
        return nest(self.start, (bool(n) if n.dtype.kind == "b" else n for n in numbers))


def _converted(builder: Builder, value: Value, wanted: ValueType) -> Value:
    if isinstance(wanted, ir.Scalar):
        return convert(builder, number(value, "a reducer's value"), wanted)
    if isinstance(wanted, tuple) and isinstance(value, tuple) and len(value) == len(wanted):
        return tuple(_converted(builder, *pair) for pair in zip(value, wanted, strict=True))
    raise KernelError(f"the reducer needs {describe(wanted)} here, not {describe(type_of(value))}")
