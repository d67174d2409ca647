"""The guides of the literature, which take each suffix for a random string of its length."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import portable as pt

from .beam import Guide, later
from .guidance import aiming
from .instance import Instance
from .kernels import classic

if TYPE_CHECKING:
    from collections.abc import Callable

    from .beam import Beam, Launch, later

LONGEST_FOR_CLASSIC = 10_000


class Probability(Guide):
    """The chance that a few random letters fit into random strings as long as the suffixes."""

    row_cost = staticmethod(classic.probability_cost)

    def __init__(self, instance: Instance, check: Callable[[], None]) -> None:
        super().__init__(instance, check)
        if instance.longest > LONGEST_FOR_CLASSIC:
            raise pt.ArgumentError(
                f"this guidance takes strings of up to {LONGEST_FOR_CLASSIC:,} letters, not "
                f"{instance.longest:,}: use 'auto', 'suffix' or 'alignment'"
            )
        shape = instance.longest + 1, instance.upper_bound + 2 * classic.TERMS
        self._surprises = pt.View.empty(shape, pt.float32, label="surprises")
        self._focus = pt.View.empty(1, pt.float32, label="focus")
        self._logs: pt.View | None = None
        chances = pt.float32(self._match()), pt.float32(1 - self._match())
        pt.parallel_for(pt.TeamPolicy(1), classic.fill_surprises, self._surprises, *chances)

    def _match(self) -> float:
        return 1 / self.instance.letters

    def begin(self) -> None:
        self._focus.fill(-self.instance.shortest)

    def arguments(self, level: pt.View) -> tuple[Any, ...]:
        instance = self.instance
        return classic.RandomStrings(
            self._surprises, instance.starts, self._focus, instance.letters, self._logs
        )

    def review(self, beam: Beam, rows: pt.View) -> list[Launch]:
        return aiming(self._focus, beam, rows, classic.shortage, self.instance.starts)


class ExpectedLength(Probability):
    """The expected length of an LCS of such random strings."""

    rate: ClassVar[Any] = staticmethod(classic.expected_length)

    def __init__(self, instance: Instance, check: Callable[[], None]) -> None:
        super().__init__(instance, check)
        self.seconds_a_node += 1.7e-9 * instance.letters * (300 + 8 * instance.count)

    def review(self, beam: Beam, rows: pt.View) -> list[Launch]:
        nodes = rows, beam.sizes, self.instance.following
        rating = self.rate, self.arguments(beam.level), self.expected, beam.level
        return [later(beam.teams, classic.rescore, beam.costs, beam.leaders, *nodes, *rating)]


class Frequency(ExpectedLength):
    """For skewed letters: the observed chance of a match, blended with the letters' counts."""

    rate = staticmethod(classic.frequency_blend)

    def __init__(self, instance: Instance, check: Callable[[], None]) -> None:
        super().__init__(instance, check)
        self.seconds_a_node += 1.7e-9 * instance.letters * instance.lanes * (15 + instance.count)
        self._logs = instance.table(pt.float32, "logs of counts")
        tally = pt.View.empty((instance.count, instance.lanes), pt.int32)
        arguments = self._logs, tally, instance.text, instance.starts
        pt.parallel_for(instance.count, classic.count_letters, *arguments)

    def _match(self) -> float:
        totals = self.instance.letter_counts.sum(axis=0)
        return int(totals @ totals) / int(totals.sum()) ** 2
