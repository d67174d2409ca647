"""Alignment with any cost of a gap's length. In general it takes cubic time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import portable as pt
from portable.algorithms.letters import Letters, dense_codes, plain
from portable.algorithms.options import check_method, size_option
from portable.support.lazy import public

from . import schedule
from .affine import alignment as affine
from .affine.scoring import MOST_LETTERS, whole_scoring
from .cigar import run_lengths
from .gap_costs import Costs, affine_start, gap_costs, tabulate
from .kernels import gaps as kernels
from .text import comparable, lengths_of
from .throttle import LAUNCH_TIME, Progress, Throttle

METHODS = ("cache-oblivious", "dp")
MOST_STEPS = 2 * 10**12
BASE_SIZE = 256
_STEP_TIME = 0.02  # nanoseconds, for each byte of a cost
_NARROWEST_PIECE, _BROADEST_PIECE = 32, 512  # columns
_SMALLEST_BLOCK, _BLOCKS_A_WORKER = 64, 4
_LONGEST_NOTICED = 2 * 10**6  # letters. The cost of every length must be asked for.
_FEW_STEPS = 10**9
_FINEST_EXACT = 256  # parts of 1


@public("portable.algorithms")
class GapAlignment(NamedTuple):
    """What `gap_alignment` gives.

    Attributes:
        cost: The total, which is an int if all costs are.
        cigar: The path, as in an `Alignment`.

    Example:
        >>> from portable.algorithms import gap_alignment
        >>> gap_alignment("GATTTTACA", "GAACA", lambda length: 3 + length)
        GapAlignment(cost=7, cigar='2=4I3=')
    """

    cost: int | float  # an int if all costs are
    cigar: str


def check_size(first: int, second: int) -> None:
    """Refuse sequences of these lengths if the tables would take too long, or too much memory."""
    steps = max(first, 1) * max(second, 1) * (first + second)
    if steps > MOST_STEPS:
        raise pt.ArgumentError(
            f"sequences of {first:,} and {second:,} letters are too long for general gap costs, "
            f"which take cubic time: the limit is n * m * (n + m) <= {MOST_STEPS:.0e}, "
            "or 10,000 letters each. Affine alignment takes longer ones"
        )


def _classic(
    shape: tuple[int, int], data: kernels.GapTable, step_time: float, throttle: Throttle
) -> None:
    """Row by row, each looking at all rows above it. Pieces of rows run side by side."""
    table, cell_time = schedule.whole_table(*shape), step_time * sum(shape) / 2
    share = schedule.power_of_two(shape[1] / throttle.workers)
    piece = min(max(share, _NARROWEST_PIECE), _BROADEST_PIECE)
    schedule.fill_tables(kernels.classic_for(piece), table, (1, piece), data, cell_time, throttle)


def _base_for(shape: tuple[int, int], workers: int) -> int:
    """As large as suits the cache, unless that would leave a device with few blocks."""
    side = schedule.power_of_two(max(shape) / math.sqrt(_BLOCKS_A_WORKER * workers))
    return min(max(side, _SMALLEST_BLOCK), BASE_SIZE)


def _recursive(
    shape: tuple[int, int], data: kernels.GapTable, step_time: float, throttle: Throttle
) -> None:
    """The upper levels of quadrants are the wavefront's blocks, and teams walk the lower ones."""
    base = data.base
    side = base * schedule.power_of_two(
        max(max(shape) / math.sqrt(16 * throttle.workers), _SMALLEST_BLOCK) / base
    )
    while side > base and min(*shape, side) * side * side * step_time > LAUNCH_TIME:
        side //= 2
    down, across = (-(-size // side) for size in shape)
    cell_time = min(side, max(shape)) * step_time
    block_time = min(shape[0], side) * min(shape[1], side) * cell_time
    # On average half of the blocks take gaps from a wave, along one axis or both.
    throttle.expect((down + across) * down * across * block_time / 2)
    table = schedule.whole_table(*shape)

    def spread_gaps(wave: int) -> None:
        if wave < down + across - 2:
            size, arguments = kernels.RECURSIVE.team_size, (shape, wave, side, data)
            throttle.launch(kernels.spread, down * across, size, block_time / 2, *arguments)

    method = kernels.RECURSIVE
    schedule.fill_tables(method, table, (side, side), data, cell_time, throttle, spread_gaps)


def _by_affine_path(letters: Any, costs: Costs, progress: Progress | None) -> GapAlignment | None:
    """For gaps that rise by equal steps. None if the general method should take them.

    That one rounds its sums of floats, and so may break ties otherwise. It keeps the short pairs.
    """
    first, second = np.resize(costs.gaps, 2).tolist()
    opening, extension = round(2 * first - second, 12), round(second - first, 12)
    if not all(
        0 <= cost < 2**31 for cost in (opening, extension, abs(costs.prices).max(initial=0))
    ):
        return None
    if not np.allclose(np.diff(costs.gaps), extension, rtol=0, atol=1e-6):  # as with infinity
        return None
    codes, alphabet = dense_codes(np.concatenate(letters))
    if alphabet > MOST_LETTERS:
        return None
    places = []  # of each of a sequence's own letters, in the alphabet of both
    for own, shared, size in zip(
        costs.codes, np.split(codes, [len(letters[0])]), costs.prices.shape, strict=True
    ):
        places.append(np.empty(size, np.intp))
        places[-1][own] = shared
    matrix = np.zeros((alphabet, alphabet))
    matrix[np.ix_(*places)] = -costs.prices
    scoring = whole_scoring(0, 0, opening, extension, matrix)
    is_exact = scoring.scale.bit_count() == 1 and scoring.scale <= _FINEST_EXACT
    if not is_exact and math.prod(map(len, letters)) * len(codes) < _FEW_STEPS:
        return None
    score, cigar, *_ = affine.aligned(codes, len(letters[0]), scoring, "global", progress)
    return GapAlignment(-int(score) if costs.is_whole else 0.0 - score, cigar)


def gap_alignment(
    a: Letters,
    b: Letters,
    gap_cost: Callable[[int], float] | Sequence[float] | Mapping[int, float],
    substitution_cost: Any = 1,
    method: str = "cache-oblivious",
    *,
    base_size: int | None = None,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
) -> GapAlignment:
    """Find the cheapest alignment when a gap may cost any function of its length.

    It takes cubic time and quadratic memory. Costs may be negative, and infinity forbids a step.
    Affine costs are noticed, and take the far quicker path of `affine_alignment`, unless the method
    is "dp" or a `base_size` is given.

    Args:
        a: The query, as a str, bytes, a record, a list of words or a 1-D array of integers.
        b: The sequence that it is aligned to.
        gap_cost: A function of the length of a whole run of insertions or of deletions, or a table
            that is read as `gap_cost[length]`.
        substitution_cost: The cost of a mismatch, a function of two letters, or a table by pairs of
            them.
        method: "cache-oblivious" or "dp". Both give the same alignment.
        base_size: The side of the pieces at which "cache-oblivious" stops dividing.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: A function that is called with the work done and an estimate of its total.

    Returns:
        A `GapAlignment`.

    Raises:
        ArgumentError: A cost is not valid, or every alignment is forbidden.

    Example:
        >>> from portable.algorithms import gap_alignment
        >>> gap_alignment("GATTTTACA", "GAACA", lambda length: 3 + length).cost
        7
    """
    check_method(method, METHODS)
    wanted_base = size_option("base_size", base_size)
    given = plain([a, b])
    rows, columns = lengths_of(given.sequences).tolist()
    may_be_affine = method != "dp" and base_size is None and max(rows, columns) <= _LONGEST_NOTICED
    by_length = gap_costs(gap_cost, max(rows, columns))
    gap_table, is_affine = affine_start(by_length) if may_be_affine else ([], False)
    if not is_affine:
        check_size(rows, columns)
    letters, costs = (
        comparable(*given.sequences),
        tabulate(given, [*gap_table, *by_length], substitution_cost),
    )
    with pt.use(backend):
        if is_affine and (found := _by_affine_path(letters, costs, progress)):
            return found
    check_size(rows, columns)
    dtype, shape = costs.unreachable.dtype, (rows + 1, columns + 1)
    with pt.use(backend):
        throttle = Throttle(progress)
        # Rows are an odd number of cache lines, or a column would crowd into a few cache sets.
        line = 64 // dtype.itemsize
        padded = shape[0], (-(-shape[1] // line) | 1) * line
        tables = (
            pt.View.empty(padded, dtype, label="no deletion"),
            pt.View.empty(padded, dtype, label="no insertion"),
        )
        pt.parallel_for(shape, kernels.clear, tables, costs.unreachable)
        gaps = pt.View(np.append(np.full(kernels.PADDING + 1, costs.unreachable), costs.gaps))
        (first, second), prices = map(pt.View, costs.codes), pt.View(costs.prices)
        base = wanted_base or _base_for(shape, throttle.workers)
        data = kernels.GapTable(*tables, gaps, first, second, prices, min(base, max(shape)))
        fill = _classic if method == "dp" else _recursive
        fill(shape, data, _STEP_TIME * dtype.itemsize, throttle)

        steps, total = np.zeros(rows + columns, np.int64), np.empty(1, dtype)
        wide = tuple(pt.View(letter, dtype=pt.uint32) for letter in letters)
        pt.parallel_for(1, kernels.trace_back, data, wide, steps, total)
        throttle.finish()
    if total[0] == np.inf:
        raise pt.ArgumentError("these costs forbid every alignment: each has an infinite step")
    steps = steps[steps > 0][::-1]
    cost = int(total[0]) if costs.is_whole else float(total[0])
    return GapAlignment(cost, run_lengths(steps & 3, steps >> 2))
