"""Faulty programs on a backend: each must fail just where Python does, and write nowhere else.

A batch shares one build, which keeps every site that any of its launches needs. So each launch's
own verdict is held to Python too, or a wrong proof could hide behind another launch's check. That
verdict is on a kernel with only the one program.
"""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import portable as pt
from portable.compiler.sites import UPDATE
from portable.language.policies import as_policy
from portable.launch import running
from portable.launch.call import Call
from portable.launch.callables import Given, resolve
from portable.launch.planning import plan_call

from .batches import Setting, defined, passes_of
from .faulty_oracle import Outcome, compiled, in_python
from .faulty_writer import FLAWS, PARAMETERS, PRELUDE, FaultyWriter
from .writer import indented

_INPUTS = 4  # for each program
_MARGIN, _UNTOUCHED = 64, -77  # elements on each side of an array, and what they hold
_HUGE = 2**63 - 1, 2**63 - 3, -(2**63), 2**62, 2**32, 1


class _Trial(NamedTuple):
    seed: int
    flaw: str
    items: range
    before: dict[str, Any]
    after: dict[str, Any]  # as Python leaves them
    outcome: Outcome


def _inputs(chance: random.Random, *, teams: bool) -> tuple[range, dict[str, Any]]:
    numbers = np.random.default_rng(chance.randrange(2**32))
    count = chance.randint(1, 4) if teams else chance.choice([1, 2, 5, 9, 37, 70])
    first = 0 if teams else chance.choice([0, 0, 1])

    def length() -> int:
        return max(first + count + chance.choice([-1, 0, 0, 0, 1, 2, 3, 9, 3 * count]), 1)

    rows, longest = first + count, length()
    return range(first, first + count), {
        "a": numbers.integers(0, 99, longest),
        "b": numbers.integers(0, 99, (length(), min(length(), 12))),
        "places": numbers.integers(chance.choice([0, 0, -1]), min(longest, 9) + 1, 5, np.int32),
        "bytes_": numbers.integers(0, 256, 4, np.uint8),
        "out": np.zeros((rows, length()), np.int64),
        "tally": numbers.integers(1, 9, length() * chance.choice([1, 5])),
        "shared": numbers.integers(0, 9, length()),
        "k": chance.choice([0, 1, 1, 2, -1]),
        "n": min(chance.choice([longest, longest, length(), 3]), 14),
        "big": chance.choice(_HUGE),
    }


def _with_margins(array: Any) -> tuple[pt.View, pt.View]:
    whole = pt.View(
        np.pad(array.ravel(), _MARGIN, constant_values=np.int64(_UNTOUCHED).astype(array.dtype))
    )
    return whole, whole[_MARGIN:-_MARGIN].reshape(array.shape)


class FaultyBatch:
    def __init__(self, number: int, seeds: Sequence[int]) -> None:
        chance = random.Random(f"faulty batch {number}")
        self._teams, self._team_size = chance.random() < 0.3, chance.choice([4, 32, 5])
        self._setting = Setting(lanes=chance.choice(["", "", "", "always"]))
        self._reduces = chance.random() < 0.4
        writers = [FaultyWriter(seed, teams=self._teams) for seed in seeds]
        self._programs = {
            seed: writer.program(f"program{seed}")
            for seed, writer in zip(seeds, writers, strict=True)
        }
        kernels = [
            self._kernel("generated", seeds),
            *(self._kernel(f"alone{x}", [x]) for x in seeds),
        ]
        self.source = "\n".join([PRELUDE, *self._programs.values(), *kernels])
        self._python = compiled(self.source)
        self._trials = [
            self._trial(chance, seed, writer.flaw)
            for seed, writer in zip(seeds, writers, strict=True)
            for _ in range(_INPUTS)
        ]
        self.counts = Counter[str]()

    def _kernel(self, name: str, seeds: Sequence[int]) -> str:
        first, body = ("team", ["i = team.league_rank"]) if self._teams else ("i", [])
        given = f"team, i, {PARAMETERS}" if self._teams else f"i, {PARAMETERS}"
        body.append("h = 0")
        for seed in seeds:
            body += f"if which == {seed}:", f"    h = program{seed}({given})"
        body.append("return h" if self._reduces else "results[i] = h")
        heading = f"def {name}({first}, which, results, {PARAMETERS}):"
        return "\n".join(["@pt.kernel", heading, *indented(body), ""])

    def _trial(self, chance: random.Random, seed: int, flaw: str) -> _Trial:
        items, before = _inputs(chance, teams=self._teams)
        after = {name: np.copy(x) if isinstance(x, np.ndarray) else x for name, x in before.items()}
        outcome = in_python(self._python, f"program{seed}", items, after, teams=self._teams)
        return _Trial(seed, flaw, items, before, after, outcome)

    def wrong_verdicts(self) -> Iterator[str]:
        """As `faults`, but nothing runs, so a wrong proof can do no harm."""
        scope = defined(self.source, LAST=-1)
        calls = ((x, self._planned(scope[f"alone{x.seed}"], x)[0]) for x in self._trials)
        return filter(None, (self._wrong_verdict(*pair) for pair in calls))

    def faults(self) -> Iterator[str]:
        """On the backend in use: what is wrong, with the text of each program that shows it."""
        scope = defined(self.source, LAST=-1)
        with passes_of(self._setting):
            alone = [self._planned(scope[f"alone{x.seed}"], x)[0] for x in self._trials]
            kept = tuple(dict.fromkeys(site for call in alone for site in call.job.kept))
            for trial, own in zip(self._trials, alone, strict=True):
                call, arrays = self._planned(scope["generated"], trial)
                cause = self._wrong_verdict(trial, own)
                cause = cause or self._wrong_run(trial, call._replace(kept=kept), arrays)
                if cause:
                    shown = {name: np.shape(x) or x for name, x in trial.before.items()}
                    heading = f"On {pt.get_backend().name}, faulty program {trial.seed}: {cause}"
                    yield f"{heading}\n{trial.items}, {shown}\n\n{self._programs[trial.seed]}"

    def _planned(self, kernel: object, trial: _Trial) -> tuple[Call, dict[str, pt.View]]:
        """The call, and the whole of each of its arrays."""
        wholes, arguments = {}, []
        for name, value in {
            "results": np.zeros(trial.items.stop, np.int64),
            **trial.before,
        }.items():
            if isinstance(value, np.ndarray):
                wholes[name], value = _with_margins(value)
            arguments.append(value)
        policy = pt.TeamPolicy(len(trial.items), self._team_size) if self._teams else trial.items
        reducer = pt.Sum if self._reduces else None
        return plan_call(
            Given(*resolve(kernel)),
            as_policy(policy),
            (trial.seed, *arguments),
            None,
            None,
            reducer,
        ), wholes

    def _wrong_verdict(self, trial: _Trial, call: Call) -> str | None:
        verdicts, outcome = call.plan.code.verdicts(call.job.aliasing), trial.outcome
        assert verdicts is not None
        needed = [site for site in verdicts.needed(call.values, call.policy) if site.location]
        checked = {site.location.line for site in needed if site.location and site.is_check}
        atomic = {site.location.line for site in needed if site.location and site.kind == UPDATE}
        if missed := outcome.failing_lines - checked:
            return f"Python fails on a line that is taken as proved: {self._line(min(missed))}"
        if not outcome.failing_lines and (
            missed := {x.line for x in outcome.meetings("tally")} - atomic
        ):
            return (
                f"several share the element of an update that is plain: {self._line(min(missed))}"
            )
        fault = verdicts.search(call.values, call.policy)
        self.counts.update(launches=1, failing=bool(outcome.failing_lines), refused=bool(fault))
        may_race = isinstance(fault, pt.RaceError) and any(outcome.meetings("shared"))
        if fault and not (outcome.failing_lines or may_race):
            return f"a right program is refused: {fault}"
        return None

    def _line(self, number: int) -> str:
        return self.source.splitlines()[number - 1].strip()

    def _wrong_run(self, trial: _Trial, call: Call, wholes: dict[str, pt.View]) -> str | None:
        outcome, error, total = trial.outcome, None, None
        try:
            total = running.perform(call)
            pt.fence()
        except pt.PortableError as raised:
            error = raised
        found = {name: whole.numpy() for name, whole in wholes.items()}
        for name, array in found.items():
            margins = np.concatenate([array[:_MARGIN], array[-_MARGIN:]])
            if (margins != np.int64(_UNTOUCHED).astype(array.dtype)).any():
                return f"it writes outside '{name}'"
        may_race = any(outcome.meetings("shared"))
        if isinstance(error, pt.RaceError) and (may_race or outcome.failing_lines):
            return None  # the interpreter has found it
        if outcome.failing_lines:
            is_alike = isinstance(error, (IndexError, ZeroDivisionError, FLAWS[trial.flaw]))
            return None if is_alike else f"Python fails, and it gives {error!r}"
        if error:
            return f"it fails where Python does not: {error}"
        wanted = {name: trial.after[name].ravel() for name in found.keys() & trial.after.keys()}
        if may_race:
            del wanted["shared"]
        if not self._reduces:
            wanted["results"] = np.array([0] * trial.items.start + outcome.results)
        wrong = [
            name for name in sorted(wanted) if (found[name][_MARGIN:-_MARGIN] != wanted[name]).any()
        ]
        if self._reduces and total != np.sum(outcome.results):
            wrong.append("the sum")
        return f"{', '.join(wrong)} differ from Python's" if wrong else None
