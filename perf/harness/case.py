"""A case of the benchmark: one problem, at several sizes, with the ways to solve it."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import portable as pt

if TYPE_CHECKING:
    from portable.perf.baselines import Baseline, Candidates

Run = Callable[[], Any]
Runs = Run | Mapping[str, Run]  # of several tunings, the fastest is kept


def nothing() -> None:
    """The set-up of a problem that needs none."""


@dataclass
class Problem:
    """A case at one size, on the backend in use.

    Args:
        run: A function that solves it with the layer. A dict of several is a choice of tunings, and
            the fastest is kept.
        check: It gets what a variant returned after `reset` and one run, and says whether that or
            its output is right.
        reset: It puts the inputs and outputs back as they were. It is called before every run, and
            is not timed.
        wipe: It clears the output, so that a variant that does nothing fails. It is called only
            before a run that is checked.
        native: Your hand-written code for this backend, in the form of `run`.
        peers: Other tools by name, each in the form of `run`.
        work: How much one run does, in the case's unit. By default, the size.
        nbytes: The least that a run must read and write.
        flops: The floating-point operations of a run, for the roofline.
        keeps_threads: Whether the set-up may fix the threads, as a graph or a prepared launch does.
            If so, the case is set up again to be timed on fewer. False saves that time and memory.
        plain: A function that sets up the same problem for an untuned version on the layer.
        by_hand: For the built-in cases, it asks one of our own baselines.

    Example:
        >>> from portable import perf
        >>> index = pt.kernel(lambda i: i)
        >>> problem = perf.Problem(lambda: pt.parallel_reduce(10, index), lambda total: total == 45)
        >>> bool(problem.check(problem.run()))
        True
    """

    run: Runs
    check: Callable[[Any], Any]
    _: KW_ONLY
    reset: Run = nothing
    wipe: Run = nothing
    native: Runs | None = None
    peers: Mapping[str, Runs] = field(default_factory=dict)
    work: float | None = None
    nbytes: float = 0
    flops: float = 0
    keeps_threads: bool = True
    plain: Callable[[], Problem] | None = None
    by_hand: Callable[[Baseline], Candidates] | None = None  # asks one of our own baselines


@dataclass(frozen=True)
class Case:
    """One thing to time, at several sizes. `perf.case` makes one from a function.

    Args:
        name: What `--case` and the results call it.
        prepare: A function of the size that gives a `Problem`.
        sizes: Those at which it is timed.
        unit: What its work is counted in.
        summary: A line for `--list`.
        repeats: The fewest runs in one sample. A quick run is repeated more often.
        written_in: The host's baselines that have it too.
        needs_float64: Whether a device without float64 leaves it out.
        options: What else decides its work, as "name=value" with spaces between.
        input: What it reads. Results are pooled only if their options and inputs are the same.
        quick_sizes: Those that `--quick` takes. By default, the smallest.

    Example:
        >>> from portable import perf
        >>> idle = perf.Case("idle", lambda size: perf.Problem(pt.fence, lambda _: True), (1,))
        >>> idle.name, idle.sizes
        ('idle', (1,))
    """

    name: str
    prepare: Callable[[int], Problem]
    sizes: tuple[int, ...]
    unit: str = "items"  # of work
    summary: str = ""
    repeats: int = 1
    written_in: tuple[str, ...] = ()  # the host's baselines that have it too
    needs_float64: bool = False
    options: str = ""
    input: str = ""
    quick_sizes: tuple[int, ...] = ()


def case(
    sizes: int | Iterable[int], unit: str = "items", name: str | None = None, repeats: int = 1
) -> Callable[[Callable[[int], Problem]], Case]:
    """Make a case for `portable bench --file` from a function of the size that gives a `Problem`.

    Args:
        sizes: One size, or several.
        unit: What its work is counted in.
        name: What `--case` and the results call it. By default, the function's.
        repeats: The fewest runs in one sample. A quick run is repeated more often.

    Returns:
        A decorator that gives a `Case`.

    Raises:
        ArgumentError: A size or `repeats` is not a positive integer.

    Example:
        >>> from portable import perf
        >>> @perf.case([1000, 10])
        ... def count(size):
        ...     one = pt.kernel(lambda i: 1)
        ...     return perf.Problem(lambda: pt.parallel_reduce(size, one), lambda got: got == size)
        >>> count.name, count.sizes
        ('count', (10, 1000))
    """
    given = tuple(sizes) if isinstance(sizes, Iterable) else (sizes,)
    if not given or not all(isinstance(size, numbers.Integral) and size > 0 for size in given):
        raise pt.ArgumentError(f"a case's sizes are positive integers, not {sizes!r}")
    if not isinstance(repeats, int) or repeats < 1:
        raise pt.ArgumentError(f"repeats must be a positive integer, not {repeats!r}")

    def make(prepare: Callable[[int], Problem]) -> Case:
        summary = (prepare.__doc__ or "").strip().partition("\n")[0]
        ordered = tuple(sorted(set(map(int, given))))
        return Case(str(name or prepare.__name__), prepare, ordered, str(unit), summary, repeats)

    return make
