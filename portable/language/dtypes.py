"""The element types that Views and kernels know. They are NumPy's own."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numpy import (
    bool_,
    complex64,
    complex128,
    float16,
    float32,
    float64,
    int8,
    int16,
    int32,
    int64,
    uint8,
    uint16,
    uint32,
    uint64,
)

from portable.errors import ArgumentError

__all__ = [
    "COMPOSITE_NUMBERS",
    "ELEMENT_TYPES",
    "HIGHEST_RANK",
    "bool_",
    "complex64",
    "complex128",
    "element_type",
    "float16",
    "float32",
    "float64",
    "int8",
    "int16",
    "int32",
    "int64",
    "uint8",
    "uint16",
    "uint32",
    "uint64",
]  # fmt: skip

ELEMENT_TYPES = (
    bool_, int8, int16, int32, int64, uint8, uint16, uint32, uint64, float32, float64,
)  # fmt: skip
COMPOSITE_NUMBERS = float16, complex64, complex128  # the compiler builds these from the others
HIGHEST_RANK = 8  # of an array
_SUPPORTED: dict[Any, np.dtype[Any]] = {
    name: np.dtype(element)
    for element in (*ELEMENT_TYPES, *COMPOSITE_NUMBERS)
    for name in (element, np.dtype(element))
}


def element_type(dtype: Any) -> np.dtype[Any]:
    """The supported dtype that `dtype` names, in the machine's byte order."""
    try:
        return _SUPPORTED[dtype]
    except (KeyError, TypeError):
        return (_checked_once if isinstance(dtype, np.dtype) else _checked)(dtype)


def _checked(dtype: Any) -> np.dtype[Any]:
    try:
        native: np.dtype[Any] = np.dtype(dtype).newbyteorder("=")
    except (TypeError, ValueError):
        raise ArgumentError(f"{dtype!r} is not a dtype") from None
    if native.names:
        for name in native.names:
            element_type(native[name].base)
            if 0 in native[name].shape:
                raise ArgumentError(f"the field '{name}' has no elements")
        return native
    if native not in _SUPPORTED:
        raise ArgumentError(
            f"elements of type {native} are not supported: "
            "use bool, int8 to int64, uint8 to uint64, float16 to float64, complex64, complex128 "
            "or records of those"
        )
    return _SUPPORTED[native]


_checked_once = functools.lru_cache(maxsize=256)(_checked)
