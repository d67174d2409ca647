"""Local search by enumeration: remove a few adjacent letters, and try every way to fill the gap."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import portable as pt
from portable.algorithms.sizes import ENUMERATION_TEAM, resident_threads

from .incumbent import STRIDE_SECONDS, Incumbent
from .instance import Codes, Instance
from .kernels import enumeration as kernels

REMOVALS = (2, 3, 4, 5)
_PREFIXES = 4096  # that the widest gap is shared out by
_TEAMS_A_WORKER = 8  # at most
_ROUNDS = 8  # between two looks at the state


class Sweep:
    """One pass along a common subsequence. Its memory is a row of each string for each letter.

    The first improvement wins. Gaps beyond it are tried at the same time, but in vain.
    """

    def __init__(self, instance: Instance, sequence: Codes, removal: int) -> None:
        self.instance, end = instance, instance.upper_bound
        self.first = end - len(sequence)  # where the letters lie at the start
        padded = np.concatenate([np.zeros(self.first, np.uint16), sequence])
        self._letters = pt.View(padded, label="letters")
        self.earliest = pt.View.empty((kernels.WINDOW + 1, instance.count), pt.uint32)
        self.latest = pt.View.empty((end + 1, instance.count), pt.uint32, label="latest")
        starts = instance.first_rows.astype(np.uint32)
        self.earliest[0], self.latest[end] = starts[:-1], starts[1:] - 1
        self.found = pt.View.zeros(kernels.WINDOW + 1, pt.int32, label="found")
        state = kernels.State(done=0, pending=self.first, gaps=0, stale=len(sequence))
        bounds = kernels.Bounds(self.earliest, self.latest)
        self.state = pt.View([state], dtype=kernels.State, label="state")

        backend, team_size = instance.backend, ENUMERATION_TEAM.chosen()
        teams = pt.concurrency(backend) * min(backend.resident_teams(team_size), _TEAMS_A_WORKER)
        # The first gap with a filling wins, so teams share one gap for as long as it has prefixes.
        fewest = teams if resident_threads(backend) < _PREFIXES else 1
        sharing = fewest, max(_PREFIXES // team_size, fewest)
        self.try_gaps = partial(
            pt.parallel_for, pt.TeamPolicy(teams, team_size), kernels.try_gaps, self.found,
            self.state, bounds, kernels.Strings(instance.text, instance.flat_following), removal,
            sharing, instance.lanes,
        )  # fmt: skip
        move_on = partial(
            pt.parallel_for, pt.TeamPolicy(1, team_size), kernels.move_on, self.found, self.state,
            self._letters, bounds,
            kernels.Strings(instance.text, instance.following, instance.preceding), removal,
        )  # fmt: skip
        with pt.graph() as self._round:
            self.try_gaps()
            move_on()
        move_on()

    def advance(self) -> bool:
        """A few rounds, with no word from the device between them. False at the end."""
        self._round(repeat=_ROUNDS)
        return bool(self.state[0].gaps)

    def sequence(self) -> Codes:
        letters, state = self._letters.numpy(), self.state[0]
        return np.concatenate([letters[: state.done], letters[state.pending :]])


class LocalSearch:
    """It offers what it finds to the incumbent. `check` is called now and then, and may raise."""

    def __init__(self, instance: Instance, incumbent: Incumbent, check: Callable[[], None]) -> None:
        self._instance, self._incumbent, self._check = instance, incumbent, check

    def improve(self, sequence: Codes, removals: Sequence[int]) -> Codes:
        """Sweep with each removal in turn, until none of them gains a letter."""
        iterations, fruitless = itertools.cycle(removals), 0
        while fruitless < len(removals):
            swept = self._swept(sequence, min(next(iterations), len(sequence)))
            fruitless = fruitless + 1 if len(swept) == len(sequence) else 0
            sequence = swept
            self._incumbent.offer(sequence)
            self._check()
        return sequence

    def _swept(self, sequence: Codes, removal: int) -> Codes:
        sweep, offered = Sweep(self._instance, sequence, removal), time.monotonic()
        while sweep.advance():
            if time.monotonic() > offered + STRIDE_SECONDS:
                self._incumbent.offer(sweep.sequence())
                self._check()
                offered = time.monotonic()
        return sweep.sequence()
