"""Arrays that only share memory, through real DLPack capsules and the CUDA array interface."""

from __future__ import annotations

import ctypes
from types import SimpleNamespace
from typing import Any

import numpy as np

from .driver import Device, Driver, Event, MemoryPointer

_CPU, _CUDA = 1, 2
# Where a capsule of each name has its tensor's device: a type, then a number.
_DEVICE_OFFSETS = {b"dltensor": 8, b"dltensor_versioned": 40}
_name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_content_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _relabelled(capsule: Any, kind: int, device: int) -> Any:
    name = _name_of(capsule)
    place = _content_of(capsule, name) + _DEVICE_OFFSETS[name]
    (ctypes.c_int32 * 2).from_address(place)[:] = [kind, device]
    return capsule


class Array:
    """NumPy describes the memory and makes the capsules. It never follows the address."""

    def __init__(self, driver: Driver, described: Any, device: int) -> None:
        self._driver, self._described, self.device = driver, described, SimpleNamespace(id=device)
        self.shape, self.dtype, self.strides = described.shape, described.dtype, described.strides
        self.data = SimpleNamespace(ptr=described.ctypes.data)

    def __dlpack__(
        self,
        *,
        stream: Any = None,
        max_version: Any = None,
        dl_device: Any = None,
        copy: Any = None,
    ) -> Any:
        if copy:
            raise BufferError("CuPy copies an export only to the host")
        own = self._driver.current_stream()
        if stream != -1 and (theirs := self._driver.current_stream(stream or 0)) is not own:
            done = Event(self._driver, disable_timing=True)
            done.record(own)
            theirs.wait_event(done)
        capsule = self._described.__dlpack__(max_version=max_version)
        return _relabelled(capsule, _CUDA, self.device.id)

    def __dlpack_device__(self) -> tuple[int, int]:
        return _CUDA, self.device.id


def describe(interface: dict[str, Any], keep: Any) -> Any:
    """A NumPy array at the address that a CUDA array interface gives."""
    fields: dict[str, Any]
    fields = {name: interface.get(name) for name in ("shape", "typestr", "data", "strides")}
    if not fields["data"][0]:
        return np.empty(fields["shape"], fields["typestr"])
    return np.asarray(SimpleNamespace(__array_interface__=fields | {"version": 3}, keep=keep))


def _writable(described: Any) -> Any:
    """CuPy has no read-only arrays, and takes no notice of the flag."""
    return describe(
        described.__array_interface__ | {"data": (described.ctypes.data, False)}, described
    )


def asarray(driver: Driver, source: Any) -> Array:
    """Memory on another device than the current one is copied to the current one."""
    described = describe(source.__cuda_array_interface__, source)
    device, address = driver.enter_context(), described.ctypes.data
    if driver.memory.device_of(address) in (device, None):
        return Array(driver, _writable(described), device)
    low, high = np.lib.array_utils.byte_bounds(described)
    copy = MemoryPointer(driver, high - low)
    driver.memory.bytes(copy.ptr, high - low)[:] = driver.memory.bytes(low, high - low)
    moved = described.__array_interface__ | {"data": (copy.ptr + address - low, False)}
    return Array(driver, describe(moved, copy), device)


def from_dlpack(driver: Driver, source: Any, *, copy: bool | None = None) -> Array:
    _, device = source.__dlpack_device__()
    with Device(driver, device):
        stream = driver.current_stream().ptr or 1
        try:
            capsule = source.__dlpack__(stream=stream, max_version=(1, 0), copy=copy)
        except TypeError:
            capsule = source.__dlpack__(stream=stream)
    on_host = SimpleNamespace(__dlpack__=lambda **_: _relabelled(capsule, _CPU, 0))
    return Array(driver, _writable(np.from_dlpack(on_host)), device)
