"""Sharing memory with other array libraries, through DLPack and the CUDA array interface."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import layout as layouts
from .arguments import address_of
from .backend import Backend, Buffer
from .dtypes import element_type
from .errors import ArgumentError
from .selection import choice, get_backend
from .transfer import host_alias
from .view import View

_CPU, _CUDA, _CUDA_HOST, _CUDA_MANAGED = 1, 2, 3, 13  # DLPack's device types


def _adopt(
    owner: Backend, address: int, keep: Any, dtype: Any, shape: Any, strides: Any, label: str | None
) -> View:
    """A View of memory that `keep` keeps alive. `strides` are in bytes, or None for row-major."""
    element, shape = element_type(dtype), layouts.as_shape(shape)
    size = element.itemsize
    if element != np.dtype(dtype) or any(each % size for each in (address, *(strides or ()))):
        raise ArgumentError("only aligned memory in this machine's byte order can be shared")
    steps = tuple(each // size for each in strides or ()) or layouts.dense_strides(shape, "right")
    low, high = layouts.span(shape, steps)
    start = address + low * size
    buffer = Buffer(owner.handle_for(start), max((high - low) * size, 1), start, keep)
    return View.over(owner, buffer, element, -low, shape, steps, label)


def from_dlpack(array: Any, backend: str | Backend | None = None, label: str | None = None) -> View:
    """A View of another library's array: anything with `__dlpack__` or `__cuda_array_interface__`.

    It shares the memory if the backend can reach it and it is writable, and is a copy otherwise.
    With no backend chosen, it goes to the one whose memory that is.
    """
    wanted = get_backend(backend) if backend or choice.backend else None
    if isinstance(array, View):
        return array[...] if wanted in (None, array.owner) else View(array, wanted, label=label)
    if not hasattr(array, "__dlpack__") and not hasattr(array, "__cuda_array_interface__"):
        raise ArgumentError(f"a {type(array).__name__} has no __dlpack__: use pt.View to copy it")
    kind, _ = array.__dlpack_device__() if hasattr(array, "__dlpack__") else (_CUDA, None)
    if kind in (_CPU, _CUDA_HOST):
        try:
            host = np.from_dlpack(array)
        except (BufferError, RuntimeError) as error:
            raise ArgumentError(f"this {type(array).__name__} cannot be shared: {error}") from None
        owner = wanted or get_backend("numba")
        if not (owner.uses_host_memory and host.flags.writeable and host.size):
            return View(host, owner, label=label)
        return _adopt(owner, address_of(host), host, host.dtype, host.shape, host.strides, label)
    if kind not in (_CUDA, _CUDA_MANAGED):
        raise ArgumentError(f"memory on DLPack's device type {int(kind)} cannot be shared")

    owner = wanted if wanted and wanted.cuda_device is not None else get_backend("cuda")
    if (device := owner.cuda_device_of(array)) not in (None, owner.cuda_device):
        owner = get_backend(f"cuda:{device}")
    foreign, keep, is_read_only = owner.borrow_array(array)
    view = _adopt(
        owner, foreign.data.ptr, keep, foreign.dtype, foreign.shape, foreign.strides, label
    )
    is_shared = wanted in (None, owner) and not is_read_only
    return view if is_shared else View(view, wanted or owner, label=label)


def dlpack_device(view: View) -> tuple[int, int]:
    """OpenCL's Views count as the CPU's, since that is where their copies go."""
    device = view.owner.cuda_device
    return (_CPU, 0) if device is None else (_CUDA, device)


def to_dlpack(view: View, **options: Any) -> Any:
    if view.owner.cuda_device is not None:
        with view.owner.current():
            return view.owner.import_array(_CudaArray(view)).__dlpack__(**options)
    if view.owner.uses_host_memory:
        return host_alias(view).__dlpack__(**options)
    if options.get("copy") is False:
        raise BufferError(f"a View on {view.backend} can be exported only as a copy")
    return view.numpy().__dlpack__(**options)


def cuda_array_interface(view: View) -> dict[str, Any]:
    if view.owner.cuda_device is None:
        raise AttributeError(f"a View on {view.backend} has no __cuda_array_interface__")
    view.owner.fence()  # so the consumer has no stream to wait for
    size = view.dtype.itemsize
    return {
        "version": 3,
        "shape": view.shape,
        "typestr": view.dtype.str,
        "data": (view.buffer.address + view.offset * size if view.size else 0, False),
        "strides": None if view.layout == "right" else tuple(step * size for step in view.steps),
        "stream": None,
    }


class _CudaArray:
    """A View with only the one protocol, so that CuPy does not ask it for DLPack in turn."""

    def __init__(self, view: View) -> None:
        self.view, self.__cuda_array_interface__ = view, cuda_array_interface(view)
