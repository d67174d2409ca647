"""Beam search as a series of passes: narrow ones that tune the guidance, and then wide ones."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass

from portable.algorithms.options import check_integer, check_method, option
from portable.runtime.memory import require_room

from .beam import WIDEST, Beam, Guide, bytes_a_node
from .classic_guides import ExpectedLength, Frequency, Probability
from .guidance import Suffix
from .incumbent import Incumbent
from .instance import Codes, Instance
from .related import Alignment, BestAnswer, are_related, folded

GUIDES: dict[str, type[Guide]] = {
    "auto": Suffix,  # which is tried first
    "suffix": Suffix,
    "alignment": Alignment,
    "probability": Probability,
    "expected-length": ExpectedLength,
    "frequency": Frequency,
}
_PILOT_WIDTHS = (16, 128)
_LONG_ANSWER = 2000  # from here a pass is costly however narrow, so there is one round of pilots
_HOPEFUL, _SETTLED = 0.9, 1.05  # of the best length, and of the last
_DEFAULT_WORK = 2.4  # estimated seconds of one core
_WIDEST_DEFAULT, _MEMORY = 2**16, 2**30
_GRACE = 1.0  # seconds that the first pass may run over a time limit


@dataclass
class BeamOptions:
    width: int | None = option(None, "nodes a level; else set by the size of the input")
    guidance: str = option(
        "auto", "auto, suffix, alignment, probability, expected-length or frequency"
    )

    def __post_init__(self) -> None:
        check_method(self.guidance, GUIDES, "guidance")
        if self.width is not None:
            check_integer("width", self.width, 1, WIDEST)


class _ProvedError(Exception):
    """Ends the search, since no answer is longer."""


class Passes:
    def __init__(self, instance: Instance, options: BeamOptions, incumbent: Incumbent) -> None:
        self._instance, self._options, self._incumbent = instance, options, incumbent
        self._last_width, self._last_seconds = 0, 0.0

    def run(self) -> None:
        try:
            guide = self._best_pilot()
            if self._options.width is None and self._incumbent.time_limit is not None:
                self._use_the_time(guide)
            elif (width := self._options.width or self._default_width(guide)) > self._last_width:
                self._pass(guide, int(width), shown=True)
        except _ProvedError:
            self._incumbent.is_optimal = True

    def _pass(self, guide: Guide, width: int, *, shown: bool = False) -> Codes:
        incumbent, is_reversed = self._incumbent, guide.instance is not self._instance
        size, what = width * self._bytes_a_node(), f"a beam of width {width:,} on these strings"
        require_room(self._instance.backend, size, what, "use a narrower one")
        beam, started = Beam(guide.instance, guide, width), incumbent.elapsed()
        grace_ends = functools.cache(lambda: incumbent.elapsed() + _GRACE)  # from after compiling

        def check() -> None:
            if incumbent.history or incumbent.elapsed() > grace_ends():
                incumbent.check(beam.levels / (len(incumbent.best) + 1) if shown else 0)

        try:
            beam.grow(check)
        finally:
            letters = beam.letters()
            incumbent.offer(letters[::-1] if is_reversed else letters)
        incumbent.record()
        self._last_width, self._last_seconds = width, incumbent.elapsed() - started
        if beam.is_exhaustive or len(letters) == self._instance.upper_bound:
            raise _ProvedError
        return letters

    def _check(self) -> None:
        self._incumbent.check(0)

    def _best_pilot(self) -> Guide:
        instance, options = self._instance, self._options
        first, second = (
            min(pilot_width, int(options.width or pilot_width)) for pilot_width in _PILOT_WIDTHS
        )
        guide = GUIDES[options.guidance](instance, self._check)
        answers = {guide: self._pass(guide, first)}
        self._check()
        if options.guidance == "auto" and are_related(instance):
            answers[BestAnswer(instance, self._check)] = self._best_fold()
            guide = Alignment(instance, self._check)
            answers[guide] = self._pass(guide, first)
        for guide, answer in answers.items():
            if _HOPEFUL * len(self._incumbent.best) <= len(answer) < _LONG_ANSWER:
                answers[guide] = self._settled(guide, answer, second)
        guide = max(reversed(answers), key=lambda number: len(answers[number]))
        guide.learn(answers[guide])
        return guide

    def _best_fold(self) -> Codes:
        strings, answers = sorted(self._instance.strings, key=len), []
        for order in (strings, strings[::-1]):
            answers.append(folded(order, self._check))
            self._incumbent.offer(answers[-1])
        self._incumbent.record()
        return max(answers, key=len)

    def _settled(self, guide: Guide, answer: Codes, width: int) -> Codes:
        """Let the guide learn from its own answers, until they gain little."""
        while True:
            guide.learn(answer)
            last, answer = answer, max(self._pass(guide, width), answer, key=len)
            if len(answer) <= _SETTLED * len(last) + 1:
                return answer

    def _bytes_a_node(self) -> int:
        return bytes_a_node(self._instance, levels=len(self._incumbent.best) * 11 // 10 + 1)

    def _widest(self) -> int:
        return min(max(_MEMORY // self._bytes_a_node(), 1), WIDEST)

    def _default_width(self, guide: Guide) -> int:
        affordable = _DEFAULT_WORK / guide.seconds_a_node / len(self._incumbent.best)
        return min(int(affordable), _WIDEST_DEFAULT, self._widest())

    def _use_the_time(self, forward: Guide) -> None:
        """Wider and wider passes, from the strings' two ends in turn."""
        instance, incumbent = self._instance, self._incumbent
        backward = functools.cache(
            lambda: type(forward)(
                Instance([string[::-1] for string in instance.strings], instance.letters),
                self._check,
            )
        )
        width = _PILOT_WIDTHS[-1]
        for iteration in itertools.count():
            guide = backward() if iteration % 2 else forward
            guide.learn(incumbent.best[::-1] if iteration % 2 else incumbent.best)
            affordable = int(0.9 * incumbent.time_left() * self._last_width / self._last_seconds)
            # At the limit of memory, another width still gives another search.
            width = min(4 * width, affordable, self._widest() * (64 - iteration % 32) // 64)
            self._check()
            self._pass(guide, max(width, _PILOT_WIDTHS[0]))
