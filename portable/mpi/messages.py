"""Sending and receiving Views."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import hashlib
import math
import os
from typing import Any

import numpy as np

from portable.errors import ArgumentError
from portable.language.dtypes import HIGHEST_RANK
from portable.views.transfer import deep_copy, host_alias
from portable.views.view import View

from . import communicators

_AXES = HIGHEST_RANK + 2  # with those of a matrix
_HEADER = np.dtype([("type", "S256"), ("bytes", np.int64), ("shape", np.int64, _AXES)])


@functools.cache
def handles_device_memory() -> bool:
    """Whether this MPI is CUDA-aware. `PORTABLE_MPI_DEVICE_MEMORY` overrides what it says."""
    if told := os.environ.get("PORTABLE_MPI_DEVICE_MEMORY"):
        return told != "0"
    with contextlib.suppress(OSError, AttributeError):
        return bool(ctypes.CDLL(communicators.library().__file__).MPIX_Query_cuda_support())
    return False


class Memory:
    """A View's elements as `bytes` that MPI can reach: its own memory, or a copy on the host."""

    def __init__(self, view: View, *, is_read: bool) -> None:
        self._view, self._copy, owner = view, None, view.owner
        is_direct = view.layout == "right" and view.size > 0 and not view.dtype.names
        if is_direct and owner.uses_host_memory:
            self.bytes: Any = host_alias(view).reshape(-1).view(np.uint8)
        elif is_direct and owner.cuda_device is not None and handles_device_memory():
            owner.wait()
            address = view.buffer.address + view.offset * view.word_size
            self.bytes = communicators.library().buffer.fromaddress(address, view.nbytes)
        else:
            self._copy = (
                np.ascontiguousarray(view.numpy())
                if is_read
                else np.empty(view.shape + view.item_shape, view.dtype)
            )
            self.bytes = self._copy.reshape(-1).view(np.uint8)

    def write_back(self) -> None:
        if self._copy is not None:
            deep_copy(self._view, self._copy)


def _pieces(data: Any) -> list[Any]:
    step, byte = communicators.LARGEST_MESSAGE, communicators.library().BYTE
    return [[data[first : first + step], byte] for first in range(0, len(data), step)]


def _header(view: View) -> Any:
    shape, name = view.shape + view.item_shape, str(view.dtype).encode()
    if len(name) > 256:
        name = name[:200] + hashlib.sha256(name).hexdigest()[:56].encode()
    padded = (*shape, *[-1] * _AXES)[:_AXES]
    return np.array([(name, math.prod(shape) * view.dtype.itemsize, padded)], _HEADER).view(
        np.uint8
    )


def _checked(view: Any, rank: Any, comm: Any) -> bool:
    """Whether there is such a neighbour."""
    if rank is None or rank == communicators.library().PROC_NULL:
        return False
    if not isinstance(view, View):
        raise ArgumentError(f"only a View is sent or received, not {type(view).__name__}")
    if not hasattr(rank, "__index__") or not 0 <= rank < comm.size:
        raise ArgumentError(f"there is no rank {rank!r} among {comm.size}")
    return True


def _receive(view: View, source: int, tag: int, comm: Any) -> None:
    header = np.empty(_HEADER.itemsize, np.uint8)
    comm.Recv(header, source, tag)
    name, size, extents = header.view(_HEADER)[0].tolist()
    shape, dtype = (
        tuple(int(extent) for extent in extents if extent >= 0),
        name.decode(errors="replace"),
    )
    fits = header.tobytes() == _header(view).tobytes()
    # What does not fit is taken all the same, or its sender would wait.
    memory = Memory(view if fits else View.empty(size, np.uint8, "numba"), is_read=False)
    for piece in _pieces(memory.bytes):
        comm.Recv(piece, source, tag)
    if not fits:
        raise ArgumentError(
            f"rank {source} sent {dtype} of shape {shape}, to a View of {view.dtype} and "
            f"{view.shape}"
        )
    memory.write_back()


def sendrecv(
    sent: Any, dest: int | None, received: Any, source: int | None, tag: int = 0, comm: Any = None
) -> None:
    """Send one View and receive another at once, so that a ring of ranks cannot deadlock.

    Args:
        sent: A View of any layout and backend.
        dest: The rank that gets it. None leaves that half out, as at the edge of a grid.
        received: A View of the shape and type that the source sends.
        source: The rank that fills it, or None.
        tag: A number that the two sides agree on.
        comm: An mpi4py communicator. By default, the world.

    Raises:
        ArgumentError: There is no such rank, or what arrives does not fit the View.

    Example:
        >>> comm, halo = pt.mpi.world(), pt.View.zeros(2)
        >>> right, left = (comm.rank + 1) % comm.size, (comm.rank - 1) % comm.size
        >>> pt.mpi.sendrecv(pt.View([1.0, 2.0]), right, halo, left)
        >>> print(halo.numpy())
        [1. 2.]
    """
    comm = communicators.checked(comm)
    sends, receives = _checked(sent, dest, comm), _checked(received, source, comm)
    with contextlib.ExitStack() as devices:
        for view, is_used in (sent, sends), (received, receives):
            if is_used:  # a CUDA-aware MPI uses the current device
                devices.enter_context(view.owner.current())
        _exchange(sent, dest if sends else None, received, source if receives else None, tag, comm)


def _exchange(
    sent: Any, dest: int | None, received: Any, source: int | None, tag: int, comm: Any
) -> None:
    requests = []
    if dest is not None:
        is_shared = source is not None and sent.overlaps(received)
        memory = Memory(View(sent) if is_shared else sent, is_read=True)
        requests = [
            comm.Isend(piece, dest, tag) for piece in (_header(sent), *_pieces(memory.bytes))
        ]
    try:
        if source is not None:
            _receive(received, int(source), tag, comm)
    finally:
        communicators.library().Request.Waitall(requests)


def send(view: View, dest: int | None, tag: int = 0, comm: Any = None) -> None:
    """Send a View to another rank. It returns once the View may be changed again.

    Args:
        view: It may have any layout and backend.
        dest: The rank that gets it. With None, nothing is sent.
        tag: A number that the two sides agree on.
        comm: An mpi4py communicator. By default, the world.

    Raises:
        ArgumentError: There is no such rank.

    Example:
        >>> comm = pt.mpi.world()
        >>> pt.mpi.send(pt.View([1, 2]), comm.rank + 1 if comm.rank + 1 < comm.size else None)
    """
    sendrecv(view, dest, None, None, tag, comm)


def recv(view: View, source: int | None, tag: int = 0, comm: Any = None) -> None:
    """Wait for a View from another rank.

    Args:
        view: It is filled, and must have the shape and type of the one that was sent.
        source: The rank that sends it. With None, nothing is received.
        tag: A number that the two sides agree on.
        comm: An mpi4py communicator. By default, the world.

    Raises:
        ArgumentError: There is no such rank, or what arrives does not fit the View.

    Example:
        >>> comm, halo = pt.mpi.world(), pt.View.zeros(2, int)
        >>> pt.mpi.recv(halo, comm.rank - 1 if comm.rank else None)
    """
    sendrecv(None, None, view, source, tag, comm)
