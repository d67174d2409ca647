"""Variants take turns, so that drift hits all alike. A disturbed round is taken again."""

from __future__ import annotations

import gc
import random
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from portable.perf.analysis.estimates import FEWEST_VALUES, is_wide
from portable.perf.analysis.steadiness import is_unsteady

from .load import Load, Meter
from .variants import Variant

_WINDOW = 0.1  # seconds, since the system counts time in hundredths
_PATIENCE = 3  # times the planned seconds, for disturbed or uncertain samples


class Sample(NamedTuple):
    seconds: float
    cold_seconds: float | None
    device_seconds: float | None


class Round(NamedTuple):
    samples: dict[Variant, Sample]
    load: Load


class Rounds:
    """`pairs` are the ratios that are worth more rounds.

    `announce` hears of each variant before it runs, and `fail` of one that raises.
    """

    def __init__(
        self,
        variants: Sequence[Variant],
        pairs: Sequence[tuple[Variant, Variant]],
        threads: int,
        fail: Callable[[Variant, Exception], None],
        announce: Callable[[Variant], None] = lambda _: None,
    ) -> None:
        self.variants, self._pairs, self._threads, self._fail = list(variants), pairs, threads, fail
        self._announce = announce
        self.kept: list[Round] = []
        self._taken: list[Round] = []

    @property
    def retaken(self) -> int:
        return len(self._taken) - len(self.kept)

    def times(self, variant: Variant) -> list[float]:
        return [each.samples[variant].seconds for each in self.kept]

    def is_wide(self, variant: Variant, other: Variant) -> bool:
        return is_wide([a / b for a, b in zip(self.times(variant), self.times(other), strict=True)])

    def is_unsteady(self, variant: Variant) -> bool:
        others = [self.times(each) for each in self.variants if each is not variant]
        return is_unsteady(variant.trials, self.times(variant), others)

    def _round(self, number: int) -> dict[Variant, Sample]:
        """The order is shuffled, and then reversed, so that no variant gains from its place."""
        order, samples = self.variants.copy(), {}
        random.Random(number // 2).shuffle(order)
        for variant in order[:: -1 if number % 2 else 1]:
            self._announce(variant)
            try:
                seconds = variant.sample(on_device=True)
                samples[variant] = Sample(seconds, variant.cold_seconds, variant.device_seconds)
            except Exception as error:  # one variant's failure must not cost the others' results
                self.variants.remove(variant)
                self._fail(variant, error)
        return samples

    def _window(self, most: int) -> None:
        """Enough rounds for the load to be measured."""
        meter, rounds = Meter(), list[dict[Variant, Sample]]()
        while self.variants and len(rounds) < most and meter.seconds < _WINDOW:
            rounds.append(self._round(len(self._taken) + len(rounds)))
        load = meter.load(self._threads)
        self._taken += [Round(each, load) for each in rounds]
        self.kept = [each for each in self._taken if not each.load.is_disturbing]

    def _is_sure(self) -> bool:
        pairs = [each for each in self._pairs if set(each) <= set(self.variants)]
        unsure = (self.is_wide(*each) or any(map(self.is_unsteady, each)) for each in pairs)
        return not any(unsure)

    def take(self, seconds: float) -> None:
        """For about so long. If too few rounds are clean, the least disturbed make up the rest."""
        for pair in self._pairs:  # a longer sample is a little warmer
            fewer, more = sorted(each.repeats for each in pair)
            for each in pair:
                each.repeats = more if more <= 2 * fewer else each.repeats
        gc.collect()
        started = time.perf_counter()
        while self.variants:
            spent, lacking = time.perf_counter() - started, FEWEST_VALUES - len(self.kept)
            is_patient = spent < _PATIENCE * seconds
            if lacking > 0 and (is_patient or len(self._taken) < 2 * FEWEST_VALUES):
                self._window(lacking)
            elif lacking <= 0 and (spent < seconds or (is_patient and not self._is_sure())):
                self._window(FEWEST_VALUES**2)
            else:
                break
        if len(self.kept) < FEWEST_VALUES:
            quietest = sorted(
                self._taken, key=lambda each: (each.load.is_disturbing, each.load.share or 0)
            )
            chosen = set(map(id, quietest[:FEWEST_VALUES]))
            self.kept = [each for each in self._taken if id(each) in chosen]
