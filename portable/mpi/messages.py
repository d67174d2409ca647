"""Sending and receiving Views.

The first message has the View's type and shape and, if they are few, its elements. Otherwise the
elements follow in pieces, straight from the View's memory where MPI can reach that.
"""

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
from portable.views.transfer import deep_copy, elements_in, host_alias
from portable.views.view import View

from . import communicators

_MOST_ENDS = 1024
_AXES = HIGHEST_RANK + 2  # with those of a matrix
_HEADER = np.dtype([("type", "S256"), ("bytes", np.int64), ("shape", np.int64, _AXES)])
_HEADER_BYTES, _FIRST_BYTES = _HEADER.itemsize, 8000  # so few are sent at once, with no handshake
_INLINE_BYTES = _FIRST_BYTES - _HEADER_BYTES


@functools.cache
def handles_device_memory() -> bool:
    """Whether this MPI is CUDA-aware. `PORTABLE_MPI_DEVICE_MEMORY` overrides what it says."""
    if told := os.environ.get("PORTABLE_MPI_DEVICE_MEMORY"):
        return told != "0"
    with contextlib.suppress(OSError, AttributeError):
        return bool(ctypes.CDLL(communicators.library().__file__).MPIX_Query_cuda_support())
    return False


def memory_for_mpi(view: View) -> Any:
    """The bytes of a View's own memory, if they have no gaps and MPI can reach them."""
    owner = view.owner
    if view.layout != "right" or view.size == 0 or view.dtype.names:
        return None
    if owner.uses_host_memory:
        return host_alias(view).reshape(-1).view(np.uint8)
    if owner.cuda_device is None or not handles_device_memory():
        return None
    owner.wait()
    address = view.buffer.address + view.offset * view.word_size
    return communicators.library().buffer.fromaddress(address, view.nbytes)


class Memory:
    """A View's elements as `bytes` that MPI can reach: its own memory, or a copy on the host."""

    def __init__(self, view: View, *, is_read: bool) -> None:
        self._view, self._copy, self.bytes = view, None, memory_for_mpi(view)
        if self.bytes is None:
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


@functools.lru_cache(maxsize=_MOST_ENDS)
def _header(dtype: np.dtype[Any], shape: tuple[int, ...]) -> bytes:
    name = str(dtype).encode()
    if len(name) > 256:
        name = name[:200] + hashlib.sha256(name).hexdigest()[:56].encode()
    padded = (*shape, *[-1] * _AXES)[:_AXES]
    return np.array([(name, math.prod(shape) * dtype.itemsize, padded)], _HEADER).tobytes()


class _End:
    """A View that is sent or received, with all that can be worked out from where it lies.

    Few elements in the host's memory are reached by their address, so it keeps no View alive.
    """

    def __init__(self, view: View) -> None:
        shape = view.shape + view.item_shape
        self.header = _header(view.dtype, shape)
        self.is_inline = math.prod(shape) * view.dtype.itemsize <= _INLINE_BYTES
        self.elements: Any = None
        if self.is_inline and view.owner.uses_host_memory and not view.element:
            memory = (ctypes.c_char * view.buffer.size).from_address(view.buffer.address)
            self.elements = elements_in(memory, view.offset, view)

    def first_message(self, view: View) -> bytes:
        if not self.is_inline:
            return self.header
        return self.header + (view.numpy() if self.elements is None else self.elements).tobytes()

    def take_inline(self, view: View, message: bytearray) -> None:
        if self.elements is None:
            shape = view.shape + view.item_shape
            deep_copy(view, np.ndarray(shape, view.dtype, message, _HEADER_BYTES))
        else:
            self.elements[...] = np.ndarray(view.shape, view.dtype, message, _HEADER_BYTES)


_ends: dict[tuple[Any, ...], _End] = {}


def _end_of(view: View) -> _End:
    key = view.kind, view.fields[2:]  # its shape, its strides and its addresses
    if not (found := _ends.get(key)):
        found = _End(view)
        if len(_ends) >= _MOST_ENDS:
            _ends.clear()
        if not view.planes:
            _ends[key] = found
    return found


def _checked(view: Any, rank: Any, comm: Any) -> bool:
    """Whether there is such a neighbour."""
    if type(rank) is int and type(view) is View and 0 <= rank < comm.size:
        return True
    if rank is None or rank == communicators.library().PROC_NULL:
        return False
    if not isinstance(view, View):
        raise ArgumentError(f"only a View is sent or received, not {type(view).__name__}")
    if not hasattr(rank, "__index__") or not 0 <= rank < comm.size:
        raise ArgumentError(f"there is no rank {rank!r} among {comm.size}")
    return True


def _receive(view: View, message: bytearray, source: int, tag: int, comm: Any) -> None:
    """`message` is the first, which has come."""
    end = _end_of(view)
    if not message.startswith(end.header):
        name, size, extents = np.frombuffer(message, _HEADER, 1)[0].tolist()
        # What does not fit is taken all the same, or its sender would wait.
        for piece in _pieces(np.empty(size if size > _INLINE_BYTES else 0, np.uint8)):
            comm.Recv(piece, source, tag)
        shape = tuple(int(extent) for extent in extents if extent >= 0)
        raise ArgumentError(
            f"rank {source} sent {name.decode(errors='replace')} of shape {shape}, to a View of "
            f"{view.dtype} and {view.shape}"
        )
    if end.is_inline:
        end.take_inline(view, message)
        return
    with view.owner.current():  # a CUDA-aware MPI uses the current device
        memory = Memory(view, is_read=False)
        for piece in _pieces(memory.bytes):
            comm.Recv(piece, source, tag)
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
    requests = []
    if receives:
        received.require_own_memory()
    if sends:
        end = _end_of(sent)
        requests.append(comm.Isend(end.first_message(sent), dest, tag))
        if not end.is_inline:
            with sent.owner.current():
                memory = Memory(
                    View(sent) if receives and sent.overlaps(received) else sent, is_read=True
                )
                requests += [comm.Isend(piece, dest, tag) for piece in _pieces(memory.bytes)]
    try:
        if receives:
            message = bytearray(_FIRST_BYTES)
            comm.Recv(message, source, tag)
            _receive(received, message, int(source), tag, comm)  # type: ignore[arg-type]
    finally:
        for request in requests:
            request.Wait()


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
