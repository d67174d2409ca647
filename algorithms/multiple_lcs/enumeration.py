"""Local search by enumeration: remove a few adjacent letters, and try every way to fill the gap."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Sequence

import numpy as np

import portable as pt

from .instance import Codes, Instance
from .kernels import enumeration as kernels
from .watch import STRIDE_SECONDS, Watch

REMOVALS = (2, 3, 4, 5)
_TEAM, _SHARES_ON_A_GPU = 128, 8


class Sweep:
    """One pass along a common subsequence. Its memory is a row of each string for each letter."""

    def __init__(self, instance: Instance, sequence: Codes) -> None:
        self.instance, self._end = instance, instance.upper_bound
        self._done, self.pending = 0, self._end - len(sequence)
        padded = np.concatenate([np.zeros(self.pending, np.uint16), sequence])
        self._letters = pt.View(padded, label="letters")
        self.earliest = pt.View.empty((kernels.WINDOW + 1, instance.count), pt.uint32)
        self.latest = pt.View.empty((self._end + 1, instance.count), pt.uint32, label="latest")
        starts = instance.first_rows.astype(np.uint32)
        self.earliest[0], self.latest[self._end] = starts[:-1], starts[1:] - 1
        self.found, self._round = pt.View.zeros(1, pt.int64, label="found"), 0
        gpu_shaped = instance.backend.gpu_shaped
        self._shares = _SHARES_ON_A_GPU if gpu_shaped else pt.concurrency(instance.backend)
        self.move_on(0, len(sequence), 0)

    def gaps_left(self, removal: int) -> int:
        return self._end - self.pending - removal + 1

    def first_filling(self, gaps: int, removal: int) -> tuple[int, int] | None:
        """Of the next gaps, the first that has a filling longer than `removal`, and its longest."""
        self._round += 1
        pt.parallel_for(
            pt.TeamPolicy(gaps * self._shares, _TEAM), kernels.try_gaps, self.found, self.earliest,
            self.latest, self.instance.text, self.instance.flat_following, self.pending, removal,
            self._shares, self._round, self.instance.lanes,
        )  # fmt: skip
        round_, key = divmod(int(self.found.numpy()[0]), 1 << kernels.ROUND_SHIFT)
        filling = kernels.WINDOW - (key >> kernels.SLOT_SHIFT), key % (1 << kernels.WIDEST)
        return filling if round_ == self._round else None

    def move_on(self, passed: int, removal: int, filling: int) -> None:
        instance = self.instance
        pt.parallel_for(
            pt.TeamPolicy(1, _TEAM), kernels.move_on, self._letters, self.earliest, self.latest,
            instance.text, (instance.following, instance.preceding), self._done, self.pending,
            passed, removal, filling,
        )  # fmt: skip
        self._done += passed
        self.pending += passed + (removal - filling.bit_count() if filling else 0)

    def sequence(self) -> Codes:
        letters = self._letters.numpy()
        return np.concatenate([letters[: self._done], letters[self.pending :]])


class LocalSearch:
    """It offers what it finds to the watch. `check` is called now and then, and may raise."""

    def __init__(self, instance: Instance, watch: Watch, check: Callable[[], None]) -> None:
        self._instance, self._watch, self._check = instance, watch, check

    def improve(self, sequence: Codes, removals: Sequence[int]) -> Codes:
        """Sweep with each removal in turn, until none of them gains a letter."""
        turns, fruitless = itertools.cycle(removals), 0
        while fruitless < len(removals):
            swept = self._swept(sequence, min(next(turns), len(sequence)))
            fruitless = fruitless + 1 if len(swept) == len(sequence) else 0
            sequence = swept
            self._watch.offer(sequence)
            self._check()
        return sequence

    def _swept(self, sequence: Codes, removal: int) -> Codes:
        """The first improvement wins. Gaps beyond it are tried at the same time, but in vain."""
        sweep, window, offered = Sweep(self._instance, sequence), 1, time.monotonic()
        while (left := sweep.gaps_left(removal)) > 0:
            gaps = min(window, left)
            if found := sweep.first_filling(gaps, removal):
                sweep.move_on(found[0], removal, found[1])
                window = max(window // 2, 1)
            elif gaps == left:
                break
            else:
                sweep.move_on(gaps, 0, 0)
                window = min(4 * window, kernels.WINDOW)
            if time.monotonic() > offered + STRIDE_SECONDS:
                self._watch.offer(sweep.sequence())
                self._check()
                offered = time.monotonic()
        return sweep.sequence()
