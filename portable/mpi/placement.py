"""Sharing a node's GPUs or cores among its ranks."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from typing import Any

from .. import selection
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


def placed(
    ranks: Ranks, backend: str | Backend | None, threads: int | None = None
) -> selection.use:
    """A `pt.use` for this rank's device and threads. An outer `pt.use` is kept."""
    if ranks.size == 1:
        return selection.use(backend, threads)
    node, cores = ranks.on_node(), ranks.allgather(_cores())
    place = node.index(ranks.rank)
    share = share_of_cores([cores[rank] for rank in node], place)
    threads = (selection.choice.threads or share) if threads is None else threads
    return selection.use(own_device(backend, place), threads)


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
