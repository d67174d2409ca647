"""Sharing a node's GPUs or cores among its ranks."""

from __future__ import annotations

import contextlib
import functools
import sys
from collections.abc import Iterator
from typing import Any

from portable.runtime import memory, selection
from portable.runtime.backend import Backend
from portable.support.host import allowed_cores

from . import communicators
from .ranks import Ranks, is_agreed


def share_of_cores(cores: list[set[int]], place: int) -> int:
    """`cores` are those that each rank of a node may run on. Ranks that overlap divide theirs."""
    rivals = [other for other, owned in enumerate(cores) if owned & cores[place]]
    whole, spare = divmod(len(cores[place]), len(rivals))
    return max(whole + (rivals.index(place) < spare), 1)


def own_device(backend: str | Backend | None, place: int) -> str | Backend:
    """The GPUs go round the node's ranks. A device that is named in full is left as it is."""
    chosen = backend or selection.choice().backend or selection.default_name()
    if not isinstance(chosen, str) or ":" in chosen:
        return chosen
    gpus = selection.backend_class(chosen).gpus()
    return f"{chosen}:{gpus[place % len(gpus)]}" if gpus else chosen


@contextlib.contextmanager
def placed(
    ranks: Ranks, backend: str | Backend | None, threads: int | None = None
) -> Iterator[Backend]:
    """A `pt.use` for this rank's device, threads and share of memory. An outer one is kept."""
    if ranks.size == 1:
        with selection.use(backend, threads) as chosen:
            yield chosen
        return
    node, cores = ranks.on_node(), ranks.allgather(allowed_cores())
    place = node.index(ranks.rank)
    share = share_of_cores([cores[rank] for rank in node], place)
    threads = (selection.choice().threads or share) if threads is None else threads
    with selection.use(own_device(backend, place), threads) as chosen:
        identities = ranks.allgather(chosen.identity)
        sharers = sum(identities[rank] == chosen.identity for rank in node)
        with memory.divided(chosen, sharers if chosen.identity else 1):
            yield chosen


@functools.cache
def _abort_on_uncaught_errors() -> None:
    """End the whole job, or the other ranks would wait for ever for this one's next message."""
    usual = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, traceback: Any) -> None:
        world = communicators.library().COMM_WORLD
        usual(kind, error, traceback)
        if not is_agreed(error) and not communicators.library().Is_finalized():
            sys.stdout.flush()
            world.Abort(1)

    sys.excepthook = hook


@contextlib.contextmanager
def use(
    backend: str | Backend | None = None, threads: int | None = None, comm: Any = None
) -> Iterator[Any]:
    """As `pt.use`, but each rank takes its own GPU, or its share of its node's cores.

    From here on, an exception that a rank does not catch ends every rank.

    Args:
        backend: A name such as "cuda". One that names a device, such as "cuda:1", is kept as it is.
        threads: The most that each rank may use of a CPU device. By default, its share.
        comm: An mpi4py communicator. By default, the world.

    Returns:
        A context manager whose `as` gives the communicator.

    Raises:
        BackendUnavailableError: MPI or the backend is not installed.

    Example:
        >>> with pt.mpi.use("numba") as comm:
        ...     own = range(comm.rank * 10, comm.rank * 10 + 10)
        ...     print(pt.parallel_reduce(own, pt.kernel(lambda i: i), comm=comm))
        45
    """
    comm = communicators.checked(comm)
    if comm.size > 1:
        _abort_on_uncaught_errors()
    with contextlib.ExitStack() as stack:
        with Ranks(comm) as ranks:
            stack.enter_context(placed(ranks, backend, threads))
        yield comm
