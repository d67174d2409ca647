"""One pass of beam search, at one width."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

import portable as pt
from portable.algorithms.sizes import BEAM_TEAM

from .incumbent import STRIDE_SECONDS
from .instance import Codes, Instance
from .kernels import beam as kernels

if TYPE_CHECKING:
    from collections.abc import Callable


Launch = Callable[[], None]
WIDEST, _MOST_CANDIDATES = 2**23, 2**31
_LONGEST_STRIDE = 64  # levels between two reads of the log
_TEAMS_A_WORKER = 4
_SECONDS_A_TEAM = 20e-6  # less work than this is not worth another team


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
        self._precision = min(max(width.bit_length() - 3, 3), kernels.FINEST)

        # An odd number of cache lines apart, so that a node's rows fall into different sets.
        pitch, lanes = (-(-width // 16) | 1) * 16, instance.lanes
        rows, spare = (
            pt.View.empty((instance.count, pitch), pt.uint32, label="rows") for _ in "ab"
        )
        self.rows = rows, spare  # the nodes of the even levels, and of the odd
        rows[:, 0] = instance.first_rows[:-1]
        self.sizes = pt.View.full(1, 1, pt.int64, label="size of the beam")
        self.costs = pt.View.empty(width * lanes, pt.float32, label="costs")
        self._bins = pt.View.empty(width * lanes, pt.uint16, label="bins")
        self._histogram = pt.View.zeros(kernels.OCTAVES << self._precision, pt.int32)
        self._outlook = instance.table(pt.float32, "outlook").reshape(-1)
        self._worth = pt.View.full(instance.rows, np.inf, pt.float32, label="worth")
        screened = int(instance.first_rows[min(kernels.SCREENED, instance.count)])
        self._masks = pt.View.empty(2 * screened, pt.uint64, label="masks")
        self._elite = pt.View.empty(kernels.ELITE, pt.uint32, label="elite")
        self._elite_size = pt.View.zeros(1, pt.int32, label="size of the elite")
        self._suspects = pt.View.full(width, kernels.LIVE, pt.int32, label="suspects")
        self._seen = pt.View.empty(4 << width.bit_length(), pt.uint32, label="seen")
        self._cut = pt.View.empty(5, pt.int64, label="cut")

        seconds, backend = width * guide.seconds_a_node, instance.backend
        team_size = BEAM_TEAM.chosen(backend)
        teams = width // team_size if backend.gpu_shaped else int(seconds / _SECONDS_A_TEAM)
        teams = min(max(teams, 1), _TEAMS_A_WORKER * pt.concurrency(backend))
        self.teams = pt.TeamPolicy(teams + backend.interprets, team_size)
        self._shares = pt.View.empty(self.teams.count, pt.int64, label="shares")
        self.leaders = pt.View.empty(self.teams.count, pt.int64, label="leaders")
        stride = min(max(int(STRIDE_SECONDS / seconds), 1), _LONGEST_STRIDE)
        self.trail = pt.View.empty((stride, width), pt.uint32, label="trail")
        self._log = pt.View.empty(stride, pt.int64, label="live candidates")
        self.level = pt.View.zeros(1, pt.int64, label="level")
        guide.begin()
        # The launches of an even level and of an odd one, whose parents and children change places.
        self.rounds = self._level(rows, spare), self._level(spare, rows)

    def _level(self, rows: pt.View, children: pt.View) -> list[Launch]:
        guide, teams, sizes, bins = self.guide, self.teams, self.sizes, self._bins
        following, lanes = self.instance.flat_following, self.instance.lanes
        filters = self._suspects, self._seen, self._masks, self._elite
        review = guide.review(self, rows)
        binning = sizes, self.width, lanes, self._precision
        return [
            pt.prepare(
                pt.TeamPolicy(len(rows), teams.team_size), kernels.tabulate, self._outlook,
                self._worth, self._masks, rows, sizes, self._elite, self._elite_size, following,
                guide.row_cost, guide.arguments(self.level), lanes,
            ),
            pt.prepare(
                teams, kernels.expand, self.costs, self.leaders, rows, sizes, self._outlook,
                filters, lanes,
            ),
            *review,
            pt.prepare(
                teams, kernels.tally, self._histogram, bins, self._seen, self.costs, self.leaders,
                *binning,
            ),
            pt.prepare(
                teams, kernels.find_cut, self._cut, self._shares, self._log, self.level,
                self._histogram, bins, *binning,
            ),
            pt.prepare(
                teams, kernels.select, self.trail, sizes, self._suspects, self._histogram,
                self._elite_size, bins, self._cut, self._shares,
            ),
            pt.prepare(
                teams, kernels.advance, children, self._elite, self._elite_size, self._suspects,
                self._seen, rows, sizes, self.trail, following, bins, self._cut, lanes,
            ),
        ]  # fmt: skip

    def grow(self, check: Callable[[], None]) -> None:
        """`check` is called now and then, and may raise."""
        while stride := min(len(self._log), self.instance.upper_bound - self.levels):
            for level in range(self.levels, self.levels + stride):
                for launch in self.rounds[level % 2]:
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
