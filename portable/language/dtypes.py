"""The element types that Views and kernels know. They are NumPy's own."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import bool_, float32, float64, int8, int16, int32, int64, uint8, uint16, uint32, uint64

from portable.errors import ArgumentError

__all__ = [
    "ELEMENT_TYPES", "bool_", "element_type", "float32", "float64", "int8", "int16", "int32",
    "int64", "uint8", "uint16", "uint32", "uint64",
]  # fmt: skip

ELEMENT_TYPES = (
    bool_, int8, int16, int32, int64, uint8, uint16, uint32, uint64, float32, float64,
)  # fmt: skip
_SUPPORTED: dict[Any, np.dtype[Any]] = {
    name: np.dtype(element) for element in ELEMENT_TYPES for name in (element, np.dtype(element))
}


def element_type(dtype: Any) -> np.dtype[Any]:
    """The supported dtype that `dtype` names, in the machine's byte order."""
    try:
        if dtype in _SUPPORTED:
            return _SUPPORTED[dtype]
        native = np.dtype(dtype).newbyteorder("=")
    except TypeError:
        raise ArgumentError(f"{dtype!r} is not a dtype") from None
    if native not in _SUPPORTED:
        raise ArgumentError(
            f"elements of type {native} are not supported: "
            "use bool, int8 to int64, uint8 to uint64, float32 or float64"
        )
    return _SUPPORTED[native]
