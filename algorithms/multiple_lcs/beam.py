"""One pass of beam search, at one width."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

import portable as pt
from portable.algorithms.sizes import BEAM_TEAM

from .incumbent import STRIDE_SECONDS
from .instance import Codes, Instance
from .kernels import beam as kernels

Launch = Callable[[], None]
WIDEST, _MOST_CANDIDATES = 2**23, 2**31
_LONGEST_STRIDE = 64  # levels between two reads of the log
_TEAMS_A_WORKER = 4
_SECONDS_A_TEAM = 20e-6  # less work than this is not worth another team


def later(*arguments: Any) -> Launch:
    """A `parallel_for` that is made when this is called."""
    return functools.partial(pt.parallel_for, *arguments)


def bytes_a_node(instance: Instance, levels: int) -> int:
    """Two columns of rows, its candidates' costs and bins, its slots, and a link at every level."""
    return 8 * instance.count + 6 * instance.lanes + 40 + 4 * levels


class Beam:
    """`grow` adds levels until the last node dies. `letters` gives a node of the last level."""

    def __init__(self, instance: Instance, guide: Guide, width: int) -> None:
        if width * instance.lanes > _MOST_CANDIDATES:
            raise pt.ArgumentError(
                f"with {instance.letters:,} shared letters the width is at most "
                f"{_MOST_CANDIDATES // instance.lanes:,}, not {width:,}"
            )
        self.instance, self.guide, self.width = instance, guide, width
        self.levels = 0
        self.is_exhaustive = True  # no live candidate has been left out
        self._trails: list[pt.View] = []

        # An odd number of cache lines apart, so that a node's rows fall into different sets.
        pitch, lanes = (-(-width // 16) | 1) * 16, instance.lanes
        rows, spare = (
            pt.View.empty((instance.count, pitch), pt.uint32, label="rows") for _ in "ab"
        )
        self.rows = rows, spare  # the nodes of the even levels, and of the odd
        rows[:, 0] = instance.first_rows[:-1]
        self.sizes = pt.View.full(1, 1, pt.int64, label="size of the beam")
        self.costs = pt.View.empty(width * lanes, pt.float32, label="costs")
        self._outlook = instance.table(pt.float32, "outlook").reshape(-1)
        self._worth = pt.View.full(instance.rows, np.inf, pt.float32, label="worth")
        screened = int(instance.first_rows[min(kernels.SCREENED, instance.count)])
        self._elite = kernels.Elite(
            nodes=pt.View.empty(kernels.ELITE, pt.uint32, label="elite"),
            size=pt.View.zeros(1, pt.int32, label="size of the elite"),
            masks=pt.View.empty(2 * screened, pt.uint64, label="masks"),
        )
        self._duplicates = kernels.Duplicates(
            seen=pt.View.empty(4 << width.bit_length(), pt.uint32, label="seen"),
            suspects=pt.View.full(width, kernels.LIVE, pt.int32, label="suspects"),
        )

        seconds, backend = width * guide.seconds_a_node, instance.backend
        team_size = BEAM_TEAM.chosen(backend)
        members = min(team_size, backend.resident_threads)
        teams = min(width // members, int(members * seconds / _SECONDS_A_TEAM))
        teams = min(max(teams, 1), _TEAMS_A_WORKER * pt.concurrency(backend))
        self.teams = pt.TeamPolicy(teams, team_size)
        self.leaders = pt.View.empty(self.teams.count, pt.int64, label="leaders")
        precision = min(max(width.bit_length() - 3, 3), kernels.FINEST)
        self._candidates = kernels.Candidates(
            costs=self.costs,
            leaders=self.leaders,
            bins=pt.View.empty(width * lanes, pt.uint16, label="bins"),
            histogram=pt.View.zeros(kernels.OCTAVES << precision, pt.int32),
            shares=pt.View.empty(self.teams.count, pt.int64, label="shares"),
            cut=pt.View.empty(1, kernels.Cut, label="cut"),
            width=width,
            precision=precision,
        )
        stride = min(max(int(STRIDE_SECONDS / seconds), 1), _LONGEST_STRIDE)
        self.trail = pt.View.empty((stride, width), pt.uint32, label="trail")
        self._log = pt.View.empty(stride, pt.int64, label="live candidates")
        self.level = pt.View.zeros(1, pt.int64, label="level")
        guide.begin()
        # The launches of an even level and of an odd one, whose parents and children change places.
        self.rounds = self._level(rows, spare), self._level(spare, rows)
        with pt.graph() as self._two_levels:
            for launch in (*self.rounds[0], *self.rounds[1]):
                launch()

    def _level(self, rows: pt.View, children: pt.View) -> list[Launch]:
        guide, teams, beam = self.guide, self.teams, kernels.Nodes(rows, self.sizes)
        candidates, filters = self._candidates, (self._elite, self._duplicates)
        following, lanes = self.instance.flat_following, self.instance.lanes
        return [
            later(
                pt.TeamPolicy(len(rows), teams.team_size), kernels.tabulate, self._outlook,
                self._worth, beam, self._elite, following, guide.row_cost,
                guide.arguments(self.level), lanes,
            ),
            later(teams, kernels.expand, candidates, beam, *filters, self._outlook, lanes),
            *guide.review(self, rows),
            later(teams, kernels.tally, candidates, beam, self._duplicates, lanes),
            later(teams, kernels.find_cut, candidates, beam, self._log, self.level, lanes),
            later(teams, kernels.select, self.trail, candidates, beam, *filters),
            later(
                teams, kernels.advance, children, beam, *filters, candidates, self.trail, following,
                lanes,
            ),
        ]  # fmt: skip

    def grow(self, check: Callable[[], None]) -> None:
        """`check` is called now and then, and may raise."""
        while stride := min(len(self._log), self.instance.upper_bound - self.levels):
            is_odd = self.levels % 2
            pairs, rest = divmod(stride - is_odd, 2)
            for launch in self.rounds[1] * is_odd:
                launch()
            self._two_levels(repeat=pairs)
            for launch in self.rounds[0] * rest:
                launch()
            alive = self._log.numpy()[:stride]
            self.is_exhaustive &= bool(alive.max() <= self.width)
            if grown := int(np.count_nonzero(alive)):
                self._trails.append(pt.View(self.trail[:grown]))
                self.levels += grown
            if grown < stride:
                return
            check()

    def letters(self) -> Codes:
        end = sum(map(len, self._trails))
        letters, node = pt.View.empty(end, pt.uint16), pt.View.zeros(1, pt.int64)
        for trail in reversed(self._trails):
            part = letters[end - len(trail) : end]
            pt.parallel_for(1, kernels.trace, part, node, trail, self.instance.lanes)
            end -= len(trail)
        return letters.numpy()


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

    def review(self, beam: Beam, rows: pt.View) -> list[Launch]:
        """What to launch once the candidates are costed."""
        return []
