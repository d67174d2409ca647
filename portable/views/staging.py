"""Lending NumPy arrays to a device for one launch."""

from __future__ import annotations

import ctypes
import os
import threading
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.array_utils import byte_bounds

from portable.arrays.host_arrays import is_addressable, is_host_array, steps_of, word_size
from portable.errors import ArgumentError
from portable.language.records import leaves_of, with_leaves
from portable.runtime.backend import Backend
from portable.support.host import address_of

from .transfer import deep_copy, elements_in, host_alias
from .view import View

if TYPE_CHECKING:
    from numpy.typing import NDArray


# Two threads' launches may update one element, and each must then start from the other's result.
_writing = threading.RLock()
os.register_at_fork(after_in_child=_writing._at_fork_reinit)  # type: ignore[attr-defined]


@contextmanager
def staged(backend: Backend, arguments: Any, written: Collection[int]) -> Iterator[Any]:
    """The arguments with Views in place of NumPy arrays, which get the results afterwards.

    `written` has the ids of the arrays that the launch changes.
    """
    items = list(leaves_of(arguments))
    changes = {
        place: item
        for place, item in enumerate(items)
        if id(item) in written and is_host_array(item)
    }
    with _writing if changes else nullcontext():
        _replace_arrays(backend, items, changes)
        watched = [place for place, array in changes.items() if _may_change_meanwhile(array)]
        before = {place: items[place].numpy() for place in watched}
        yield with_leaves(arguments, iter(items))
        for place, array in changes.items():
            if place in before:
                _copy_changes(array, before[place], items[place].numpy())
            else:
                deep_copy(array, items[place])
        backend.wait()


def _may_change_meanwhile(array: NDArray[Any]) -> bool:
    """Another thread may write other elements of it, and so may another process."""
    owner: Any = array
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    return threading.active_count() > 1 or not owner.flags.owndata


def _copy_changes(array: NDArray[Any], before: NDArray[Any], after: NDArray[Any]) -> None:
    if array.dtype.names:
        for name in array.dtype.names:
            _copy_changes(array[name], before[name], after[name])
    else:
        bits = f"u{after.itemsize}" if after.itemsize <= 8 else f"V{after.itemsize}"
        np.copyto(array, after, where=before.view(bits) != after.view(bits))


def _replace_arrays(backend: Backend, items: list[Any], changes: Collection[int]) -> None:
    arrays = {place: item for place, item in enumerate(items) if is_host_array(item)}
    for group in _overlapping(arrays):
        views = _upload(
            backend, [arrays[place] for place in group], any(p in changes for p in group)
        )
        for place, view in zip(group, views, strict=True):
            items[place] = view


def copies_on(backend: Backend, items: Sequence[Any]) -> list[Any]:
    """The items with each array copied to the backend. Arrays that overlap still do."""
    images: dict[int, Any] = {}
    copies, whole = list(items), dict[int, View]()
    views = [item for item in items if isinstance(item, View)]
    for place, item in enumerate(items):
        if not isinstance(item, View):
            continue
        if item.element:
            copies[place] = whole.setdefault(id(item), item.to(backend))
        elif item.owner.uses_host_memory:
            copies[place] = host_alias(item)
        elif sum(map(item.overlaps, views)) > 1:
            if id(item.buffer) not in images:
                images[id(item.buffer)] = image = np.empty(item.buffer.size, np.uint8)
                item.owner.read(image, item.buffer, 0)
            copies[place] = elements_in(images[id(item.buffer)], item.offset, item)
        else:
            copies[place] = item.numpy()
    _replace_arrays(backend, copies, range(len(items)))
    return copies


def _overlapping(arrays: dict[int, NDArray[Any]]) -> list[list[int]]:
    """The arrays' keys, in groups whose spans of memory touch."""
    groups: list[list[int]] = []
    reach = 0
    for place in sorted(arrays, key=lambda place: byte_bounds(arrays[place])):
        low, high = byte_bounds(arrays[place])
        if arrays[place].size == 0:
            groups.insert(0, [place])
            continue
        if low >= reach:
            groups.append([])
        groups[-1].append(place)
        reach = max(reach, high)
    return groups


def _upload(backend: Backend, group: Sequence[NDArray[Any]], written: bool) -> list[View]:
    pairs = ((a, b) for place, a in enumerate(group) for b in group[:place])
    shared = written and any(np.shares_memory(a, b) for a, b in pairs)
    repeats = [
        size > 1 and step == 0 for a in group for size, step in zip(a.shape, a.strides, strict=True)
    ]
    addressable = all(map(is_addressable, group))
    if shared and not addressable:
        raise ArgumentError(
            "arrays that overlap must be aligned and in this machine's byte order: pass a copy"
        )
    if not shared and not (addressable and any(repeats)):
        return [View(array, backend, "left" if np.isfortran(array) else "right") for array in group]

    # One image of the memory that they cover, so that they alias on the device as they do here.
    low = min(byte_bounds(array)[0] for array in group)
    size = max(byte_bounds(array)[1] for array in group) - low
    start = low - low % 8
    buffer = backend.allocate(low - start + size, "an array")
    image = np.ctypeslib.as_array((ctypes.c_uint8 * size).from_address(low))
    backend.upload(buffer, low - start, image)
    return [
        View.over(
            backend,
            buffer,
            a.dtype,
            (address_of(a) - start) // word_size(a.dtype),
            a.shape,
            steps_of(a),
        )
        for a in group
    ]
