"""What the benchmark runs."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import portable as pt

if TYPE_CHECKING:
    from ..baselines import Baseline, Candidates

FULL_LENGTH = 2**25  # of a stream array, at a scale of 1
Run = Callable[[], Any]
Runs = Run | Mapping[str, Run]  # of several tunings, the fastest is kept


@dataclass
class Problem:
    """A case at one size, on the backend in use. `run` solves it with the layer.

    After `reset` and one run, `check` gets what a variant returned, and says whether that or its
    output is right. `work` is in the case's unit, and is the size unless given. `nbytes` is the
    least that a run must read and write.
    """

    run: Runs
    check: Callable[[Any], Any]
    _: KW_ONLY
    reset: Run = lambda: None
    native: Runs | None = None
    peers: Mapping[str, Runs] = field(default_factory=dict)
    work: float | None = None
    nbytes: float = 0
    by_hand: Callable[[Baseline], Candidates] | None = None  # asks one of our own baselines


@dataclass(frozen=True)
class Case:
    name: str
    prepare: Callable[[int], Problem]
    sizes: tuple[int, ...]
    unit: str = "items"  # of work
    summary: str = ""
    repeats: int = 1  # runs in one sample
    written_in: tuple[str, ...] = ()  # the host's baselines that have it too
    needs_float64: bool = False


def case(
    sizes: int | Iterable[int], unit: str = "items", name: str | None = None, repeats: int = 1
) -> Callable[[Callable[[int], Problem]], Case]:
    """Make a case for `portable bench --file` from a function of the size."""
    given = tuple(sizes) if isinstance(sizes, Iterable) else (sizes,)
    if not given or not all(isinstance(each, numbers.Integral) and each > 0 for each in given):
        raise pt.ArgumentError(f"a case's sizes are positive integers, not {sizes!r}")
    if not isinstance(repeats, int) or repeats < 1:
        raise pt.ArgumentError(f"repeats must be a positive integer, not {repeats!r}")

    def make(prepare: Callable[[int], Problem]) -> Case:
        summary = (prepare.__doc__ or "").strip().partition("\n")[0]
        ordered = tuple(sorted(set(map(int, given))))
        return Case(str(name or prepare.__name__), prepare, ordered, str(unit), summary, repeats)

    return make


def scaled(size_at: Callable[[float], float], scales: Iterable[float]) -> tuple[int, ...]:
    return tuple(sorted({int(size_at(scale)) for scale in scales}))
