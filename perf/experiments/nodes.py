"""Making runs on several nodes. One rank of each times, and the others sleep."""

from __future__ import annotations

import collections
import time
import zlib
from collections.abc import Callable

import portable as pt
from portable.mpi import Ranks
from portable.perf.results.reading import Session
from portable.perf.results.rows import Row

from .running import Run, measured

_ROUND_SECONDS = 5  # that a node works before it reports, and so the most that a kill costs


def require_one_plan(ranks: Ranks, timers: list[int], runs: list[Run], session: Session) -> None:
    """Each node read the inputs itself. Rank 0's session gains the others' hardware."""
    if len(timers) == 1:
        return
    planned = repr([(run.row.setting, run.data.checksum) for run in runs]).encode()
    every = ranks.allgather((zlib.crc32(planned), session["hardware"]))
    for node, rank in enumerate(timers[1:], 1):
        if every[rank][0] != every[0][0]:
            raise pt.InputError(
                f"rank {rank} has other inputs, backends or threads than rank 0: where nodes "
                "differ, give --backend and --threads"
            )
        session["hardware"][f"node {node}"] = ", ".join(map(str, every[rank][1].values()))


def share(runs: list[Run], node: int, nodes: int) -> list[Run]:
    """A node takes all repeats, backends and threads of a setting, since those are compared."""
    numbers: dict[object, int] = {}
    return [
        run for run in runs if numbers.setdefault(run.row.setting[:6], len(numbers)) % nodes == node
    ]


def make(
    ranks: Ranks, own: list[Run], record: Callable[[list[Row]], None], progress: Callable[..., None]
) -> None:
    """Rank 0 records between rounds, so that it disturbs no run on its own node."""
    left, warm = collections.deque(own), set()
    counts = ranks.allgather(len(left))
    total, patience = sum(counts), _ROUND_SECONDS * (sum(map(bool, counts)) > 1)
    while any(counts):
        progress(
            total - sum(counts),
            total,
            f"{left[0].row.experiment}, {left[0].row.problem}" if left else "",
        )
        rows, deadline = list[Row](), time.monotonic() + patience
        try:
            while left and not (rows and time.monotonic() >= deadline):
                rows.append(measured(left[0], left[0].row.setting in warm))
                warm.add(left.popleft().row.setting)
        finally:  # what was made before a failure is kept too
            if made := [row for part in ranks.gather(rows) for row in part]:
                record(made)
        counts = ranks.allgather(len(left))
