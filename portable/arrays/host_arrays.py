"""NumPy's arrays, as Views and launches need them."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from portable.errors import ArgumentError
from portable.language.dtypes import element_type
from portable.language.elements import Element, element_of
from portable.language.records import fields_of
from portable.language.vectors import HostVector
from portable.support.host import address_of

from . import layout as layouts

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray


def is_host_array(value: object) -> TypeGuard[NDArray[Any]]:
    return isinstance(value, np.ndarray) and not isinstance(value, HostVector)


@functools.lru_cache(maxsize=256)
def word_size(dtype: np.dtype[Any]) -> int:
    """The bytes that the strides of such an array count."""
    try:
        return element_of(dtype).word.itemsize
    except ArgumentError:  # the launch's first look will say why
        return dtype.itemsize or 1


def steps_of(array: NDArray[Any]) -> layouts.Shape:
    size = word_size(array.dtype)
    return tuple([stride // size for stride in array.strides])


def refuse_masked(data: object) -> None:
    if type(data) is not np.ndarray and isinstance(data, np.ndarray) and hasattr(data, "mask"):
        raise ArgumentError(
            "a masked array would lose its mask: pass its .filled(), and its .mask too if that "
            "is needed"
        )


def _as_tuples(data: Any) -> Any:
    """NumPy reads a tuple as a record, and a list as an axis."""
    if isinstance(data, list):
        return list(map(_as_tuples, data))
    items = fields_of(data)
    return data if items is None else tuple(map(_as_tuples, items))


def as_array(data: Any, dtype: DTypeLike | None = None) -> NDArray[Any]:
    """Host data as a NumPy array of a supported type, without a copy where possible."""
    refuse_masked(data)
    if isinstance(data, bytes | bytearray):
        data = np.frombuffer(data, np.uint8)
    elif isinstance(data, list | tuple):
        for first in data[:1]:
            refuse_masked(first)
    if getattr(dtype, "names", None):
        data = _as_tuples(data)
    try:
        array = np.asarray(data, None if isinstance(data, np.ndarray) else dtype)
    except (ValueError, TypeError, OverflowError) as error:
        raise ArgumentError(f"this {type(data).__name__} is no array of numbers: {error}") from None
    return array.astype(element_type(array.dtype), copy=False)


def is_addressable(array: NDArray[Any]) -> bool:
    """Whether a kernel can read the elements where they lie."""
    if array.dtype.names is None:
        return array.flags.aligned and array.dtype.isnative
    offsets = (address_of(array), *array.strides)
    is_whole = not any(offset % word_size(array.dtype) for offset in offsets)
    return is_whole and element_type(array.dtype) == array.dtype and Element(array.dtype).is_aligned
