"""The exchange of a grid's outer layers between neighbouring ranks."""

from __future__ import annotations

import itertools
import operator
import weakref
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from portable.errors import ArgumentError
from portable.launch.recording import Recording
from portable.launch.replaying import Replaying
from portable.launch.running import submit
from portable.runtime.selection import choice, choosing, use
from portable.views.transfer import deep_copy
from portable.views.view import View

from . import communicators
from .messages import memory_for_mpi
from .ranks import Ranks

Box = tuple[slice, ...]
Direction = tuple[int, ...]  # -1, 0 or 1 along each axis of the communicator
_FIRST_TAG, _TAGS = 16, 30_000  # every MPI has those, and `Ranks` uses lower ones
_serial_numbers = itertools.count()
_abandoned: list[object] = []


class _Piece(NamedTuple):
    """A face, an edge or a corner."""

    direction: Direction  # in which it travels
    view: View


class Halo:
    """Fills the outer layers of a View with its neighbours' outermost own cells, corners included.

    Every rank makes one at the same time. Its buffers and requests serve every exchange, in which
    each neighbour gets one message. Where the grid of ranks is not periodic, the layers at its
    edge are left as they are.

    Args:
        view: This rank's cells, with `width` more on both sides of each axis that is divided.
        width: The layers of the halo, or their number for each axis of the communicator.
        comm: A Cartesian communicator of mpi4py, as `Create_cart` gives.
        axes: The View's axis for each of the communicator's. By default, its first ones.

    Raises:
        ArgumentError: The communicator is not Cartesian, the View is too small for the halo, or
            two neighbours' Views do not match along their common face. Every rank gets the error.

    Example:
        >>> ring = pt.mpi.world().Create_cart([1], periods=[True])
        >>> cells = pt.View([0, 1, 2, 3, 0])
        >>> pt.mpi.Halo(cells, comm=ring).exchange()
        >>> print(cells.numpy())
        [3 1 2 3 1]
    """

    def __init__(
        self,
        view: View,
        width: int | Sequence[int] = 1,
        comm: Any = None,
        *,
        axes: Sequence[int] | None = None,
    ) -> None:
        comm = communicators.checked(comm)
        _refuse_recording()
        with Ranks(comm) as ranks:
            outgoing, incoming = _pieces(view, _widths(view, width, comm, axes), comm)
            _require_matching(ranks, outgoing, incoming)
            # Each halo has a tag of its own, so several may be under way in any order.
            serial = ranks.broadcast(next(_serial_numbers))
            tag = _FIRST_TAG + serial % _TAGS
            self._sent, self._received = _Buffer(view, outgoing), _Buffer(view, incoming)
            with use(view.owner):
                self._pack = self._sent.copies(is_packing=True)
                self._unpack = self._received.copies(is_packing=False)
        own, byte = communicators.twin(comm), communicators.library().BYTE
        self._requests = [
            *(own.Recv_init([data, byte], rank, tag) for rank, data in self._received.messages),
            *(own.Send_init([data, byte], rank, tag) for rank, data in self._sent.messages),
        ]
        self._owner, self._is_started = view.owner, False
        self._all = communicators.library().Prequest
        weakref.finalize(self, _free, self._requests, (self._sent, self._received))

    def start(self) -> None:
        """Send this rank's cells as they are now. Until `finish`, the halo keeps its old values."""
        if self._is_started:
            raise ArgumentError("this halo's exchange has started already: call finish() first")
        _refuse_recording()
        self._pack()
        self._sent.to_mpi()
        with self._owner.current():  # a CUDA-aware MPI uses the current device
            self._all.Startall(self._requests)
        self._is_started = True

    def finish(self) -> None:
        """Wait for the neighbours' cells, and put them in the halo."""
        if not self._is_started:
            raise ArgumentError("this halo's exchange has not started: call start() first")
        _refuse_recording()
        self._all.Waitall(self._requests)
        self._is_started = False
        self._received.from_mpi()
        self._unpack()

    def exchange(self) -> None:
        """`start()` and then `finish()`."""
        self.start()
        self.finish()


def _refuse_recording() -> None:
    if choice().recording:
        raise ArgumentError("a graph cannot record a halo's exchange: make it between replays")


def _free(requests: list[Any], buffers: object) -> None:
    """The buffers must outlive any exchange that was never finished."""
    if not communicators.library().Is_finalized():
        if not communicators.library().Request.Testall(requests):
            _abandoned.append(buffers)
        for request in requests:
            request.Free()


def _widths(view: Any, width: Any, comm: Any, axes: Any) -> dict[int, int]:
    """For each of the View's axes that is divided, in the communicator's order."""
    if not isinstance(view, View):
        raise ArgumentError(f"a halo belongs to a View, not to {type(view).__name__}")
    view.require_own_memory()
    if comm.topology != communicators.library().CART:
        raise ArgumentError("a halo needs a Cartesian communicator: make one with comm.Create_cart")
    count = comm.ndim
    try:
        widths = list(map(operator.index, width if np.ndim(width) else [width] * count))
        own = [range(view.ndim)[axis] for axis in (range(count) if axes is None else axes)]
    except (TypeError, IndexError):
        widths = own = []
    if not (len(widths) == len(own) == len(set(own)) == count and min(widths, default=0) >= 0):
        raise ArgumentError(
            f"the communicator has {count} axes, so a halo needs as many different axes of the "
            f"View, which has {view.ndim}, and a width of 0 or more for each"
        )
    for axis, layers in zip(own, widths, strict=True):
        if view.shape[axis] < 3 * layers:
            raise ArgumentError(
                f"axis {axis} has {view.shape[axis]} cells, too few for two halos of {layers} and "
                "as many layers of its own"
            )
    return dict(zip(own, widths, strict=True))


def _neighbour(comm: Any, direction: Direction) -> int | None:
    extents, periods, own = comm.Get_topo()
    places = [place + step for place, step in zip(own, direction, strict=True)]
    for place, extent, is_periodic in zip(places, extents, periods, strict=True):
        if not (is_periodic or 0 <= place < extent):
            return None
    return int(comm.Get_cart_rank(list(map(operator.mod, places, extents))))


def _box(view: View, widths: dict[int, int], direction: Direction, *, is_halo: bool) -> Box:
    """The halo on that side, or the own cells next to it."""
    box = [slice(None)] * view.ndim
    for (axis, width), step in zip(widths.items(), direction, strict=True):
        end = view.shape[axis] - width  # of the own cells
        if step == 0:
            box[axis] = slice(width, end)
        elif step < 0:
            box[axis] = slice(0, width) if is_halo else slice(width, 2 * width)
        else:
            box[axis] = slice(end, end + width) if is_halo else slice(end - width, end)
    return tuple(box)


_ByRank = dict[int, list[_Piece]]


def _pieces(view: View, widths: dict[int, int], comm: Any) -> tuple[_ByRank, _ByRank]:
    """What goes to each neighbour, and what comes from it. Both sides list them in one order."""
    outgoing, incoming = defaultdict(list), defaultdict(list)
    steps = [(-1, 0, 1) if width else (0,) for width in widths.values()]
    for direction in filter(any, itertools.product(*steps)):
        back = tuple(-step for step in direction)
        if (rank := _neighbour(comm, direction)) is not None:
            own = view[_box(view, widths, direction, is_halo=False)]
            outgoing[rank].append(_Piece(direction, own))
        if (rank := _neighbour(comm, back)) is not None:
            incoming[rank].append(_Piece(direction, view[_box(view, widths, back, is_halo=True)]))
    return outgoing, incoming


def _require_matching(ranks: Ranks, outgoing: _ByRank, incoming: _ByRank) -> None:
    def described(pieces: list[_Piece]) -> list[Any]:
        return [(way, str(view.dtype), view.shape + view.item_shape) for way, view in pieces]

    offered = ranks.alltoall([described(outgoing.get(rank, [])) for rank in range(ranks.size)])
    for rank, pieces in enumerate(offered):
        for sent, wanted in itertools.zip_longest(pieces, described(incoming.get(rank, []))):
            if sent != wanted:
                given, own = (
                    f"{piece[1]} of shape {piece[2]}" if piece else "nothing"
                    for piece in (sent, wanted)
                )
                raise ArgumentError(f"rank {rank} sends {given} to a halo that takes {own}")


class _Buffer:
    """Pieces one after another on the View's device, and their bytes where MPI can reach them."""

    def __init__(self, like: View, pieces: _ByRank) -> None:
        self._pieces = [piece.view for own in pieces.values() for piece in own]
        size = sum(piece.size for piece in self._pieces)
        self._view = like.empty_like(max(size, 1), layout="right")
        direct = memory_for_mpi(self._view)
        self._copy = None if direct is not None else np.empty(self._view.buffer.size, np.uint8)
        data: Any = self._copy if direct is None else direct
        self.messages: list[tuple[int, Any]] = []
        first, unit = 0, (self._view.element or self._view).dtype.itemsize
        for rank, own in pieces.items():
            end = first + unit * sum(piece.view.size for piece in own)
            starts = range(first, end, communicators.LARGEST_MESSAGE)
            self.messages += [(rank, data[at : min(at + starts.step, end)]) for at in starts]
            first = end

    def copies(self, *, is_packing: bool) -> Callable[[], object]:
        """What copies the pieces in or out, at the cost of a graph."""
        first, recording = 0, Recording()
        with choosing(recording=recording):
            for piece in self._pieces:
                packed = self._view[first : first + piece.size].reshape(piece.shape)
                if is_packing:
                    deep_copy(packed, piece)
                else:
                    deep_copy(piece, packed)
                first += piece.size
        calls = recording.calls
        if any(call.plan.code.checks_everything for call in calls):
            return lambda: list(map(submit, calls))
        return partial(Replaying(self._view.owner, calls), 1, None)

    def to_mpi(self) -> None:
        if self._copy is None:
            self._view.owner.wait()
        else:
            self._view.owner.read(self._copy, self._view.buffer, 0)

    def from_mpi(self) -> None:
        if self._copy is not None:
            self._view.owner.upload(self._view.buffer, 0, self._copy)
