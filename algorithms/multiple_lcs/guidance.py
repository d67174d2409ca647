"""What tells beam search which nodes to keep."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

import portable as pt

from ..pairwise.batches import edit_distances
from ..pairwise.distance import align
from .instance import WARP, Codes, Instance
from .kernels import classic
from .kernels import guidance as kernels

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import NDArray

    from .beam import Beam, Launch

_ONE_TEAM = pt.TeamPolicy(1, WARP)
_PRIOR_LETTERS = 20  # the strings' own frequencies weigh as much as so many letters of an answer
_REFERENCES, _MOST_ALIGNMENTS = 4, 256
_SAMPLED_PAIRS, _SAMPLED_LETTERS, _RELATED = 7, 4096, 0.9
_OWN_SHARE = 0.1  # of a row's column is its own position, so that skipping is never free
LONGEST_FOR_CLASSIC = 10_000


class Guide(ABC):
    """`check` is called during a long preparation, and may raise."""

    row_cost: ClassVar[Any]  # a helper of (arguments, string, row), which is never negative

    def __init__(self, instance: Instance, check: Callable[[], None]) -> None:
        self.instance = instance
        self.expected = 0  # the length that the search will reach, as far as it is known
        # An estimate, for one core. It sets the default width, so it is the same everywhere.
        self.seconds_a_node = 1e-9 * (
            150 + 7 * instance.lanes + instance.count * (4.5 + instance.lanes / 5)
        )

    def learn(self, answer: Codes) -> None:
        """From the best answer of the narrower passes."""
        self.expected = len(answer)

    def begin(self) -> None:  # noqa: B027 - most guides keep nothing from one level to the next
        """Before a pass."""

    @abstractmethod
    def arguments(self, level: pt.View) -> tuple[Any, ...]: ...

    def review(self, beam: Beam, rows: pt.View) -> tuple[list[Launch], pt.View]:
        """What to launch once the candidates are costed, and the View that then names the best."""
        return [], beam.leaders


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
        pt.parallel_for(instance.count, kernels.count_moments, *tables, pt.View(chances))
        self.expected = len(answer) or self._first_moment_length(chances)

    def _first_moment_length(self, chances: NDArray[np.float64]) -> int:
        """The length at which one common subsequence is to be expected. It errs on the long side."""
        arguments = self._moments, self.instance.starts, pt.View(chances)
        return int(pt.parallel_reduce(self.instance.upper_bound, kernels.is_expected, *arguments))

    def arguments(self, level: pt.View) -> tuple[Any, ...]:
        return self._moments, self.expected, level


def are_related(instance: Instance) -> bool:
    """Whether most sampled neighbours are clearly closer than they are with one reversed."""
    pairs = min(instance.count - 1, _SAMPLED_PAIRS)
    chosen = [(instance.count - 1) * pair // pairs for pair in range(pairs)]
    firsts, seconds = (
        [instance.strings[each + step][:_SAMPLED_LETTERS] for each in chosen] for step in (0, 1)
    )
    distances = edit_distances(firsts * 2, seconds + [each[::-1] for each in seconds])
    forced = np.array([abs(len(a) - len(b)) for a, b in zip(firsts, seconds, strict=True)])
    own, by_chance = distances.reshape(2, pairs) - forced
    return 2 * int(np.count_nonzero(own < _RELATED * by_chance)) >= pairs


def _corners(cigar: str, first_row: int) -> NDArray[np.int64]:
    """An alignment's path, as the rows and the columns where it turns."""
    runs = re.findall(r"(\d+)(.)", cigar)
    steps = [(int(count) * (kind != "D"), int(count) * (kind != "I")) for count, kind in runs]
    return np.ascontiguousarray(np.cumsum([(first_row, 0), *steps], axis=0).T)


class Alignment(Guide):
    """The furthest column that any string has reached, in its alignments with a few of the others."""

    row_cost = staticmethod(kernels.alignment_cost)

    def __init__(self, instance: Instance, check: Callable[[], None]) -> None:
        super().__init__(instance, check)
        count, starts = instance.count, instance.first_rows.tolist()
        references = min(count, _REFERENCES, max(_MOST_ALIGNMENTS // count, 1))
        self._columns = pt.View.zeros(instance.rows, pt.float32, label="columns")
        self._focus = pt.View.empty(1, pt.float32, label="focus")
        for string, first in zip(instance.strings, starts, strict=False):
            paths = [(f"{len(string)}=", _OWN_SHARE)]
            for place in range(references):
                reference = instance.strings[count * place // references]
                cigar = align(string, reference, progress=lambda *_: check()).cigar
                paths.append((cigar, (1 - _OWN_SHARE) / references))
            for cigar, share in paths:
                corners, rows = (
                    pt.View(_corners(cigar, first)),
                    range(first + 1, first + len(string) + 1),
                )
                pt.parallel_for(rows, kernels.add_columns, self._columns, corners, share)

    def begin(self) -> None:
        self._focus.fill(0)

    def arguments(self, level: pt.View) -> tuple[Any, ...]:
        return self._columns, self._focus

    def review(self, beam: Beam, rows: pt.View) -> tuple[list[Launch], pt.View]:
        return _aiming(self._focus, beam, rows, kernels.aligned_column, self._columns)


def _aiming(
    focus: pt.View, beam: Beam, rows: pt.View, reach: Any, arguments: Any
) -> tuple[list[Launch], pt.View]:
    best = rows, beam.leaders, beam.instance.following
    return [pt.prepare(_ONE_TEAM, kernels.aim, focus, *best, reach, arguments)], beam.leaders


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
        pt.parallel_for(pt.TeamPolicy(1), classic.fill_surprises, self._surprises, self._match())

    def _match(self) -> float:
        return 1 / self.instance.letters

    def begin(self) -> None:
        self._focus.fill(-self.instance.shortest)

    def arguments(self, level: pt.View) -> tuple[Any, ...]:
        instance = self.instance
        return self._surprises, instance.starts, self._focus, instance.letters, self._logs

    def review(self, beam: Beam, rows: pt.View) -> tuple[list[Launch], pt.View]:
        return _aiming(self._focus, beam, rows, classic.shortage, self.instance.starts)


class ExpectedLength(Probability):
    """The expected length of an LCS of such random strings."""

    rate: ClassVar[Any] = staticmethod(classic.expected_length)

    def __init__(self, instance: Instance, check: Callable[[], None]) -> None:
        super().__init__(instance, check)
        self.seconds_a_node += 1e-9 * instance.letters * (300 + 8 * instance.count)

    def review(self, beam: Beam, rows: pt.View) -> tuple[list[Launch], pt.View]:
        leader, nodes = beam.leaders[1:], (rows, beam.sizes, self.instance.following)
        rating = self.rate, self.arguments(beam.level), self.expected, beam.level
        return [
            pt.prepare(beam.teams, classic.rescore, beam.costs, leader, *nodes, *rating)
        ], leader


class Frequency(ExpectedLength):
    """For skewed letters: the observed chance of a match, blended with the letters' counts."""

    rate = staticmethod(classic.frequency_blend)

    def __init__(self, instance: Instance, check: Callable[[], None]) -> None:
        super().__init__(instance, check)
        self.seconds_a_node += 1e-9 * instance.letters * instance.lanes * (15 + instance.count)
        self._logs = instance.table(pt.float32, "logs of counts")
        tally = pt.View.empty((instance.count, instance.lanes), pt.int32)
        arguments = self._logs, tally, instance.text, instance.starts
        pt.parallel_for(instance.count, classic.count_letters, *arguments)

    def _match(self) -> float:
        totals = self.instance.letter_counts.sum(axis=0)
        return int(totals @ totals) / int(totals.sum()) ** 2


GUIDES: dict[str, type[Guide]] = {
    "suffix": Suffix,
    "alignment": Alignment,
    "probability": Probability,
    "expected-length": ExpectedLength,
    "frequency": Frequency,
}
