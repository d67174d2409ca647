"""Collective calls that also tell every rank of one's failure, so that none is left waiting."""

from __future__ import annotations

import atexit
import contextlib
import functools
import pickle
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Self, TypeVar

from portable.errors import ArgumentError, PortableError, RankError

from . import communicators
from .interrupts import Undisturbed

if TYPE_CHECKING:
    from numpy.typing import NDArray

T = TypeVar("T")
_SPIN, _LONGEST_NAP, _PATIENCE = 1e-3, 0.02, 0.5  # seconds
_LEAVING, _ALARM = "leaving", 1  # a step, and a tag
_NOTE_BYTES = 256  # of each rank, in the first round of a meeting
_NO_NOTE = pickle.dumps(None)


def is_agreed(error: BaseException | None) -> bool:
    """Whether every rank is raising it."""
    return hasattr(error, "_is_agreed")


def _for_others(error: BaseException, rank: int) -> BaseException:
    with contextlib.suppress(Exception):  # a class of the user's own may not survive pickling
        if isinstance(error, PortableError | KeyboardInterrupt | SystemExit):
            return pickle.loads(pickle.dumps(error))  # type: ignore[no-any-return]
    return RankError(f"rank {rank} failed: {type(error).__name__}: {error}")


class Ranks:
    """Collective calls that also tell every rank of one's failure, so that none is left waiting.

    In `with Ranks(comm):`, an exception on one rank is raised on all, by their next call or at the
    end of the block. Every rank must make the same calls in the same order.

    Args:
        comm: An mpi4py communicator. With None, this process is alone and MPI is not started.

    Raises:
        RankError: Another rank failed, or made a different call.

    Example:
        >>> with pt.mpi.Ranks() as ranks:
        ...     ranks.allgather(ranks.rank), ranks.size
        ([0], 1)
    """

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self._own: Any = None if comm is None else communicators.twin(comm)
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        if self.size > 1:
            _say_farewell_at_exit()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.end(error)

    def end(self, error: BaseException | None) -> None:
        """What the end of a `with` block does: the others hear of the error, if there is one."""
        if self.size > 1 and not is_agreed(error):
            with Undisturbed():
                _meet(self._own, "end", None, error)

    @contextlib.contextmanager
    def collective(self, step: str, value: Any = None) -> Iterator[tuple[Any, list[Any]]]:
        """Gives a private communicator, once all ranks are here and well, and each one's value."""
        with Undisturbed():
            yield self._own, _meet(self._own, step, value, None)

    def allgather(self, value: T, step: str = "allgather") -> list[T]:
        """Each rank's value, which should be small. `step` names the call, for an error."""
        if self.size == 1:
            return [value]
        with Undisturbed():
            return _meet(self._own, step, value, None)

    def _pickled(self, name: str, value: Any, *arguments: int) -> Any:
        from mpi4py.util import pkl5  # it has no limit on a message's size

        with self.collective(name) as (comm, _):
            return getattr(pkl5.Intracomm(comm), name)(value, *arguments)

    def broadcast(self, value: Any, root: int = 0) -> Any:
        """The `value` of the rank `root`, on every rank."""
        return value if self.size == 1 else self._pickled("bcast", value, root)

    def gather(self, value: T) -> list[T]:
        """Each rank's value on rank 0, and an empty list on the others."""
        return [value] if self.size == 1 else self._pickled("gather", value) or []

    def alltoall(self, values: list[T]) -> list[T]:
        """Send `values[r]` to each rank r, and give what each has sent to this one."""
        return values if self.size == 1 else list(self._pickled("alltoall", values))

    def from_first(self, work: Callable[[], T]) -> T:
        """Rank 0 does the work, and all get its result. It alone hears Ctrl-C meanwhile."""
        with Undisturbed(is_deaf=True) if self.rank else contextlib.nullcontext():
            return self.broadcast(None if self.rank else work())  # type: ignore[no-any-return]

    def add_up(self, array: NDArray[Any]) -> None:
        """Make a contiguous array the sum of every rank's."""
        if self.size > 1:
            flat, step = array.reshape(-1), communicators.LARGEST_MESSAGE // array.itemsize
            with self.collective(f"a sum of {array.size} {array.dtype}") as (comm, _):
                for first in range(0, len(flat), step):
                    comm.Allreduce(communicators.library().IN_PLACE, flat[first : first + step])

    def require_same(self, what: str, digest: Callable[[], Any], advice: str = "") -> None:
        """Raise `ArgumentError` on every rank unless `digest()` is the same on all."""
        digests = self.allgather(digest()) if self.size > 1 else []
        for rank, other in enumerate(digests):
            if other != digests[0]:
                raise ArgumentError(
                    f"{what} must be the same on every rank, but rank {rank} differs{advice}"
                )

    def poll(self) -> None:
        """Raise another rank's failure now. Call it now and then during long work."""
        if self.size > 1 and self._own.Iprobe(tag=_ALARM):
            self.allgather(None)

    def polling(self, progress: Callable[..., None] | None) -> Callable[..., None] | None:
        """That progress function, or one that also polls."""

        def report(*arguments: Any) -> None:
            self.poll()
            if progress:
                progress(*arguments)

        return report if self.size > 1 else progress

    def on_node(self) -> list[int]:
        """The ranks that share this one's memory, itself included."""
        if self.size == 1:
            return [0]
        with self.collective("nodes") as (comm, _):
            node = comm.Split_type(communicators.library().COMM_TYPE_SHARED)
            ranks = sorted(node.allgather(self.rank))
            node.Free()
        return ranks


def _wait_for_all(comm: Any, arrived: Any, has_failed: bool) -> list[Any]:
    """It naps, since MPI would spin on a core that others need. Gives any alarms that it sent."""
    started, alarms = time.monotonic(), list[Any]()
    while not (arrived.Test() or arrived.Test()):  # one test may only advance it by a step
        waited = time.monotonic() - started
        if has_failed and waited > _PATIENCE and not alarms:
            alarms = [comm.Isend(b"", rank, _ALARM) for rank in range(comm.size)]
        if waited > _SPIN:
            time.sleep(min(waited / 50, _LONGEST_NAP))
    return alarms


def _meet(comm: Any, step: str, value: Any, error: BaseException | None) -> list[Any]:
    """One round of short notes will do, unless a value is long or something has gone wrong."""
    note = _NO_NOTE if error is not None else pickle.dumps((step, value))
    note = (note if len(note) <= _NOTE_BYTES else _NO_NOTE).ljust(_NOTE_BYTES)
    received = memoryview(bytearray(_NOTE_BYTES * comm.size))
    alarms = _wait_for_all(comm, comm.Iallgather(note, received), error is not None)
    notes = [pickle.loads(received[first:]) for first in range(0, len(received), _NOTE_BYTES)]
    values = [own[1] for own in notes if own and own[0] == step]
    if len(values) == len(notes):
        return [step] * len(notes) if step == _LEAVING else values
    return _meet_in_full(comm, step, value, error, alarms)


def _meet_in_full(
    comm: Any, step: str, value: Any, error: BaseException | None, alarms: list[Any]
) -> list[Any]:
    shared = error and _for_others(error, comm.rank)
    steps, values, errors, alarmed = zip(
        *comm.allgather((step, value, shared, bool(alarms))), strict=True
    )
    for rank in (rank for rank, has_sent in enumerate(alarmed) if has_sent):
        comm.Recv(bytearray(), rank, _ALARM)
    for alarm in alarms:
        alarm.Wait()
    if step == _LEAVING:
        return list(steps)
    if failed := [rank for rank, error in enumerate(errors) if error is not None]:
        first = min(failed, key=lambda rank: not isinstance(errors[rank], Exception))
        agreed = error if error is not None and first == comm.rank else errors[first]
        if (
            first
            and len(agreed.args) == 1
            and isinstance(agreed, PortableError)
            and not isinstance(agreed, RankError)
        ):
            agreed.args = (f"{agreed} (on rank {first})",)
    elif _LEAVING in steps:
        agreed = RankError(
            f"rank {steps.index(_LEAVING)} ended without making a call that every rank must make"
        )
    elif len(set(steps)) > 1:
        agreed = RankError(f"the ranks made different calls: {' and '.join(dict.fromkeys(steps))}")
    else:
        return list(values)
    vars(agreed)["_is_agreed"] = True
    raise agreed


@functools.cache
def _say_farewell_at_exit() -> None:
    """So that a rank which still waits for this one gets an error."""

    def farewell() -> None:
        for comm in () if communicators.library().Is_finalized() else communicators.private:
            with Undisturbed():
                while set(_meet(comm, _LEAVING, None, None)) != {_LEAVING}:
                    pass

    atexit.register(farewell)
