"""Borrowing another library's array, through DLPack and the CUDA array interface."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from portable.arrays import layout as layouts
from portable.arrays.host_arrays import refuse_masked, word_size
from portable.errors import ArgumentError
from portable.language.dtypes import element_type
from portable.language.records import leaves_of, with_leaves
from portable.runtime.backend import Backend, Buffer
from portable.runtime.selection import choice, get_backend
from portable.support.host import address_of

from .exporting import CPU, CUDA, CUDA_HOST, CUDA_MANAGED
from .view import View


def _adopt(
    owner: Backend, address: int, keep: Any, dtype: Any, shape: Any, strides: Any, label: str | None
) -> View:
    """A View of memory that `keep` keeps alive. `strides` are in bytes, or None for row-major."""
    element, shape = element_type(dtype), layouts.as_shape(shape)
    size, words = word_size(element), element.itemsize // word_size(element)
    if element != np.dtype(dtype) or any(number % size for number in (address, *(strides or ()))):
        raise ArgumentError("only aligned memory in this machine's byte order can be shared")
    steps = tuple(stride // size for stride in strides or ()) or tuple(
        stride * words for stride in layouts.dense_strides(shape, "right")
    )
    low, high = layouts.span(shape, steps)
    start = address + low * size
    buffer = Buffer(owner.handle_for(start), max((high - low + words - 1) * size, 1), start, keep)
    return View.over(owner, buffer, element, -low, shape, steps, label)


def _copied(
    array: Any, owner: Backend | None, label: str | None, *, stands_in: bool = True
) -> View:
    copy = View(array, owner, label=label)
    copy.buffer.stands_in = stands_in and copy.size > 0
    return copy._like(0, copy.shape, copy.steps)


def from_dlpack(array: Any, backend: str | Backend | None = None, label: str | None = None) -> View:
    """Make a View of another library's array, without a copy where that is possible.

    Args:
        array: Anything with `__dlpack__` or `__cuda_array_interface__`.
        backend: Where the View goes. By default, that of `pt.use`, or else the one whose memory the
            array is in.
        label: A name for errors and profiles.

    Returns:
        A View. It shares the memory if the backend can reach that and it is writable. A copy that
        stands for writable memory can only be read, since a write would not reach that.

    Raises:
        ArgumentError: The array has neither protocol, or its memory cannot be shared.

    Example:
        >>> theirs = np.zeros(3)
        >>> pt.from_dlpack(theirs, "numba")[1] = 5
        >>> print(theirs)
        [0. 5. 0.]
    """
    refuse_masked(array)
    wanted = get_backend(backend) if backend or choice().backend else None
    if isinstance(array, View):
        return array[...] if wanted in (None, array.owner) else _copied(array, wanted, label)
    if not hasattr(array, "__dlpack__") and not hasattr(array, "__cuda_array_interface__"):
        raise ArgumentError(f"a {type(array).__name__} has no __dlpack__: use pt.View to copy it")
    kind, _ = array.__dlpack_device__() if hasattr(array, "__dlpack__") else (CUDA, None)
    if kind in (CPU, CUDA_HOST):
        try:
            host = np.from_dlpack(array)
        except (BufferError, RuntimeError) as error:
            raise ArgumentError(f"this {type(array).__name__} cannot be shared: {error}") from None
        owner = wanted or get_backend("numba")
        if not (owner.uses_host_memory and host.flags.writeable and host.size):
            return _copied(host, owner, label, stands_in=host.flags.writeable)
        return _adopt(owner, address_of(host), host, host.dtype, host.shape, host.strides, label)
    if kind not in (CUDA, CUDA_MANAGED):
        raise ArgumentError(f"memory on DLPack's device type {int(kind)} cannot be shared")

    view, is_read_only = _in_cuda_memory(array, wanted, label)
    is_shared = wanted in (None, view.owner) and not is_read_only
    return (
        view
        if is_shared
        else _copied(view, wanted or view.owner, label, stands_in=not is_read_only)
    )


def _in_cuda_memory(array: Any, wanted: Backend | None, label: str | None) -> tuple[View, bool]:
    """A View of the same memory, on the GPU that holds it, and whether that is read-only."""
    owner = wanted if wanted and wanted.cuda_device is not None else get_backend("cuda")
    if (device := owner.cuda_device_of(array)) not in (None, owner.cuda_device):
        owner = get_backend(f"cuda:{device}")
    foreign, keep, is_read_only = owner.borrow_array(array)
    layout = foreign.dtype, foreign.shape, foreign.strides
    return _adopt(owner, foreign.data.ptr, keep, *layout, label), is_read_only


@functools.lru_cache(maxsize=256)
def _may_be_on_gpu(kind: type) -> bool:
    """A launch asks this of every argument, so the answer is kept."""
    protocols = "__dlpack_device__", "__cuda_array_interface__"
    return not issubclass(kind, View | np.ndarray) and any(
        hasattr(kind, name) for name in protocols
    )


def _is_foreign_on_gpu(value: Any) -> bool:
    kind: Any = type(value)
    if not _may_be_on_gpu(kind):
        return False
    if hasattr(value, "__dlpack_device__"):
        return value.__dlpack_device__()[0] in (CUDA, CUDA_MANAGED)
    return hasattr(value, "__cuda_array_interface__")


def _as_argument(array: Any, wanted: Backend | None) -> View:
    view, is_read_only = _in_cuda_memory(array, wanted, None)
    if is_read_only:
        raise ArgumentError(
            f"this {type(array).__name__} is read-only, and a kernel may write to its arguments: "
            "pass pt.from_dlpack(...) of it, which is a copy"
        )
    return view


def with_gpu_arrays_as_views(value: Any, backend: str | Backend | None) -> Any:
    """A launch's arguments, with a View in place of each array of CuPy's or its like.

    If they hold none, the very same object comes back.
    """
    if not any(map(_is_foreign_on_gpu, leaves_of(value))):
        return value
    wanted = get_backend(backend) if backend else choice().backend
    leaves = (
        _as_argument(leaf, wanted) if _is_foreign_on_gpu(leaf) else leaf
        for leaf in leaves_of(value)
    )
    return with_leaves(value, leaves)
