"""Beam search as a series of passes: narrow ones that tune the guidance, and then wide ones."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass

from portable.memory import require_room

from ..options import check_integer, check_method, option
from .beam import WIDEST, Beam, bytes_a_node
from .classic_guides import ExpectedLength, Frequency, Probability
from .guidance import Guide, Suffix
from .instance import Codes, Instance
from .related import Alignment, Incumbent, are_related, folded
from .watch import Watch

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
    def __init__(self, instance: Instance, options: BeamOptions, watch: Watch) -> None:
        self._instance, self._options, self._watch = instance, options, watch
        self._last_width, self._last_seconds = 0, 0.0

    def run(self) -> None:
        try:
            guide = self._best_pilot()
            if self._options.width is None and self._watch.time_limit is not None:
                self._use_the_time(guide)
            elif (width := self._options.width or self._default_width(guide)) > self._last_width:
                self._pass(guide, int(width), shown=True)
        except _ProvedError:
            self._watch.is_optimal = True

    def _pass(self, guide: Guide, width: int, *, shown: bool = False) -> Codes:
        watch, is_reversed = self._watch, guide.instance is not self._instance
        size, what = width * self._bytes_a_node(), f"a beam of width {width:,} on these strings"
        require_room(self._instance.backend, size, what, "use a narrower one")
        beam, started = Beam(guide.instance, guide, width), watch.elapsed()
        grace_ends = functools.cache(lambda: watch.elapsed() + _GRACE)  # from after compiling

        def check() -> None:
            if watch.history or watch.elapsed() > grace_ends():
                watch.check(beam.levels / (len(watch.best) + 1) if shown else 0)

        try:
            beam.grow(check)
        finally:
            letters = beam.letters()
            watch.offer(letters[::-1] if is_reversed else letters)
        watch.record()
        self._last_width, self._last_seconds = width, watch.elapsed() - started
        if beam.is_exhaustive or len(letters) == self._instance.upper_bound:
            raise _ProvedError
        return letters

    def _check(self) -> None:
        self._watch.check(0)

    def _best_pilot(self) -> Guide:
        instance, options = self._instance, self._options
        first, second = (min(each, int(options.width or each)) for each in _PILOT_WIDTHS)
        guide = GUIDES[options.guidance](instance, self._check)
        answers = {guide: self._pass(guide, first)}
        self._check()
        if options.guidance == "auto" and are_related(instance):
            answers[Incumbent(instance, self._check)] = self._best_fold()
            guide = Alignment(instance, self._check)
            answers[guide] = self._pass(guide, first)
        for guide, answer in answers.items():
            if _HOPEFUL * len(self._watch.best) <= len(answer) < _LONG_ANSWER:
                answers[guide] = self._settled(guide, answer, second)
        guide = max(reversed(answers), key=lambda each: len(answers[each]))
        guide.learn(answers[guide])
        return guide

    def _best_fold(self) -> Codes:
        strings, answers = sorted(self._instance.strings, key=len), []
        for order in (strings, strings[::-1]):
            answers.append(folded(order, self._check))
            self._watch.offer(answers[-1])
        self._watch.record()
        return max(answers, key=len)

    def _settled(self, guide: Guide, answer: Codes, width: int) -> Codes:
        """Let the guide learn from its own answers, until they gain little."""
        while True:
            guide.learn(answer)
            last, answer = answer, max(self._pass(guide, width), answer, key=len)
            if len(answer) <= _SETTLED * len(last) + 1:
                return answer

    def _bytes_a_node(self) -> int:
        return bytes_a_node(self._instance, levels=len(self._watch.best) * 11 // 10 + 1)

    def _widest(self) -> int:
        return min(max(_MEMORY // self._bytes_a_node(), 1), WIDEST)

    def _default_width(self, guide: Guide) -> int:
        affordable = _DEFAULT_WORK / guide.seconds_a_node / len(self._watch.best)
        return min(int(affordable), _WIDEST_DEFAULT, self._widest())

    def _use_the_time(self, forward: Guide) -> None:
        """Wider and wider passes, from the strings' two ends in turn."""
        instance, watch = self._instance, self._watch
        backward = functools.cache(
            lambda: type(forward)(
                Instance([each[::-1] for each in instance.strings], instance.letters), self._check
            )
        )
        width = _PILOT_WIDTHS[-1]
        for turn in itertools.count():
            guide = backward() if turn % 2 else forward
            guide.learn(watch.best[::-1] if turn % 2 else watch.best)
            affordable = int(0.9 * watch.time_left() * self._last_width / self._last_seconds)
            # At the limit of memory, another width still gives another search.
            width = min(4 * width, affordable, self._widest() * (64 - turn % 32) // 64)
            self._check()
            self._pass(guide, max(width, _PILOT_WIDTHS[0]))
