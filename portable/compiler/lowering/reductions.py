"""A reducer bound to the type of the values that it merges."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.commutativity import commutes
from portable.compiler.types.composites import Complex, Composite, Half, Method, Table
from portable.compiler.types.promotion import join, without_literals
from portable.compiler.types.values import (
    NONE,
    Literal,
    Value,
    ValueType,
    assembled,
    constant,
    describe,
    type_of,
)
from portable.errors import KernelError
from portable.language import reducers
from portable.language.reducers import NO_POSITION, BuiltinReducer, Prod, Reducer, Reducers, Sum
from portable.support.nesting import flatten, rebuilt

from .builder import Builder
from .composites import records
from .conversion import coerce


@dataclass(eq=False)  # a frozen one would be taken for a record
class Reduction:
    """Either one reducer with its typed identity, or `parts` for a tuple of reducers."""

    reducer: Reducer | None
    start: Value
    parts: tuple[Reduction, ...] = ()
    commutes: bool = True  # if not, its operands keep their order

    @classmethod
    def bind(cls, builder: Builder, reducer: Reducers, contribution: ValueType) -> Reduction:
        contribution = without_literals(contribution)
        if contribution == NONE:
            raise KernelError("a reduction's kernel must return its contribution")
        if isinstance(reducer, tuple):
            if (
                not isinstance(contribution, tuple)
                or isinstance(contribution, Complex | Half | Table)
                or len(contribution) != len(reducer)
            ):
                raise KernelError(
                    f"{len(reducer)} reducers need a tuple of {len(reducer)} values, "
                    f"not {describe(contribution)}"
                )
            parts = tuple(
                cls.bind(builder, *pair) for pair in zip(reducer, contribution, strict=True)
            )
            starts = rebuilt(contribution, [part.start for part in parts])
            return cls(None, starts, parts, all(part.commutes for part in parts))
        if isinstance(reducer, BuiltinReducer):
            if isinstance(contribution, Composite) and not isinstance(contribution, Table | Method):
                return cls._of_composite(builder, reducer, contribution)
            if not isinstance(contribution, ir.Scalar):
                raise KernelError(
                    f"{reducer} merges numbers, not {describe(contribution)}: "
                    "give a tuple of reducers for a tuple of values"
                )
            start = reducer.identity_for(contribution.dtype)
            return cls(
                reducer, constant((start, np.int64(NO_POSITION)) if reducer.locates else start)
            )
        identity = records.conformed(builder, constant(reducer.identity))
        common = join(contribution, type_of(identity), "a reduction's value, like its identity,")
        bound = cls(reducer, _converted(builder, identity, common))
        bound.commutes = commutes(bound.as_function(builder))
        return bound

    def as_function(self, builder: Builder) -> ir.Function:
        """`combine`, from the numbers of two values to those of one."""
        (a, first), (b, second) = (builder.declare(self.type, name) for name in "ab")
        with builder.capture() as body:
            merged = builder.leaves(self.combine(builder, a, b), self.type)
        results = tuple(number.type for number in merged)
        return ir.Function("", (*first, *second), results, (), (*body, ir.Return(tuple(merged))))

    @classmethod
    def _of_composite(cls, builder: Builder, reducer: BuiltinReducer, of: Composite) -> Reduction:
        if isinstance(of, Half):  # a float16 sum would stop growing at 2,048
            wide = cls.bind(builder, reducer, ir.FLOAT32)
            if reducer in (Sum, Prod, reducers.Any, reducers.All):
                return wide
            start: Any = wide.start
            return cls(reducer, (Half(start[:1]), start[1]) if reducer.locates else Half([start]))
        if isinstance(of, Complex):
            if reducer not in (Sum, Prod):
                raise KernelError(f"complex numbers have sums and products, but no {reducer}")
            return cls(reducer, coerce(builder, Literal(int, int(reducer is Prod)), of))
        if reducer.locates:
            raise KernelError(f"{reducer} merges numbers, not {describe(of)}")
        return cls.bind(builder, (reducer,) * len(of), of)

    @property
    def type(self) -> ValueType:
        return type_of(self.start)

    @property
    def locates(self) -> bool:
        return isinstance(self.reducer, BuiltinReducer) and self.reducer.locates

    def columns(self) -> list[ir.Const]:
        """The identity of each number that the value is made of."""
        return [leaf for leaf in flatten(self.start) if isinstance(leaf, ir.Const)]

    def position_columns(self) -> list[int]:
        """The columns that hold the location of a `MinLoc` or a `MaxLoc`."""
        starts = itertools.accumulate((len(part.columns()) for part in self.parts), initial=0)
        inner = zip(starts, self.parts, strict=False)
        return (
            [1]
            if self.locates
            else [start + column for start, part in inner for column in part.position_columns()]
        )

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

    def has_floats(self) -> bool:
        return any(column.type.is_float for column in self.columns())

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
        assert isinstance(self.start, tuple)
        return rebuilt(
            self.start, [apply(*items) for items in zip(self.parts, *tuples, strict=True)]
        )

    def result(self, numbers: Iterator[Any], position: Callable[[int], Any]) -> Any:
        """What `parallel_reduce` returns, made from one number per column."""
        if self.parts and isinstance(self.start, tuple):
            return assembled(self.start, [part.result(numbers, position) for part in self.parts])
        if self.locates and isinstance(self.start, tuple):
            return _on_host(self.start[0], numbers), position(int(next(numbers)))
        return _on_host(self.start, numbers)


def _on_host(like: Value, numbers: Iterator[Any]) -> Any:
    if isinstance(like, tuple):
        return assembled(like, [_on_host(item, numbers) for item in like])
    found = next(numbers)
    return bool(found) if found.dtype.kind == "b" else found


def _converted(builder: Builder, value: Value, wanted: ValueType) -> Value:
    is_alike = isinstance(value, tuple) and isinstance(wanted, tuple) and len(value) == len(wanted)
    if isinstance(wanted, tuple) and not isinstance(wanted, Half | Complex) and not is_alike:
        raise KernelError(
            f"the reducer needs {describe(wanted)} here, not {describe(type_of(value))}"
        )
    return coerce(builder, value, wanted, "a reducer's value")
