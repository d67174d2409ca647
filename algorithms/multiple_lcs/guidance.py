"""What tells beam search which nodes to keep."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt

from . import watchdog
from .beam import Guide, later
from .instance import WARP, Codes, Instance
from .kernels import guidance as kernels

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import NDArray

    from .beam import Beam, Launch, later

_READS_IF_EMULATED = 10  # that take as long as a letter's float64 arithmetic does in integers
_ONE_TEAM = pt.TeamPolicy(1, WARP)
_PRIOR_LETTERS = 20  # the strings' own frequencies weigh as much as so many letters of an answer


class Suffix(Guide):
    """The chance that the letters still to come fit into each string's actual suffix."""

    row_cost = staticmethod(kernels.suffix_cost)

    def __init__(self, instance: Instance, check: Callable[[], None]) -> None:
        super().__init__(instance, check)
        self._moments = pt.View.empty((2, instance.rows), pt.float32, label="moments")
        self._exact = pt.View.empty((instance.rows, 2), pt.float64, label="exact moments")
        self.learn(np.empty(0, np.uint16))

    def learn(self, answer: Codes) -> None:
        instance, totals = self.instance, self.instance.letter_counts.sum(axis=0)
        counts = np.bincount(answer, minlength=instance.letters)
        chances = (counts + _PRIOR_LETTERS * totals / totals.sum()) / (len(answer) + _PRIOR_LETTERS)
        tables = self._moments, self._exact, instance.following, instance.starts
        arguments = kernels.count_moments, *tables, pt.View(chances)
        reads = instance.letters * (3 if instance.backend.has_float64 else _READS_IF_EMULATED)
        for leg in watchdog.legs(instance.backend, instance.longest + 1, reads):
            pt.parallel_for(instance.count, *arguments, leg.start, leg.stop)
        self.expected = len(answer) or self._first_moment_length(chances)

    def _first_moment_length(self, chances: NDArray[np.float64]) -> int:
        """The length at which one common subsequence is to be expected."""
        entropy = round(-float(chances @ np.log(chances)), 9)  # the same on every machine
        arguments = self._moments, self.instance.starts, np.float64(entropy)
        return int(pt.parallel_reduce(self.instance.upper_bound, kernels.is_expected, *arguments))

    def arguments(self, level: pt.View) -> tuple[Any, ...]:
        return kernels.SuffixGuide(self._moments, self.expected, level)


def aiming(focus: pt.View, beam: Beam, rows: pt.View, reach: Any, arguments: Any) -> list[Launch]:
    """A review that sets `focus` to the greatest `reach` of the best candidate in any string."""
    best = rows, beam.leaders, beam.instance.following
    return [later(_ONE_TEAM, kernels.aim, focus, *best, reach, arguments)]
