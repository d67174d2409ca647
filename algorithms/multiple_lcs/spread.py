"""Running the colonies, spread over ranks as if they were all in one launch."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from portable.mpi import Ranks

from .ants import _LONGEST_STRIDE, _SHARED_STRIDE_SECONDS, AntOptions, Colonies
from .enumeration import LocalSearch
from .incumbent import STRIDE_SECONDS, Incumbent, TimeUpError
from .instance import Codes, Instance

_NOTHING = np.empty(0, np.uint16)


class Spread:
    """Lower ranks have the lower colonies, so a tie goes to the same one. A rank may have none."""

    def __init__(self, ranks: Ranks, count: int, make: Callable[[int, int], Colonies]) -> None:
        first, end = (-(-count * rank // ranks.size) for rank in (ranks.rank, ranks.rank + 1))
        self._ranks, self._own = ranks, [make(first, end - first)] if end > first else []

    def iterate(self, times: int) -> None:
        for own in self._own:
            own.iterate(times)

    def _best(self) -> tuple[int, Codes]:
        """Its rank and its letters."""
        every = self._ranks.allgather(self._own[0].letters() if self._own else _NOTHING)
        return max(enumerate(every), key=lambda entry: len(entry[1]))

    def letters(self) -> Codes:
        return self._best()[1]

    def exchange(self) -> None:
        if self._ranks.size == 1:
            self._own[0].exchange()  # which stays on the device
            return
        letters = self.letters()
        for own in self._own:
            own.adopt(letters)

    def lengths(self, iterations: range) -> list[int]:
        """The best after each of these, which must be recent."""
        own = [
            colonies.history.numpy().take(iterations, 0, mode="wrap").max(axis=1)
            for colonies in self._own
        ]
        every = [entry for listed in self._ranks.allgather(own) for entry in listed]
        return list(np.max(every, axis=0).tolist())

    def improve(self, search: LocalSearch, iteration: int) -> None:
        for own in self._own:
            own.improve(search, iteration)

    def outcome(self) -> tuple[Codes, Any]:
        """The best colony's letters and pheromones."""
        rank, letters = self._best()
        matrix = self._own[0].matrix() if rank == self._ranks.rank else None
        return letters, self._ranks.broadcast(matrix, rank)


def run_colonies(
    instance: Instance,
    options: AntOptions,
    seed: int,
    incumbent: Incumbent,
    local_search: bool,
    ranks: Ranks,
) -> None:
    spread = Spread(ranks, int(options.colonies), partial(Colonies, instance, options, seed))

    def finish() -> None:
        """Of equally long answers it takes the first colony's, whenever each was found."""
        letters, incumbent.pheromones = spread.outcome()
        incumbent.best = max([letters, *ranks.allgather(incumbent.best)], key=len)

    try:
        with ranks:
            _iterate(spread, instance, options, incumbent, local_search, ranks)
    except (TimeUpError, KeyboardInterrupt):
        finish()
        raise
    finish()


def _iterate(
    spread: Spread,
    instance: Instance,
    options: AntOptions,
    incumbent: Incumbent,
    local_search: bool,
    ranks: Ranks,
) -> None:
    done, stride, iterations = 0, 1, options.sizes()[1]
    search = LocalSearch(instance, incumbent, lambda: incumbent.check(done / iterations))
    pauses = {(iterations + 1) // 2, iterations} if local_search else set()
    seconds = STRIDE_SECONDS if ranks.size == 1 else _SHARED_STRIDE_SECONDS
    while done < iterations:
        end = min(stop for stop in (done + stride, iterations, *pauses) if stop > done)
        started = time.monotonic()
        reached, every = done, options.exchange_every or iterations + 1
        for exchange in range(done - done % every + every, end + 1, every):
            spread.iterate(exchange - reached)
            spread.exchange()
            reached = exchange
        spread.iterate(end - reached)
        lengths = spread.lengths(range(done, end))
        fitting = seconds * (end - done) / max(time.monotonic() - started, 1e-6)
        stride, done = min(max(int(min(ranks.allgather(fitting))), 1), _LONGEST_STRIDE), end
        if lengths[-1] > len(incumbent.best):
            incumbent.offer(spread.letters())
        incumbent.history += lengths
        if done in pauses:
            spread.improve(search, done)
            incumbent.offer(spread.letters())
            incumbent.history[-1] = len(incumbent.best)
        if done < iterations:
            incumbent.check(done / iterations)
