"""Colonies spread over ranks, as if they were all in one launch."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from portable.mpi import Ranks

from .enumeration import LocalSearch
from .instance import Codes

if TYPE_CHECKING:
    from .ants import Colonies

_NOTHING = np.empty(0, np.uint16)


class Spread:
    """Lower ranks have the lower colonies, so a tie goes to the same one. A rank may have none."""

    def __init__(self, ranks: Ranks, count: int, make: Callable[[int, int], Colonies]) -> None:
        first, end = (-(-count * rank // ranks.size) for rank in (ranks.rank, ranks.rank + 1))
        self._ranks, self._own = ranks, [make(first, end - first)] if end > first else []

    def iterate(self) -> None:
        for own in self._own:
            own.iterate()

    def _best(self) -> tuple[int, Codes]:
        """Its rank and its letters."""
        every = self._ranks.allgather(self._own[0].letters() if self._own else _NOTHING)
        return max(enumerate(every), key=lambda each: len(each[1]))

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
            each.history.numpy().take(iterations, 0, mode="wrap").max(axis=1) for each in self._own
        ]
        every = [each for listed in self._ranks.allgather(own) for each in listed]
        return list(np.max(every, axis=0).tolist())

    def improve(self, search: LocalSearch, iteration: int) -> None:
        for own in self._own:
            own.improve(search, iteration)

    def outcome(self) -> tuple[Codes, Any]:
        """The best colony's letters and pheromones."""
        rank, letters = self._best()
        matrix = self._own[0].matrix() if rank == self._ranks.rank else None
        return letters, self._ranks.broadcast(matrix, rank)
