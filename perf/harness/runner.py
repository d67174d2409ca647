"""Checking and timing one case at one size. All backends and peers take turns."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import portable as pt
from portable.perf.baselines import Baseline
from portable.perf.results import platforms
from portable.perf.results.rows import (
    BENCH,
    DISTURBED,
    NATIVE,
    PLAIN,
    PORTABLE,
    THREADS,
    UNSTEADY,
    WIDE,
    Row,
)

from .case import Case, Problem, Runs
from .phases import split_run
from .rounds import Question, Rounds
from .user_cases import describe_failure
from .variants import Variant, wait_until_idle

__all__ = ["DeviceLostError", "Measurement", "Variant", "wait_until_idle"]

_TUNING_ROUNDS, _HOPELESS = 3, 1.5
# The width at which a ratio is settled, and its share of the time.
_OVERHEAD, _OTHER = (1.06, 1.0), (1.15, 0.25)
_CONTROL = 1.04, 6.0  # the whole run is judged by it, to within 3%
_FAR_BEHIND, _LONG = 10, 0.25  # times the layer's time, and seconds: such a run is not worth six
_QUICK = 0.002  # seconds of a run that is cheap to try more often


class Entry(NamedTuple):
    backend: pt.Backend | None  # None for a peer on the host, which stands beside every CPU backend
    name: str
    threads: int

    @property
    def label(self) -> str:
        return f"{self.name} on {self.backend.name}" if self.backend else self.name


class DeviceLostError(pt.BackendError):
    """A variant left its device unable to work, as a stray access does on CUDA."""


def still_works(backend: pt.Backend) -> bool:
    try:
        backend.fence()
        return bool(pt.View([7], backend)[0] == 7)
    except pt.DeviceMemoryError:
        return True
    except pt.PortableError:
        return False


def _variants(runs: Runs, problem: Problem, backend: pt.Backend) -> list[Variant]:
    tunings = runs if isinstance(runs, Mapping) else {"": runs}
    if not all(map(callable, tunings.values())):
        raise pt.ArgumentError(f"expected a function to time, not {runs!r}")
    return [Variant(run, problem, backend, name) for name, run in tunings.items()]


def _by_hand(baseline: Baseline, problem: Problem, backend: pt.Backend) -> list[Variant]:
    started = time.perf_counter()
    variants = _variants(problem.by_hand(baseline) if problem.by_hand else {}, problem, backend)
    for first in variants[:1]:
        first.first_seconds = time.perf_counter() - started
    return variants


def _plain(set_up: Callable[[], Problem], backend: pt.Backend) -> list[Variant]:
    problem = set_up()
    return _variants(problem.run, problem, backend)


def _fastest(candidates: list[Variant]) -> Variant:
    """By the median, as it will be judged. Those far behind drop out early."""
    quickest = min(min(candidate.trials) for candidate in candidates)
    times = {
        candidate: list[float]() for candidate in candidates if min(candidate.trials) < 3 * quickest
    }
    for _ in range(_TUNING_ROUNDS if quickest > _QUICK else _TUNING_ROUNDS + 2):
        if len(times) > 1:
            times = {candidate: [*own, candidate.sample()] for candidate, own in times.items()}
            limit = _HOPELESS * min(map(statistics.median, times.values()))
            times = {candidate: own for candidate, own in times.items() if min(own) <= limit}
    chosen = min(times, key=lambda candidate: statistics.median(times[candidate] or [0]))
    chosen.first_seconds = max(
        candidate.first_seconds for candidate in candidates
    )  # they share a build
    return chosen


class Measurement:
    """A variant that is wrong or fails gets no time. One that is not implemented is `skipped`.

    `source` is the user's file that the case is from, if any. `announce` gets the label of each
    variant as it starts to work. `left_out` has the labels of those that must not run, with why.
    """

    def __init__(
        self,
        case: Case,
        size: int,
        backends: Sequence[pt.Backend],
        source: str | None = None,
        announce: Callable[[str], None] = lambda _: None,
        left_out: Mapping[str, str] | None = None,
    ) -> None:
        self._case, self._size, self._backends, self._source = case, size, backends, source
        self._announce, self._left_out = announce, left_out or {}
        self._problems: dict[pt.Backend, Problem] = {}
        self._profiles: dict[pt.Backend, tuple[pt.profile, pt.profile]] = {}
        self._variants: dict[Entry, Variant] = {}
        self._failures: dict[Entry, str] = {}
        self._compilers: dict[str, str] = {}
        self.skipped: dict[str, str] = {}
        self.retaken = 0  # rounds that were disturbed, and left out

    def enter_backends(self, baselines: Mapping[pt.Backend, Baseline]) -> None:
        for backend in self._backends:
            entry, setting_up = (
                partial(Entry, backend, threads=pt.concurrency(backend)),
                pt.profile(),
            )
            with pt.profile() as first_run:
                self._enter(entry(PORTABLE), partial(self._set_up, backend, setting_up))
            if entry(PORTABLE).label in self._left_out:  # the others need its arrays all the same
                with self._alone(entry(PORTABLE)):
                    self._set_up(backend, setting_up)
            self._profiles[backend] = setting_up, first_run
            if not (problem := self._problems.get(backend)):
                continue
            if problem.native is not None:
                self._enter(entry(NATIVE), partial(_variants, problem.native, problem, backend))
            elif backend in baselines:
                self._enter(entry(NATIVE), partial(_by_hand, baselines[backend], problem, backend))
            if problem.plain:
                self._enter(entry(PLAIN), partial(_plain, problem.plain, backend))
            for name, runs in problem.peers.items():
                self._enter(entry(str(name)), partial(_variants, runs, problem, backend))

    def enter_peers(self, on_host: Mapping[str, Any]) -> None:
        """If one has fewer threads than the layer, the layer runs with as few too."""
        homes, peers = (
            self._on_host(),
            [on_host[name] for name in self._case.written_in if name in on_host],
        )
        if not (homes and peers):
            return
        with pt.use("numba") as host:
            problem = self._problems.get(host) or self._case.prepare(self._size)
        for peer in peers:
            entry = Entry(None, peer.name, peer.threads)
            self._compilers[peer.name] = peer.compiler
            self._enter(entry, partial(_by_hand, peer, problem, host))
            if entry in self._variants:
                self._enter_with_threads(homes[0], peer.threads)

    def enter_gpu_peers(self, backend: pt.Backend, peers: Sequence[Any]) -> None:
        """They work on the Views of that backend."""
        problem = self._problems.get(backend)
        for peer in peers:
            if problem and self._case.name in peer.cases:
                entry = Entry(backend, peer.name, pt.concurrency(backend))
                self._compilers[peer.name] = peer.compiler
                self._enter(entry, partial(_by_hand, peer, problem, backend))

    def enter_fewer_threads(self) -> None:
        for backend in self._on_host():
            for power in range(pt.concurrency(backend).bit_length()):
                self._enter_with_threads(backend, 2**power)

    def _on_host(self) -> list[pt.Backend]:
        return [backend for backend in self._problems if not backend.gpu_shaped]

    def _enter_with_threads(self, backend: pt.Backend, threads: int) -> None:
        entry, most = Entry(backend, PORTABLE, threads), pt.concurrency(backend)
        usual = self._variants.get(entry._replace(threads=most))
        if usual and threads < most and entry not in self._variants:
            self._enter(entry, partial(self._limited, usual, threads))

    def _limited(self, usual: Variant, threads: int) -> list[Variant]:
        problem, run = usual.problem, usual.run
        if problem.keeps_threads:
            with pt.use(usual.backend, threads):
                problem = self._case.prepare(self._size)
            tunings = _variants(problem.run, problem, usual.backend)
            run = next(
                (tuning for tuning in tunings if tuning.tuning == usual.tuning), tunings[0]
            ).run
        return [Variant(run, problem, usual.backend, threads=threads)]

    def _set_up(self, backend: pt.Backend, profile: pt.profile) -> list[Variant]:
        with profile:
            problem = self._case.prepare(self._size)
        if not isinstance(problem, Problem):
            raise pt.ArgumentError(f"a case returns a Problem, not {type(problem).__name__}")
        if reserved := {PORTABLE, NATIVE, PLAIN} & {str(name).lower() for name in problem.peers}:
            raise pt.ArgumentError(f"a peer cannot be named {min(reserved)!r}")
        self._problems[backend] = problem
        return _variants(problem.run, problem, backend)

    @contextmanager
    def _alone(self, entry: Entry) -> Iterator[None]:
        """One variant's failure must not cost the others' results."""
        self._announce(entry.label)
        try:
            with pt.use(entry.backend or "numba"):
                yield
        except Exception as error:
            self._fail(entry, error)

    def _fail(self, entry: Entry, error: Exception | str) -> None:
        self._variants.pop(entry, None)
        if isinstance(error, Exception) and entry.backend and not still_works(entry.backend):
            raise DeviceLostError(
                f"{entry.label}, for {self._case.name} at size {self._size:,}, left the device "
                f"unusable: {describe_failure(error, self._source)}"
            ) from error
        if isinstance(error, NotImplementedError):
            place = f" on {entry.backend.name}" if entry.backend else ""
            self.skipped[f"{entry.name}{place}, for {self._case.name}"] = (
                str(error) or "it is not implemented"
            )
        else:
            self._failures[entry] = (
                error if isinstance(error, str) else describe_failure(error, self._source)
            )

    def _enter(self, entry: Entry, offer: Callable[[], list[Variant]]) -> None:
        if entry.label in self._left_out:
            self._fail(entry, self._left_out[entry.label])
            return
        with self._alone(entry):
            candidates = offer()
            for tried in candidates if len(candidates) > 1 else ():
                self._announce(entry.label)
                tried.warm_up()
                tried.calibrate(self._case.repeats)
            if not candidates:
                return
            chosen = _fastest(candidates) if len(candidates) > 1 else candidates[0]
            if not chosen.is_right():
                self._fail(entry, "its result is wrong")
                return
            if not chosen.trials:
                chosen.calibrate(self._case.repeats)
            self._variants[entry] = chosen

    def _rival(self, entry: Entry) -> Variant | None:
        """What its ratio is taken against."""
        layers = [other for other in self._variants if other.name == PORTABLE and other != entry]
        if entry.name == PORTABLE:
            found = self._variants.get(entry._replace(name=NATIVE))
            return found or next((self._variants[layer] for layer in layers), None)
        beside = (layer for layer in layers if entry.backend in (None, layer.backend))
        return next(
            (self._variants[other] for other in beside if other.threads == entry.threads), None
        )

    def _questions(self) -> Iterator[Question]:
        first_layer = None
        for entry, variant in self._variants.items():
            rival = self._rival(entry)
            if entry.name == NATIVE and rival:
                fewer, more = sorted((variant.repeats, rival.repeats))
                if more <= 2 * fewer:  # a longer batch is a little warmer
                    variant.repeats = rival.repeats = more
                is_control = variant.run is rival.run
                yield Question((rival, variant), *(_CONTROL if is_control else _OVERHEAD))
            elif entry.name == PORTABLE and not variant.threads:
                yield Question((variant, first_layer) if first_layer else (variant,), *_OTHER)
                first_layer = first_layer or variant
            elif rival:
                is_rough = min(variant.trials) > max(_FAR_BEHIND * min(rival.trials), _LONG)
                yield Question((variant, rival), *_OTHER, is_rough)
            else:
                yield Question((variant,), *_OTHER)

    def rows(self, seconds: float) -> list[Row]:
        """Sample each ratio until it is settled, or for so long. Then check every variant again."""
        entries = {variant: entry for entry, variant in self._variants.items()}
        threads = max(
            (
                entry.threads
                for entry in entries.values()
                if not (entry.backend and entry.backend.gpu_shaped)
            ),
            default=1,
        )
        rounds = Rounds(
            list(self._questions()),
            threads,
            lambda variant, error: self._fail(entries[variant], error),
            lambda variant: self._announce(entries[variant].label),
        )
        rounds.take(seconds)
        self.retaken, phases = rounds.retaken, {}
        for entry, variant in list(self._variants.items()):
            with self._alone(entry):
                phases[entry] = self._phases(
                    entry, variant, statistics.median(rounds.times(variant))
                )
                if not variant.is_right():
                    self._fail(entry, "its result was right at first, and wrong after it was timed")
        rows = [
            row for entry in self._variants for row in self._timed(entry, rounds, phases[entry])
        ]
        for entry, why in self._failures.items():
            rows += [make(correct=False, note=why) for make in self._row_makers(entry)]
        return rows

    def _phases(self, entry: Entry, variant: Variant, warm: float) -> dict[str, float]:
        if entry.name != PORTABLE or variant.threads or not entry.backend:
            return {"compile_seconds": max(variant.first_seconds - warm, 0)}
        variant.problem.reset()
        return split_run(variant.run, warm, *self._profiles[entry.backend])

    def _row_makers(self, entry: Entry) -> Iterator[Callable[..., Row]]:
        case = self._case
        for backend in [entry.backend] if entry.backend else self._on_host():
            is_usual = entry.threads == pt.concurrency(backend)
            if is_usual or entry.backend or backend is self._on_host()[0]:
                yield partial(
                    Row, case.name, self._size, backend.name, entry.name, entry.threads,
                    experiment=BENCH if is_usual else THREADS, options=case.options,
                    input=case.input, unit=case.unit, device=backend.device,
                    processor=platforms.processor_of(backend),
                    compiler=self._compiler(entry),
                    vector_bits=platforms.vector_bits() if platforms.is_on_host(backend) else None,
                )  # fmt: skip

    def _compiler(self, entry: Entry) -> str:
        if entry.backend and entry.name in (PORTABLE, NATIVE, PLAIN):
            return platforms.compiler_of(entry.backend)
        return self._compilers.get(entry.name, "")

    def _timed(self, entry: Entry, rounds: Rounds, phases: dict[str, float]) -> Iterator[Row]:
        variant, rival = self._variants[entry], self._rival(entry)
        problem, kept, doubt = variant.problem, rounds.of(variant), ""
        if entry.name == PLAIN and entry.backend:  # its work is the same
            problem = self._problems[entry.backend]
        if any(own.load.is_disturbing for own in kept):
            doubt = DISTURBED
        elif rounds.is_unsteady(variant):
            doubt = UNSTEADY
        elif rival and rounds.is_wide(variant, rival):
            doubt = WIDE
        facts: dict[str, Any] = {
            "work": self._size if problem.work is None else problem.work,
            **phases,
        }
        facts |= {"bytes": problem.nbytes or None, "flops": problem.flops or None}
        if problem.flops:
            facts["float_bits"] = 64 if self._case.needs_float64 else 32
        for make in self._row_makers(entry):
            for repeat, (samples, load) in enumerate(kept):
                yield make(
                    **samples[variant]._asdict(), repeat=repeat, load=load.share, uncertain=doubt,
                    note=variant.tuning, **facts,
                )  # fmt: skip
