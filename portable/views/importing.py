"""Borrowing another library's array, through DLPack and the CUDA array interface."""

from __future__ import annotations

from typing import Any

from portable.arrays.foreign import (
    adopt,
    in_cuda_memory,
    in_host_memory,
    is_lazy,
    is_on_host,
    resolved,
)
from portable.arrays.host_arrays import refuse_masked
from portable.errors import ArgumentError
from portable.runtime.backend import Backend
from portable.runtime.selection import choice, get_backend
from portable.support.host import address_of

from .view import View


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
    if is_on_host(array):
        host, owner = in_host_memory(array), wanted or get_backend("numba")
        if not (owner.uses_host_memory and host.flags.writeable and host.size):
            return _copied(host, owner, label, stands_in=host.flags.writeable or is_lazy(array))
        layout = host.dtype, host.shape, host.strides
        return adopt(View, owner, address_of(host), host, *layout, label)
    view, is_read_only = in_cuda_memory(View, resolved(array), wanted, label)
    if wanted in (None, view.owner) and not (is_read_only or is_lazy(array)):
        return view
    return _copied(view, wanted or view.owner, label, stands_in=not is_read_only)
