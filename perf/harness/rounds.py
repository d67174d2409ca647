"""Variants take turns, so that drift hits all alike, and each stops once its ratios are settled.

So the time goes where the noise is. A disturbed round is taken again.
"""

from __future__ import annotations

import gc
import random
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from portable.perf.analysis.estimates import FEWEST_VALUES, is_settled, is_wide
from portable.perf.analysis.steadiness import is_unsteady

from .load import WINDOW, Load, Meter
from .variants import Variant

_MOST_IN_A_WINDOW, _ROUGH_ROUNDS = 12, 1  # rounds


class Sample(NamedTuple):
    seconds: float
    cold_seconds: float | None
    device_seconds: float | None


class Round(NamedTuple):
    samples: dict[Variant, Sample]
    load: Load


class Question(NamedTuple):
    """The ratio of two variants' times, or the time of one that has no rival."""

    variants: tuple[Variant, ...]
    width: float  # its interval's upper end over its lower, at which it is settled
    share: float  # of the seconds that a question may take
    is_rough: bool = False  # whether its answer is so plain that it needs no interval


class Rounds:
    """`announce` hears of each variant before it runs, and `fail` of one that raises."""

    def __init__(
        self,
        questions: Sequence[Question],
        threads: int,
        fail: Callable[[Variant, Exception], None],
        announce: Callable[[Variant], None] = lambda _: None,
    ) -> None:
        self._open, self._threads = list(questions), threads
        self._fail, self._announce = fail, announce
        self._spent = {variant: 0.0 for question in questions for variant in question.variants}
        self._kept: list[Round] = []
        self._taken: list[Round] = []

    @property
    def retaken(self) -> int:
        return len(self._taken) - len(self._kept)

    def of(self, variant: Variant) -> list[Round]:
        """Those that count, of the rounds that it took part in. They are the first so many."""
        return [own for own in self._kept if variant in own.samples]

    def times(self, variant: Variant) -> list[float]:
        return [own.samples[variant].seconds for own in self.of(variant)]

    def _values(self, variant: Variant, other: Variant | None = None) -> list[float]:
        if other is None:
            return self.times(variant)
        return [a / b for a, b in zip(self.times(variant), self.times(other), strict=False)]

    def is_wide(self, variant: Variant, other: Variant) -> bool:
        return is_wide(self._values(variant, other))

    def is_unsteady(self, variant: Variant) -> bool:
        own, others = self.times(variant), [self.times(x) for x in self._spent if x is not variant]
        beside = [times[: len(own)] for times in others if len(times) >= len(own)]
        return is_unsteady(variant.trials, own, beside)

    def _round(self, number: int) -> dict[Variant, Sample]:
        """The order is shuffled, and then reversed, so that no variant gains from its place."""
        wanted = {variant for question in self._open for variant in question.variants}
        order, samples = [variant for variant in self._spent if variant in wanted], {}
        random.Random(number // 2).shuffle(order)
        for variant in order[:: -1 if number % 2 else 1]:
            self._announce(variant)
            started = time.perf_counter()
            try:
                seconds = variant.sample(on_device=True)
            except Exception as error:  # one variant's failure must not cost the others' results
                self._drop(variant)
                self._fail(variant, error)
                continue
            samples[variant] = Sample(seconds, variant.cold_seconds, variant.device_seconds)
            self._spent[variant] += time.perf_counter() - started
        return samples

    def _drop(self, failed: Variant) -> None:
        """Its rivals go on alone."""
        del self._spent[failed]
        left = (
            question._replace(variants=tuple(x for x in question.variants if x is not failed))
            for question in self._open
        )
        self._open = [question for question in left if question.variants]

    def _window(self, most: int) -> None:
        """Enough rounds for the load to be measured."""
        meter, rounds = Meter(), list[dict[Variant, Sample]]()
        while self._open and len(rounds) < most and meter.seconds < WINDOW:
            rounds.append(self._round(len(self._taken) + len(rounds)))
        load = meter.load(self._threads)
        self._taken += [Round(samples, load) for samples in rounds]
        self._kept = [own for own in self._taken if not own.load.is_disturbing]

    def _has_time(self, question: Question, seconds: float) -> bool:
        return sum(self._spent[variant] for variant in question.variants) < seconds * question.share

    def take(self, seconds: float) -> None:
        """`seconds` is the most for one question, once it has the rounds that an interval needs."""
        gc.collect()
        while self._open and len(self._kept) < FEWEST_VALUES:
            is_late = not any(self._has_time(question, seconds) for question in self._open)
            if is_late and len(self._taken) >= 2 * FEWEST_VALUES:
                self._keep_the_quietest()
                return
            has_rough = any(question.is_rough for question in self._open)
            self._window(1 if has_rough else FEWEST_VALUES - len(self._kept))
            if len(self._kept) >= _ROUGH_ROUNDS:
                self._open = [question for question in self._open if not question.is_rough]
        while True:
            self._open = [
                question
                for question in self._open
                if self._has_time(question, seconds)
                and not is_settled(self._values(*question.variants), question.width)
            ]
            if not self._open:
                return
            self._window(_MOST_IN_A_WINDOW)

    def _keep_the_quietest(self) -> None:
        ranked = sorted(self._taken, key=lambda own: (own.load.is_disturbing, own.load.share or 0))
        chosen = set(map(id, ranked[:FEWEST_VALUES]))
        self._kept = [own for own in self._taken if id(own) in chosen]
