"""Copying between Views and host arrays, whatever their layouts and backends."""

from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, Any

import numpy as np

from portable.arrays import layout as layouts
from portable.arrays.foreign import as_data, is_foreign, with_foreign_shared
from portable.arrays.host_arrays import as_array, refuse_masked
from portable.arrays.strided import Strided
from portable.errors import ArgumentError
from portable.runtime import profiling
from portable.runtime.selection import choice, choosing

if TYPE_CHECKING:
    from numpy.typing import NDArray

_SMALL_BYTES = 1 << 20  # up to here, moving the gaps too is cheaper than building a kernel


def deep_copy(dst: Strided | NDArray[Any], src: Any) -> None:
    """Copy elements between arrays of any backends and layouts.

    They are converted as a kernel's store converts them. The two may overlap.

    Args:
        dst: A View, or a writable array of NumPy's or another library's.
        src: A View or host data of the same shape, or one number for every element.

    Raises:
        ArgumentError: The shapes differ, or `dst` cannot be written.

    Example:
        >>> rounded = pt.View.zeros(2, pt.uint8)
        >>> pt.deep_copy(rounded, np.array([2.9, 300.0]))
        >>> print(rounded.numpy())
        [  2 255]
    """
    if is_foreign(dst):
        dst = with_foreign_shared(Strided, dst, None)
    src = as_data(Strided, src)
    if not isinstance(dst, Strided | np.ndarray):
        raise ArgumentError(
            f"deep_copy writes to a View or a NumPy array, not {type(dst).__name__}"
        )
    if isinstance(dst, np.ndarray) and not dst.flags.writeable:
        raise ArgumentError("deep_copy cannot write to a read-only array")
    refuse_masked(dst)
    if isinstance(dst, Strided):
        dst.require_own_memory()
    if not isinstance(src, Strided):
        if np.isscalar(src) and not isinstance(src, bytes):
            fill(dst, src)
            return
        src = as_array(src, dst.dtype)
        if isinstance(dst, Strided) and dst.element and src.shape == dst.item_shape:
            fill(dst, src)
            return
    if _whole_shape(dst) != _whole_shape(src):
        raise ArgumentError(
            f"deep_copy needs equal shapes, not {_whole_shape(dst)} and {_whole_shape(src)}"
        )
    views = [end for end in (dst, src) if isinstance(end, Strided)]
    if not (profiling.active and views):
        _copy(dst, src)
        return
    ends = (end.backend if isinstance(end, Strided) else "host" for end in (src, dst))
    label = next((view.label for view in views if view.label), None)
    name = " to ".join(ends)
    with profiling.timed(
        "transfer", f"{label}: {name}" if label else name, views[0].owner, dst.nbytes
    ):
        _copy(dst, src)


def _copy(dst: Strided | NDArray[Any], src: Strided | NDArray[Any]) -> None:
    if dst.size == 0:
        return
    if is_recorded := bool(choice().recording):
        _require_recordable(dst, src)
    if getattr(dst, "element", None) or getattr(src, "element", None):
        _copy_composite(dst, src)
        return
    on_device = isinstance(dst, Strided) and (is_recorded or not dst.owner.uses_host_memory)
    if (
        on_device
        and isinstance(dst, Strided)
        and isinstance(src, Strided)
        and dst.owner is src.owner
    ):
        _copy_on_device(dst, src)
        return
    if isinstance(dst, np.ndarray) and isinstance(src, Strided) and _download_directly(dst, src):
        return
    host = _converted(_on_host(src) if isinstance(src, Strided) else src, dst.dtype)
    if isinstance(dst, np.ndarray):
        dst[...] = host
    elif dst.owner.uses_host_memory:
        host_alias(dst)[...] = host
    else:
        _upload(dst, host)


def _require_recordable(dst: Strided | NDArray[Any], src: Strided | NDArray[Any]) -> None:
    if isinstance(src, Strided) and not isinstance(dst, Strided):
        fault = "a View has nothing new to read yet: read it after calling the graph"
    elif isinstance(dst, Strided) and not isinstance(src, Strided):
        fault = "it cannot take data from the host: make a View of that before recording"
    elif isinstance(dst, Strided) and isinstance(src, Strided) and dst.owner is not src.owner:
        fault = f"it cannot copy from {src.backend} to {dst.backend}: do that between replays"
    else:
        return
    raise ArgumentError(f"a graph is being recorded, so {fault}")


def _whole_shape(array: Strided | NDArray[Any]) -> layouts.Shape:
    return array.shape + array.item_shape if isinstance(array, Strided) else array.shape


def _plain_pairs(dst: Strided, src: Strided) -> list[tuple[Strided, Strided]]:
    """The plain Views to copy between, for two of one kind of element."""
    if dst.planes or src.planes:
        return list(zip(dst.numbers(), src.numbers(), strict=True))
    return [(dst.words(), src.words())]


def _host_parts(view: Strided, image: NDArray[Any]) -> list[tuple[Strided, NDArray[Any]]]:
    """Plain Views of the elements, each with its part of their row-major image on the host."""
    element = view.element
    assert element is not None
    memory = image.reshape(-1).view(np.uint8)
    if not view.planes:
        return [(view.words(), memory.view(element.word).reshape(*view.shape, -1))]
    strides = [
        stride * element.dtype.itemsize for stride in layouts.dense_strides(view.shape, "right")
    ]
    numbers = (
        np.ndarray(view.shape, dtype, memory, start, strides) for dtype, start in element.leaves
    )
    return list(zip(view.numbers(), numbers, strict=True))


def _copy_composite(dst: Strided | NDArray[Any], src: Strided | NDArray[Any]) -> None:
    """Copy records or vectors. They stay on the device unless they must be converted."""
    if (
        isinstance(dst, Strided)
        and isinstance(src, Strided)
        and dst.element
        and src.element
        and dst.element.dtype == src.element.dtype
    ):
        for pair in _plain_pairs(dst, _dense_copy(src, src) if dst.overlaps(src) else src):
            _copy(*pair)
    elif isinstance(src, Strided):
        image = np.empty(src.shape, (src.element or src).dtype)
        for part, numbers in _host_parts(src, image) if src.element else [(src, image)]:
            _copy(numbers, part)
        _copy(dst, image)
    elif isinstance(dst, Strided) and dst.element:
        image = np.ascontiguousarray(_converted(src, dst.element.dtype.base))
        is_own = dst.owner.uses_host_memory and dst.planes  # the source may be one of the planes
        for part, numbers in _host_parts(dst, image.copy() if is_own else image):
            _copy(part, numbers)


def _fill_composite(dst: Strided, value: Any) -> None:
    one, given = (
        dst.empty_like(1),
        as_array(value, dst.dtype if dst.dtype.names or type(value) is int else None),
    )
    if given.shape not in ((), dst.item_shape):
        raise ArgumentError(
            f"a View is filled with one element, not with data of shape {given.shape}"
        )
    with choosing(recording=None):
        _copy(one, np.broadcast_to(given, (1, *dst.item_shape)))
    _copy(dst, one._like(0, dst.shape, (0,) * dst.ndim))


def fill(dst: Strided | NDArray[Any], value: Any) -> None:
    if isinstance(dst, Strided):
        dst.require_own_memory()
    if isinstance(dst, Strided) and dst.element:
        _fill_composite(dst, value)
        return
    if np.ndim(value) != 0:
        raise ArgumentError(f"a View is filled with one number, not {type(value).__name__}")
    given = as_array(value, dst.dtype if type(value) is int else None)
    element = _converted(given.reshape(1), dst.dtype)
    if isinstance(dst, Strided) and choice().recording:
        copy_by_kernel(dst, element[0])
    elif isinstance(dst, np.ndarray) or dst.owner.uses_host_memory:
        (dst if isinstance(dst, np.ndarray) else host_alias(dst))[...] = element
    elif dst.layout != "strided" and dst.size and not element.tobytes().strip(b"\0"):
        dst.owner.zero(dst.buffer, dst.offset * dst.dtype.itemsize, dst.nbytes)
    elif dst.layout != "strided" and dst.nbytes <= _SMALL_BYTES:
        deep_copy(dst, np.broadcast_to(element, dst.shape))
    else:
        one = _dense_copy(element, dst)
        _copy_on_device(
            dst, one.over(one.owner, one.buffer, one.dtype, 0, dst.shape, (0,) * dst.ndim)
        )


def _converted(array: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """`astype`, but floats saturate as integers and NaN is refused."""
    if array.dtype == dtype:
        return array
    if array.dtype.names != dtype.names or (array.dtype.kind == "c" and dtype.kind != "c"):
        raise ArgumentError(f"elements of type {array.dtype} cannot become {dtype}")
    if dtype.names:
        records = np.zeros(array.shape, dtype)
        for name in dtype.names:
            if array.dtype[name].shape != dtype[name].shape:
                raise ArgumentError(f"the field '{name}' has another shape")
            records[name] = _converted(array[name], dtype[name].base)
        return records
    with np.errstate(all="ignore"):
        array = array.astype(np.float32) if array.dtype == np.float16 else array
        converted = array.astype(dtype, copy=False)
    if array.dtype.kind == "f" and dtype.kind in "iu":
        if np.isnan(array).any():
            raise ArgumentError("NaN cannot become an integer")
        limits = np.iinfo(dtype)
        converted[array >= float(limits.max + 1)] = limits.max
        converted[array <= float(limits.min)] = limits.min
    return converted


def elements_in(memory: Any, first: int, view: Strided) -> NDArray[Any]:
    """The View's elements in a host image of its memory, where the first is at `first`."""
    size, dtype = view.word_size, (view.element or view).dtype
    return np.ndarray(view.shape, dtype, memory, first * size, [s * size for s in view.steps])


def host_alias(view: Strided) -> NDArray[Any]:
    """The elements of a View in host memory, without a copy."""
    assert not view.planes
    view.owner.wait()
    memory = (ctypes.c_char * view.buffer.size).from_address(view.buffer.address)
    memory.buffer = view.buffer  # type: ignore[attr-defined]  # keeps it alive
    return elements_in(memory, view.offset, view)


def _download_directly(array: NDArray[Any], view: Strided) -> bool:
    order = {"right": array.flags.c_contiguous, "left": array.flags.f_contiguous}
    if array.dtype != view.dtype or not order.get(view.layout):
        return False
    flat = array.reshape(-1, order="A").view(np.uint8)
    view.owner.read(flat, view.buffer, view.offset * view.dtype.itemsize)
    return True


def _on_host(view: Strided) -> NDArray[Any]:
    if view.owner.uses_host_memory:
        return host_alias(view)
    low, high = layouts.span(view.shape, view.steps)
    size = view.dtype.itemsize
    if (high - low) * size > max(2 * view.nbytes, _SMALL_BYTES):
        return host_copy(_dense_copy(view, view))
    memory = np.empty((high - low) * size, np.uint8)
    view.owner.read(memory, view.buffer, (view.offset + low) * size)
    return elements_in(memory, -low, view)


def _upload(view: Strided, array: NDArray[Any]) -> None:
    if view.layout == "strided":
        _copy_on_device(view, _dense_copy(array, view))
        return
    flat = np.ravel(array, "F" if view.layout == "left" else "C").view(np.uint8)
    view.owner.upload(view.buffer, view.offset * view.dtype.itemsize, flat)


def _copy_on_device(dst: Strided, src: Strided) -> None:
    if dst.overlaps(src):
        src = _dense_copy(src, src)
    same_order = dst.layout == src.layout or dst.ndim == 1
    is_dense = same_order and "strided" not in (dst.layout, src.layout)
    if dst.dtype == src.dtype and is_dense and not choice().recording:
        size = dst.dtype.itemsize
        dst.owner.copy(dst.buffer, dst.offset * size, src.buffer, src.offset * size, dst.nbytes)
    else:
        copy_by_kernel(dst, src)


def copy_by_kernel(dst: Strided, src: Any) -> None:
    """From a View on the same device, or from one number."""
    from portable.launch.copying import copy_elements  # it loads the compiler

    copy_elements(dst, src)


def _dense_copy(source: Strided | NDArray[Any], beside: Strided) -> Strided:
    """A new array on the backend of `beside`."""
    if isinstance(source, Strided) and source.element:
        copy = source.empty_like(None, beside.owner)
    else:  # the words of an element may be one axis more than a user's View can have
        strides = layouts.dense_strides(source.shape, "right")
        buffer = beside.owner.allocate(source.nbytes)
        copy = beside.over(beside.owner, buffer, source.dtype, 0, source.shape, strides)
    deep_copy(copy, source)
    return copy


def host_copy(view: Strided) -> NDArray[Any]:
    array = np.empty(_whole_shape(view), view.dtype, "F" if view.layout == "left" else "C")
    deep_copy(array, view)
    return array
