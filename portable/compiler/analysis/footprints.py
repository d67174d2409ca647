"""Which bytes each item of a launch *may* touch, given its numbers. It decides what a graph fuses.

An address is of use while it is a constant plus multiples of the range's indices and of loops'
counters. Branches are ignored, so an item may touch fewer bytes, and never more.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from .affine import Cause, Unknown
from .intervals import Interval
from .places import Access


class Footprint(NamedTuple):
    whole: Interval  # the first and the last byte, over all items
    strides: tuple[int, ...]  # from item to item, along each axis that has several
    first: int  # the lowest address of the first item
    steps: Counter[int]  # how many an item's loops take, at each stride
    size: int  # of one access


def footprint(access: Access, axes: Sequence[Unknown]) -> Footprint | None:
    """None if it could be anywhere in its array."""
    if (starts := access.address.interval) is None:
        return None
    factors, first, steps = dict(access.address.terms), access.address.constant, Counter[int]()
    for atom, stride in factors.items():
        assert isinstance(atom, Unknown) and atom.count  # noqa: PT018 - as it has an interval
        if atom.cause is Cause.COUNTER and atom.count > 1:
            first += min(stride, 0) * (atom.count - 1)
            steps[abs(stride)] += atom.count - 1
    strides = tuple(factors.get(axis, 0) for axis in axes if axis.count != 1)
    whole = Interval(starts.low, starts.high + access.size - 1)
    return Footprint(whole, strides, first, steps, access.size)


def stay_in_their_item(
    one: Footprint | None, other: Footprint | None, extents: Sequence[int]
) -> bool:
    """Whether no byte is touched by `one` in an item and by `other` in another."""
    if not (extents := [extent for extent in extents if extent != 1]):
        return True
    if one is None or other is None:
        return False
    if one.whole.high < other.whole.low or other.whole.high < one.whole.low:
        return True
    if one.strides != other.strides:
        return False
    earlier, later = sorted((one, other), key=lambda footprint: footprint.first)
    gap, later_steps = later.first - earlier.first, later.steps.copy()
    for stride in sorted(earlier.steps | later_steps, reverse=True):  # it is some steps along
        more, gap = divmod(gap, stride)
        later_steps[stride] += more
    # As with the digits of a number, each stride must pass all that the smaller ones reach. Loops
    # may overlap each other so long as no index is among them.
    indices = zip(one.strides, extents, strict=True)
    digits = [(abs(stride), True, extent - 1) for stride, extent in indices]
    digits += ((stride, False, count) for stride, count in (earlier.steps | later_steps).items())
    reach, has_index = gap + max(one.size, other.size), False
    for stride, is_index, count in sorted(digits):
        has_index |= is_index
        if has_index and stride < reach:
            return False
        reach += stride * count
    return True
