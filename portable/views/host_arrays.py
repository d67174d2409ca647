"""NumPy's arrays, as Views and launches need them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from portable.errors import ArgumentError
from portable.language.dtypes import element_type

from . import layout as layouts

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray


def steps_of(array: NDArray[Any]) -> layouts.Shape:
    size = array.itemsize or 1
    return tuple([stride // size for stride in array.strides])


def as_array(data: Any, dtype: DTypeLike | None = None) -> NDArray[Any]:
    """Host data as a NumPy array of a supported type, without a copy where possible."""
    if isinstance(data, bytes | bytearray):
        data = np.frombuffer(data, np.uint8)
    try:
        array = np.asarray(data, None if isinstance(data, np.ndarray) else dtype)
    except (ValueError, TypeError, OverflowError) as error:
        raise ArgumentError(f"this {type(data).__name__} is no array of numbers: {error}") from None
    return array.astype(element_type(array.dtype), copy=False)


def is_addressable(array: NDArray[Any]) -> bool:
    """Whether a kernel can read the elements where they lie."""
    return array.flags.aligned and array.dtype.isnative
