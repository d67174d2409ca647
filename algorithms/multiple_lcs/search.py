"""`multiple_lcs` and `improve`."""

from __future__ import annotations

import dataclasses
import functools
import operator
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt
from portable.algorithms.letters import Letters, as_integers, plain, unwrapped
from portable.algorithms.options import check_integer, check_method, check_number
from portable.algorithms.pairwise.subsequence import lcs
from portable.mpi import Ranks
from portable.mpi.placement import placed
from portable.support.lazy import public

from .ants import AntOptions
from .enumeration import REMOVALS, LocalSearch
from .genetic import ClimbingPopulation, GeneticOptions, Population, evolve
from .incumbent import Incumbent, Progress, TimeUpError
from .instance import Codes, Instance, check_size, codes_of, encode, without_foreign
from .kernels.enumeration import WIDEST
from .passes import BeamOptions, Passes
from .spread import run_colonies

if TYPE_CHECKING:
    from numpy.typing import NDArray

OPTIONS: dict[str, Any] = {
    "beam": BeamOptions,
    "aco": AntOptions,
    "ga": GeneticOptions,
    "hga": GeneticOptions,
}


@public("portable.algorithms")
@dataclass(frozen=True)
class CommonSubsequence:
    """What `multiple_lcs` and `improve` give.

    Attributes:
        sequence: It has the first string's type, and has been checked against every string.
        length: Its number of letters.
        history: The best length after each pass, iteration or generation.
        optimal: True if no longer one exists, by proof. False means that it is not known.
        stopped: "time limit" or "interrupt" if that ended the search, and else None.
        pheromones: For "aco", the best colony's, with a row for each string.

    Example:
        >>> from portable.algorithms import multiple_lcs
        >>> best = multiple_lcs(["GATTACA", "GCTTAC"])
        >>> best.sequence, best.optimal
        ('GTTAC', True)
    """

    sequence: Any  # a str, bytes or an array, as the first string is
    length: int
    history: list[int]  # the best length after each pass, iteration or generation
    optimal: bool = False  # proved so. Otherwise it may be, or not.
    stopped: str | None = None  # "time limit" or "interrupt", if that ended the search
    pheromones: NDArray[np.float32] | None = field(default=None, repr=False, compare=False)


def first_without(strings: Iterable[NDArray[Any]], letters: NDArray[Any]) -> int | None:
    """The first string that the letters are no subsequence of. It uses none of the tables."""
    wanted = letters.tolist()
    for place, string in enumerate(strings):
        remaining = iter(string.tolist())
        if not all(letter in remaining for letter in wanted):
            return place
    return None


class _Problem:
    """The user's strings, and the way from a search over their codes to a checked result."""

    def __init__(
        self, strings: Any, time_limit: Any, progress: Progress | None, *others: Any
    ) -> None:
        if isinstance(unwrapped(strings), str | bytes | bytearray) or not isinstance(
            strings, Iterable
        ):
            raise pt.ArgumentError(
                f"strings must be a list of sequences, not one {type(strings).__name__}"
            )
        if not (given := list(strings)):
            raise pt.ArgumentError("strings is empty: give at least one")
        self._given = plain([*given, *others])
        given, self.others = (
            self._given.sequences[: len(given)],
            self._given.sequences[len(given) :],
        )
        check_size(given)
        if time_limit is not None:
            check_number("time_limit", time_limit, 0, 1e9)
        self.incumbent = Incumbent(time_limit, progress)
        self.strings = [as_integers(string) for string in given]
        self.codes, self.alphabet = encode(self.strings)

    @functools.cached_property
    def distinct(self) -> list[Codes]:
        """Without foreign letters, and then without repeats: the same problem, but smaller."""
        return list({codes.tobytes(): codes for codes in map(without_foreign, self.codes)}.values())

    @functools.cached_property
    def instance(self) -> Instance:
        return Instance(self.distinct, len(self.alphabet))

    def checksum(self) -> int:
        return zlib.crc32(b"\xfe\xff".join(code.tobytes() for code in self.codes))

    def polish(self, removals: tuple[int, ...]) -> None:
        incumbent = self.incumbent
        LocalSearch(self.instance, incumbent, lambda: incumbent.check(1)).improve(
            incumbent.best, removals
        )

    def solve(self, search: Callable[[], None], backend: Any) -> CommonSubsequence:
        incumbent, stopped = self.incumbent, None
        with pt.use(backend):
            try:
                search()
            except TimeUpError:
                stopped = "time limit"
            except KeyboardInterrupt:
                stopped = "interrupt"
        letters = self.alphabet[incumbent.best]
        if (place := first_without(self.strings, letters)) is not None:
            raise pt.BackendError(
                f"the answer is no subsequence of string {place}, so a kernel or device is faulty"
            )
        if incumbent.history[-1:] != [len(letters)]:
            incumbent.record()
        incumbent.report(1)
        counts = (np.bincount(codes, minlength=len(self.alphabet)) for codes in self.distinct)
        is_optimal = incumbent.is_optimal or len(letters) == int(
            functools.reduce(np.minimum, counts).sum()
        )
        sequence = self._given.like_first(letters)
        return CommonSubsequence(
            sequence, len(letters), incumbent.history, is_optimal, stopped, incumbent.pheromones
        )


def _settings(method: str, options: dict[str, Any]) -> Any:
    check_method(method, OPTIONS)
    known = [field.name for field in dataclasses.fields(OPTIONS[method])]
    for name in options:
        if name not in known:
            raise pt.ArgumentError(
                f"method '{method}' has no option '{name}', only {', '.join(known)}"
            )
    return OPTIONS[method](**options)


def multiple_lcs(
    strings: Iterable[Letters],
    method: str = "beam",
    seed: int = 0,
    *,
    local_search: bool = False,
    time_limit: float | None = None,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
    comm: Any = None,
    **options: Any,
) -> CommonSubsequence:
    """Search for a long common subsequence of many strings. For two it is a longest one.

    Args:
        strings: Each is a str, bytes or a 1-D array of integers, and is taken exactly as given.
        method: "beam" (beam search), "aco" (an ant colony), or "ga" or "hga" (genetic algorithms).
        seed: It gives the same answer on every backend and with any number of threads.
        local_search: Whether to `improve` the answers on the way.
        time_limit: Seconds after which the best so far is returned, as it is on Ctrl-C.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: A function that is called with the work done, its total and the best length.
        comm: An mpi4py communicator, whose ranks share the colonies of "aco". All get the answer.
        options: The method's own, such as `width` and `guidance` for "beam", `ants`, `iterations`
            and `colonies` for "aco", or `population` and `generations` for the others.

    Returns:
        A `CommonSubsequence`.

    Raises:
        ArgumentError: A string or an option is not valid.

    Example:
        >>> from portable.algorithms import multiple_lcs
        >>> multiple_lcs(["GATTACAGATTACA", "TAGACATTAGACAT", "ATTGCAGTACATGA"]).length
        8
    """
    with Ranks(comm) as ranks, placed(ranks, backend):
        settings = _settings(method, options)
        check_integer("seed", seed, -(2**63), 2**64 - 1)
        problem = _Problem(strings, time_limit, progress)
        work = problem, method, settings, operator.index(seed) % 2**64, bool(local_search)
        ranks.require_same("the strings and options", lambda: (problem.checksum(), work[1:]))
        if method == "aco" and len(problem.distinct) > 2:
            return _solved(*work, ranks)
        return ranks.from_first(lambda: _solved(*work, Ranks()))


def _solved(
    problem: _Problem, method: str, settings: Any, seed: int, local_search: bool, ranks: Ranks
) -> CommonSubsequence:
    incumbent = problem.incumbent

    def search() -> None:
        if len(problem.distinct) <= 2:  # which includes strings that share no letter
            first, *others = problem.distinct
            incumbent.offer(lcs(first, others[0]) if others else first)
            incumbent.is_optimal = True
        elif method == "aco":
            instance = Instance(problem.codes, len(problem.alphabet))
            run_colonies(instance, settings, seed, incumbent, local_search, ranks)
        else:
            if method == "beam":
                Passes(problem.instance, settings, incumbent).run()
            else:
                kind = ClimbingPopulation if method == "hga" else Population
                evolve(kind(problem.instance, settings, seed), incumbent)
            if local_search and not incumbent.is_optimal:
                problem.polish(REMOVALS)

    return problem.solve(search, None)


def improve(
    strings: Iterable[Letters],
    sequence: Letters | CommonSubsequence,
    *,
    remove: int | None = None,
    time_limit: float | None = None,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
) -> CommonSubsequence:
    """Lengthen a common subsequence by local search, until no gap has a longer filling.

    Args:
        strings: As for `multiple_lcs`.
        sequence: A common subsequence of them, or an earlier result.
        remove: How many adjacent letters are taken out to make a gap. By default, 2 to 5 in turn.
        time_limit: Seconds after which the best so far is returned.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: As for `multiple_lcs`.

    Returns:
        A `CommonSubsequence` that is no shorter.

    Raises:
        ArgumentError: The sequence is not common to all strings, or an option is not valid.

    Example:
        >>> from portable.algorithms import improve
        >>> improve(["GATTACA", "GCTTACT", "GTTAAC"], "GC").sequence
        'GTTAC'
    """
    if remove is not None:
        check_integer("remove", remove, 0, WIDEST - 1)
    problem = _Problem(strings, time_limit, progress, sequence)
    letters = as_integers(problem.others[0])
    if (place := first_without(problem.strings, letters)) is not None:
        raise pt.ArgumentError(f"the sequence to improve is no subsequence of strings[{place}]")
    problem.incumbent.offer(codes_of(letters, problem.alphabet))
    problem.incumbent.record()

    def search() -> None:
        if len(problem.alphabet):
            problem.polish(REMOVALS if remove is None else (int(remove),))

    return problem.solve(search, backend)
