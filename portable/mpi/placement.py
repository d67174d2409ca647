"""Sharing a node's GPUs or cores among its ranks."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from typing import Any

from .. import memory, selection
from ..backend import Backend
from . import communicators
from .ranks import Ranks, is_agreed


def _cores() -> set[int]:
    return (
        os.sched_getaffinity(0)
        if hasattr(os, "sched_getaffinity")
        else set(range(os.cpu_count() or 1))
    )


def share_of_cores(cores: list[set[int]], place: int) -> int:
    """`cores` are those that each rank of a node may run on. Ranks that overlap divide theirs."""
    rivals = [other for other, each in enumerate(cores) if each & cores[place]]
    whole, spare = divmod(len(cores[place]), len(rivals))
    return max(whole + (rivals.index(place) < spare), 1)


def own_device(backend: str | Backend | None, place: int) -> str | Backend:
    """The GPUs go round the node's ranks. A device that is named in full is left as it is."""
    chosen = backend or selection.choice.backend or selection.default_name()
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
    node, cores = ranks.on_node(), ranks.allgather(_cores())
    place = node.index(ranks.rank)
    share = share_of_cores([cores[rank] for rank in node], place)
    threads = (selection.choice.threads or share) if threads is None else threads
    with selection.use(own_device(backend, place), threads) as chosen:
        identities = ranks.allgather(chosen.identity)
        sharers = sum(identities[rank] == chosen.identity for rank in node)
        with memory.divided(chosen, sharers if chosen.identity else 1):
            yield chosen


@functools.cache
def _abort_on_uncaught_errors() -> None:
    """Or the other ranks would wait for ever for this one's next message."""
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

    It gives `comm`, which is the world by default. From here on, an exception that a rank does not
    catch ends every rank.
    """
    comm = communicators.checked(comm)
    if comm.size > 1:
        _abort_on_uncaught_errors()
    with contextlib.ExitStack() as stack:
        with Ranks(comm) as ranks:
            stack.enter_context(placed(ranks, backend, threads))
        yield comm
