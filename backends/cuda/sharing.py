"""What CuPy leaves unsaid of another library's array: its device, and whether it is read-only."""

from __future__ import annotations

import ctypes
from typing import Any

_VERSIONED = b"dltensor_versioned"
_FLAGS_OFFSET, _READ_ONLY = 24, 1  # in DLPack's `DLManagedTensorVersioned`
_has_name = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_IsValid", ctypes.pythonapi)
)
_content_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class WatchedExport:
    """Passes on an array's DLPack capsule, and notes the flag that CuPy ignores."""

    def __init__(self, array: Any) -> None:
        self._array, self.is_read_only = array, False

    def __dlpack_device__(self) -> Any:
        return self._array.__dlpack_device__()

    def __dlpack__(self, **options: Any) -> Any:
        capsule = self._array.__dlpack__(**options)
        if _has_name(capsule, _VERSIONED):
            flags = ctypes.c_uint64.from_address(_content_of(capsule, _VERSIONED) + _FLAGS_OFFSET)
            self.is_read_only = bool(flags.value & _READ_ONLY)
        return capsule


def device_of(runtime: Any, array: Any) -> int | None:
    """None for an array with no memory, or with memory that belongs to no device."""
    if hasattr(array, "__dlpack__"):
        return int(array.__dlpack_device__()[1])
    address = array.__cuda_array_interface__["data"][0]
    device = runtime.pointerGetAttributes(address).device if address else -1
    return int(device) if device >= 0 else None
