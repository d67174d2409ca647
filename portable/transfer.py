# mypy: allow-untyped-defs
"""Copying between Views and host arrays, whatever their layouts and backends."""

from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, Any

import numpy as np

from . import layout as layouts
from . import profiling
from .errors import ArgumentError
from .functions import kernel
from .launch import parallel_for
from .view import View, as_array

if TYPE_CHECKING:
    from numpy.typing import NDArray

_SMALL_BYTES = 1 << 20  # up to here, moving the gaps too is cheaper than building a kernel


@kernel(emulate=True)
def _copy_1(i, to, source):
    to[i] = source[i]


@kernel(emulate=True)
def _copy_2(i, j, to, source):
    to[i, j] = source[i, j]


@kernel(emulate=True)
def _copy_3(i, j, k, to, source):
    to[i, j, k] = source[i, j, k]


@kernel(emulate=True)
def _copy_4(i, j, k, m, to, source):
    to[i, j, k, m] = source[i, j, k, m]


_COPY_KERNELS = {1: _copy_1, 2: _copy_2, 3: _copy_3, 4: _copy_4}


def deep_copy(dst: View | NDArray[Any], src: Any) -> None:
    """Copy `src` into `dst`, converting as a kernel's store does.

    Each may be a View on any backend or a NumPy array, of one shape; `src` may be a number.
    """
    if not isinstance(dst, View | np.ndarray):
        raise ArgumentError(
            f"deep_copy writes to a View or a NumPy array, not {type(dst).__name__}"
        )
    if isinstance(dst, np.ndarray) and not dst.flags.writeable:
        raise ArgumentError("deep_copy cannot write to a read-only array")
    if not isinstance(src, View):
        if np.isscalar(src) and not isinstance(src, bytes):
            fill(dst, src)
            return
        src = as_array(src, dst.dtype)
    if dst.shape != src.shape:
        raise ArgumentError(f"deep_copy needs equal shapes, not {dst.shape} and {src.shape}")
    views = [each for each in (dst, src) if isinstance(each, View)]
    if not (profiling.active and views):
        _copy(dst, src)
        return
    ends = (each.backend if isinstance(each, View) else "host" for each in (src, dst))
    label = next((each.label for each in views if each.label), None)
    name = " to ".join(ends)
    with profiling.timed(
        "transfer", f"{label}: {name}" if label else name, views[0].owner, dst.nbytes
    ):
        _copy(dst, src)


def _copy(dst: View | NDArray[Any], src: View | NDArray[Any]) -> None:
    if dst.size == 0:
        return
    on_device = isinstance(dst, View) and not dst.owner.uses_host_memory
    if on_device and isinstance(dst, View) and isinstance(src, View) and dst.owner is src.owner:
        _copy_on_device(dst, src)
        return
    if isinstance(dst, np.ndarray) and isinstance(src, View) and _download_directly(dst, src):
        return
    host = _converted(_on_host(src) if isinstance(src, View) else src, dst.dtype)
    if isinstance(dst, np.ndarray):
        dst[...] = host
    elif dst.owner.uses_host_memory:
        host_alias(dst)[...] = host
    else:
        _upload(dst, host)


def fill(dst: View | NDArray[Any], value: Any) -> None:
    if np.ndim(value) != 0:
        raise ArgumentError(f"a View is filled with one number, not {type(value).__name__}")
    given = as_array(value, dst.dtype if type(value) is int else None)
    element = _converted(given.reshape(1), dst.dtype)
    if isinstance(dst, np.ndarray) or dst.owner.uses_host_memory:
        (dst if isinstance(dst, np.ndarray) else host_alias(dst))[...] = element
    elif dst.layout != "strided" and dst.size and not element.tobytes().strip(b"\0"):
        dst.owner.zero(dst.buffer, dst.offset * dst.dtype.itemsize, dst.nbytes)
    elif dst.layout != "strided" and dst.nbytes <= _SMALL_BYTES:
        deep_copy(dst, np.broadcast_to(element, dst.shape))
    else:
        one = View(element, dst.owner)
        _copy_on_device(
            dst, View.over(one.owner, one.buffer, one.dtype, 0, dst.shape, (0,) * dst.ndim)
        )


def _converted(array: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """`astype`, but floats saturate as integers and NaN gives 0."""
    with np.errstate(all="ignore"):
        converted = array.astype(dtype, copy=False)
    if array.dtype.kind == "f" and dtype.kind in "iu":
        limits = np.iinfo(dtype)
        converted[array >= float(limits.max + 1)] = limits.max
        converted[array <= float(limits.min)] = limits.min
        converted[np.isnan(array)] = 0
    return converted


def elements_in(memory: Any, first: int, view: View) -> NDArray[Any]:
    """The View's elements in a host image of its memory, where the first is at `first`."""
    size = view.dtype.itemsize
    return np.ndarray(view.shape, view.dtype, memory, first * size, [s * size for s in view.steps])


def host_alias(view: View) -> NDArray[Any]:
    """The elements of a View in host memory, without a copy."""
    view.owner.fence()
    memory = (ctypes.c_char * view.buffer.size).from_address(view.buffer.address)
    memory.buffer = view.buffer  # type: ignore[attr-defined]  # keeps it alive
    return elements_in(memory, view.offset, view)


def _download_directly(array: NDArray[Any], view: View) -> bool:
    order = {"right": array.flags.c_contiguous, "left": array.flags.f_contiguous}
    if array.dtype != view.dtype or not order.get(view.layout):
        return False
    flat = array.reshape(-1, order="A").view(np.uint8)
    view.owner.download(flat, view.buffer, view.offset * view.dtype.itemsize)
    return True


def _on_host(view: View) -> NDArray[Any]:
    if view.owner.uses_host_memory:
        return host_alias(view)
    low, high = layouts.span(view.shape, view.steps)
    size = view.dtype.itemsize
    if (high - low) * size > max(2 * view.nbytes, _SMALL_BYTES):
        return View(view, view.owner).numpy()
    memory = np.empty((high - low) * size, np.uint8)
    view.owner.download(memory, view.buffer, (view.offset + low) * size)
    return elements_in(memory, -low, view)


def _upload(view: View, array: NDArray[Any]) -> None:
    if view.layout == "strided":
        _copy_on_device(view, View(array, view.owner))
        return
    flat = np.ravel(array, "F" if view.layout == "left" else "C").view(np.uint8)
    view.owner.upload(view.buffer, view.offset * view.dtype.itemsize, flat)


def _copy_on_device(dst: View, src: View) -> None:
    if dst.overlaps(src):
        src = View(src, src.owner)
    same_order = dst.layout == src.layout or dst.ndim == 1
    if dst.dtype == src.dtype and same_order and "strided" not in (dst.layout, src.layout):
        size = dst.dtype.itemsize
        dst.owner.copy(dst.buffer, dst.offset * size, src.buffer, src.offset * size, dst.nbytes)
    else:
        parallel_for(dst.shape, _COPY_KERNELS[dst.ndim], dst, src, backend=dst.owner)
