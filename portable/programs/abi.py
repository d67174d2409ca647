"""How arguments reach a kernel. This is the only description of it.

A launch has one flat list of *values*, and a position in that list is a *slot*. In order:

1. The kernel's arguments and then its captures, with tuples, records, vectors and complex numbers
   taken apart. A number or a constant is one value, and an array is those of `array_values`.
   A View in the layout "fields" is an array for each number of its element.
2. The range, as `range_values` gives it.
3. The arrays that the schedule itself uses, such as partial results or spilled scratch.
4. Last of all, the handle of the thread's report and a number for it, as `passes/reporting.py`
   says.

An entry function takes only the values that its code reads. `Program.slots` names them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

from portable.compiler.program import ArrayParameter, Program
from portable.compiler.sizes import Sizes
from portable.compiler.types.values import ArrayType, LiteralType, Static, ValueType
from portable.support.nesting import flatten

Values: TypeAlias = list[Any]
T = TypeVar("T")  # a value, or the text of an expression for it


def array_values(
    handle: T, offset: T, shape: Sequence[T], strides: Sequence[T], low: T, high: T
) -> tuple[T, ...]:
    """The offset and the strides count elements. A View keeps these ready, as its `fields`.

    `low` and `high` bound its addresses. No kernel reads them: they show which arrays overlap,
    and which are too large for indices of 32 bits.
    """
    return handle, offset, *shape, *strides, low, high


def own_array(
    handle: Any, offset: int, shape: Sequence[int], strides: Sequence[int] = (1,)
) -> tuple[Any, ...]:
    """The values of an array that belongs to the library, and so overlaps no argument."""
    return array_values(handle, offset, shape, strides, 0, 8 * math.prod(shape))


class ArraySlots(NamedTuple):
    """Where each of an array's values is, given the first."""

    handle: int
    rank: int

    @classmethod
    def of(cls, array: ArrayParameter) -> ArraySlots:
        return cls(array.slot, len(array.type.shape))

    @property
    def offset(self) -> int:
        return self.handle + 1

    @property
    def shape(self) -> slice:
        return slice(self.offset + 1, self.offset + 1 + self.rank)

    @property
    def strides(self) -> slice:
        return slice(self.shape.stop, self.low)

    @property
    def low(self) -> int:
        return self.offset + 1 + 2 * self.rank

    @property
    def high(self) -> int:
        return self.low + 1

    def start(self, values: Sequence[Any], word_bytes: int) -> int:
        """The address of the array's first element. With a negative stride, others lie below."""
        axes = zip(values[self.shape], values[self.strides], strict=True)
        before = sum(min(max(size - 1, 0) * stride, 0) for size, stride in axes)
        return int(values[self.low] - before * word_bytes)


def range_values(count: T, grain: T, origin: Sequence[T], extent: Sequence[T]) -> tuple[T, ...]:
    """`count` items, of which each group takes `grain`, in a box of that origin and extent.

    For a strided range, `origin` goes on with the steps.
    """
    return count, grain, *origin, *extent


class RangeSlots(NamedTuple):
    """Where a range's box is, given the first slot of its origin."""

    first: int
    rank: int
    is_strided: bool = False

    @classmethod
    def after(cls, arguments: ValueType, rank: int) -> RangeSlots:
        return cls(width(arguments) + len(range_values(0, 0, (), ())), rank)

    @property
    def origin(self) -> slice:
        return slice(self.first, self.first + self.rank)

    @property
    def extent(self) -> slice:
        return slice(self.step.stop, self.step.stop + self.rank)

    @property
    def step(self) -> slice:
        steps = self.rank if self.is_strided else 0
        return slice(self.origin.stop, self.origin.stop + steps)


def width(value_type: ValueType) -> int:
    """How many values an argument of this type has."""
    if isinstance(value_type, tuple):
        return sum(map(width, value_type))
    if isinstance(value_type, ArrayType):
        return ArraySlots(0, len(value_type.shape)).high + 1
    return 1


def _first_slots(types: ValueType) -> Iterator[tuple[ValueType, int]]:
    slot = 0
    for leaf in flatten(types):
        yield leaf, slot
        slot += width(leaf)


def leaf_slots(types: ValueType) -> Iterator[int]:
    """The slot of each variable that `Builder.declare` makes for arguments of these types."""
    for leaf, first in _first_slots(types):
        if isinstance(leaf, ArrayType):
            slots = ArraySlots(first, len(leaf.shape))
            yield slots.handle
            sizes = enumerate(leaf.shape + leaf.strides, slots.shape.start)
            yield from (slot for slot, known in sizes if known is None)
        elif isinstance(leaf, LiteralType) and leaf.kind is float:
            yield from (first, first)  # as a float64 and as a float32
        elif not isinstance(leaf, Static):
            yield first


def arrays_among(types: ValueType) -> tuple[ArrayParameter, ...]:
    return tuple(
        ArrayParameter(min(leaf.pointer.origins), first, leaf)
        for leaf, first in _first_slots(types)
        if isinstance(leaf, ArrayType)
    )


def size_slots(program: Program) -> Sizes:
    def axes(slots: ArraySlots) -> list[tuple[int, int]]:
        return [(slots.shape.start + n, slots.strides.start + n) for n in range(slots.rank)]

    count = program.range.slot - len(range_values(0, 0, (), ()))
    arrays = {array.origin: axes(ArraySlots.of(array)) for array in program.arrays}
    return Sizes(count, arrays, {array.origin: array.type.words for array in program.arrays})
