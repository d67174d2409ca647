"""Where an array's elements lie in memory. Strides and offsets count elements."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import Any

from portable.errors import ArgumentError, BoundsError
from portable.language.dtypes import HIGHEST_RANK

Shape = tuple[int, ...]


def as_shape(shape: Any) -> Shape:
    if type(shape) is int and shape >= 0:
        return (shape,)
    try:
        extents = tuple(map(operator.index, shape if hasattr(shape, "__len__") else (shape,)))
    except TypeError:
        raise ArgumentError(f"a shape is an integer or a tuple of them, not {shape!r}") from None
    if not 1 <= len(extents) <= HIGHEST_RANK:
        raise ArgumentError(f"a View has one to eight dimensions, not {len(extents)}")
    if min(extents) < 0:
        raise ArgumentError(f"a shape cannot be negative: {extents}")
    return extents


def shape_of_size(shape: Any, size: int) -> Shape:
    """A shape of so many elements. One extent may be -1, for whatever is left."""
    given = list(shape) if hasattr(shape, "__len__") else [shape]
    if given.count(-1) == 1:
        known = math.prod(as_shape([1 if extent == -1 else extent for extent in given]))
        given[given.index(-1)] = size // max(known, 1)
    extents = as_shape(given)
    if math.prod(extents) != size:
        raise ArgumentError(f"{size:,} elements do not make the shape {shape}")
    return extents


def dense_strides(shape: Shape, layout: str) -> Shape:
    if layout == "left":
        return dense_strides(shape[::-1], "right")[::-1]
    strides: Shape = (1,)
    for size in shape[:0:-1]:
        strides = (strides[0] * (size or 1), *strides)
    return strides


def dense_layout(shape: Shape, strides: Shape) -> str | None:
    """ "right" or "left" if the elements have no gaps and lie in that order."""
    for layout in ("right", "left"):
        pairs = zip(shape, strides, dense_strides(shape, layout), strict=True)
        if all(size <= 1 or stride == dense for size, stride, dense in pairs):
            return layout
    return None


def unit_axis(strides: Sequence[int], unit: int = 1) -> int | None:
    """The last axis along which elements are neighbours. Loops along it vectorise."""
    for axis in range(len(strides) - 1, -1, -1):
        if strides[axis] == unit:
            return axis
    return None


def span(shape: Shape, strides: Shape) -> tuple[int, int]:
    """The lowest offset from the first element, and one past the highest."""
    low, high = 0, 1
    for size, stride in zip(shape, strides, strict=True):
        if size == 0:
            return 0, 0
        if stride < 0:
            low += (size - 1) * stride
        else:
            high += (size - 1) * stride
    return low, high


def select(shape: Shape, strides: Shape, key: Any, owner: str) -> tuple[int, Shape, Shape]:
    """The offset, shape and strides that a subscript picks, as NumPy's basic indexing does."""
    if type(key) is int and -shape[0] <= key < shape[0]:
        return key % shape[0] * strides[0], shape[1:], strides[1:]
    items = key if isinstance(key, tuple) else (key,)
    for at, item in enumerate(items):
        if item is Ellipsis:
            items = *items[:at], *[slice(None)] * (len(shape) + 1 - len(items)), *items[at + 1 :]
            break
    if len(items) > len(shape):
        raise BoundsError(f"{len(items)} indices are too many for {owner}, of shape {shape}")

    offset, sizes, steps = 0, [], []
    for axis, item in enumerate(items):
        size, stride = shape[axis], strides[axis]
        try:
            picked = range(size)[item]
        except IndexError:
            raise BoundsError(
                f"index {item} is out of range for axis {axis} of {owner}, of shape {shape}"
            ) from None
        except (TypeError, ValueError):
            raise ArgumentError(
                f"a View takes integers and slices as indices, not {item!r}"
            ) from None
        if isinstance(picked, range):
            sizes.append(len(picked))
            steps.append(stride * picked.step if len(picked) > 1 else stride)
            offset += stride * picked.start if picked else 0
        else:
            offset += stride * picked
    return offset, (*sizes, *shape[len(items) :]), (*steps, *strides[len(items) :])
