"""`affine_alignment` and `affine_scores`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import portable as pt
from portable.algorithms.letters import Letters, paired, plain
from portable.algorithms.options import check_method
from portable.support.lazy import public

from ..cigar import as_cigar
from ..kernels.blocks import Problem
from ..kernels.letters import PADDING
from ..schedule import batches, whole_table
from ..text import lengths_of, padded
from ..throttle import Progress, Throttle
from .scoring import Scoring, scored
from .sweeps import FREE_ENDS, Sweeper
from .tracing import best_path

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ..schedule import Table

MODES = tuple(FREE_ENDS)
MOST_CELLS = 10**15  # about a day's work for a core
_BATCH_LETTERS = 1 << 20


@public("portable.algorithms")
class AffineAlignment(NamedTuple):
    """What `affine_alignment` gives. It aligns `a[a_start:a_end]` to `b[b_start:b_end]`.

    Attributes:
        score: The highest. It is an int if all scores are whole numbers.
        cigar: The path through those two parts, as in an `Alignment`.
        a_start: The letters of `a` that come before it.
        a_end: The letters of `a` up to its end.
        b_start: The same for `b`.
        b_end: The same for `b`.

    Example:
        >>> from portable.algorithms import affine_alignment
        >>> affine_alignment("TTACG", "GGACGGG", mode="local")
        AffineAlignment(score=6, cigar='3=', a_start=2, a_end=5, b_start=2, b_end=5)
    """

    score: int | float
    cigar: str
    a_start: int
    a_end: int
    b_start: int
    b_end: int


def check_size(rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise pt.ArgumentError(
            f"sequences of {rows:,} and {columns:,} letters are too long for affine gaps, which "
            f"take quadratic time: the limit is n * m <= {MOST_CELLS:.0e}"
        )


def _lone_gaps(rows: Any, columns: Any, scoring: Scoring, mode: str) -> Any:
    """The letters that must be in a gap where one sequence is empty, and the score of that."""
    free = FREE_ENDS[mode]
    length = rows * (not free.a) + columns * (not free.b)
    return length, -(scoring.open + scoring.extend * length) * (length > 0)


def aligned(
    letters: NDArray[Any], rows: int, scoring: Scoring, mode: str, progress: Progress | None
) -> AffineAlignment:
    """The first `rows` letters against the rest, on the backend in use."""
    shape, throttle = (rows, len(letters) - rows), Throttle(progress, traces=True)
    if all(shape):
        sweeper = Sweeper(padded(letters), scoring, mode, shape, 1, throttle)
        score, start, end, edits = best_path(sweeper, (PADDING, PADDING + rows), shape)
        cigar = as_cigar(edits, end[0] - start[0])
    else:
        length, score = _lone_gaps(*shape, scoring, mode)
        start, end = (0, 0), shape if length else (0, 0)
        cigar = f"{length}{'I' if rows else 'D'}" if length > 0 else ""
    throttle.finish()
    return AffineAlignment(scoring.unscaled(score), cigar, start[0], end[0], start[1], end[1])


def affine_alignment(
    a: Letters,
    b: Letters,
    match: float = 2,
    mismatch: float = -4,
    gap_open: float = 4,
    gap_extend: float = 2,
    matrix: Any = None,
    mode: str = "global",
    *,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
) -> AffineAlignment:
    """Find a best alignment under affine gap penalties, in linear memory.

    It is exact, and no score overflows. Scores may be fractions, such as an extension of 0.5.

    Args:
        a: The query: a str, bytes, a record, a list of words or a 1-D array of integers.
        b: The sequence that it is aligned to.
        match: The score of two equal letters.
        mismatch: The score of two different ones, which is usually negative.
        gap_open: A gap of L letters scores -(gap_open + gap_extend * L). Neither is negative.
        gap_extend: See `gap_open`. Parasail's and Biopython's opening includes one extension.
        matrix: In place of `match` and `mismatch`: "BLOSUM62", the path of a file in NCBI's format,
            or a table by pairs of letters, such as a dict or one of Biopython's matrices.
        mode: "global"; "local"; "infix", for all of `a` in a part of `b`; or "overlap", in which
            gaps at all four ends are free.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: A function that is called with the work done and an estimate of its total.

    Returns:
        An `AffineAlignment`. Of equally good ones, it ends earliest in `b`, and then in `a`, and
        its gaps stand as far left as they can.

    Raises:
        ArgumentError: A score or the mode is not valid, the matrix lacks a letter, or the
            sequences are too long.
        InputError: The matrix's file cannot be read.

    Example:
        >>> from portable.algorithms import affine_alignment
        >>> affine_alignment("GATTTTACA", "GAACA")[:2]
        (-2, '2=4I3=')
        >>> affine_alignment("HEAGAWGHEE", "PAWHEAE", matrix="BLOSUM62", mode="local").score
        22
    """
    check_method(mode, MODES, "mode")
    given = plain([a, b])
    rows, columns = lengths_of(given.sequences).tolist()
    check_size(rows, columns)
    scoring, letters = scored(given, (match, mismatch, gap_open, gap_extend), matrix)
    with pt.use(backend):
        return aligned(letters, rows, scoring, mode, progress)


def _scores_of_alike(
    text: pt.View, pairs: Table, scoring: Scoring, mode: str, throttle: Throttle
) -> Table:
    """Each row of `pairs` has the start and the length of a, and then of b."""
    a_start, rows, b_start, columns = pairs.T
    shape = int(rows.max()), int(columns.max())
    sweeper = Sweeper(text, scoring, mode, shape, len(pairs), throttle)
    bands, problems = -(-rows // sweeper.height), np.zeros(len(pairs), pt.dtype_of(Problem))
    problems["rows"], problems["low"], problems["row_start"] = rows, -rows, a_start
    problems["columns"], problems["high"], problems["column_start"] = columns, columns, b_start
    problems["row_slot"] = (bands.cumsum() - bands) * sweeper.height
    problems["column_slot"] = columns.cumsum() - columns
    return sweeper.solve(
        problems, shape, sweeper.table(len(pairs), int(bands.sum()), int(columns.sum()))
    )[:, 0]


def _scores(
    text: pt.View, lengths: Table, scoring: Scoring, mode: str, throttle: Throttle
) -> Table:
    if (
        len(lengths) == 2 and lengths.all()
    ):  # for which NumPy's calls would take as long as a thousand columns
        shape = int(lengths[0]), int(lengths[1])
        sweeper = Sweeper(text, scoring, mode, shape, 1, throttle)
        table = sweeper.table(1, -(-shape[0] // sweeper.height), shape[1])
        return sweeper.solve(whole_table(*shape, (PADDING, PADDING + shape[0])), shape, table)[:, 0]
    (a_start, b_start), (rows, columns) = (
        (lengths.cumsum() - lengths + PADDING).reshape(2, -1),
        lengths.reshape(2, -1),
    )
    pairs = np.column_stack([a_start, rows, b_start, columns])
    scores: Table = _lone_gaps(rows, columns, scoring, mode)[1]
    throttle.expect(float(rows @ columns.astype(float)) * throttle.cell_time / 4)
    sizes = np.frexp(rows >> 7)[1] << 6 | np.frexp(columns >> 10)[1]  # a launch suits one size
    has_cells = (rows > 0) & (columns > 0)
    for size in np.unique(sizes[has_cells]).tolist():
        alike = np.flatnonzero(has_cells & (sizes == size))
        for part in batches(
            rows[alike] + columns[alike],
            max(_BATCH_LETTERS, 4 * throttle.workers * int(rows[alike[0]])),
        ):
            scores[alike[part]] = _scores_of_alike(
                text, pairs[alike[part]], scoring, mode, throttle
            )
    return scores


def affine_scores(
    firsts: Sequence[Letters],
    seconds: Sequence[Letters],
    match: float = 2,
    mismatch: float = -4,
    gap_open: float = 4,
    gap_extend: float = 2,
    matrix: Any = None,
    mode: str = "global",
    *,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
) -> NDArray[Any]:
    """Find the score that `affine_alignment` would give, for one pair or many, with no path.

    Args:
        firsts: The first sequence of each pair.
        seconds: The second of each.
        match: The score of two equal letters.
        mismatch: The score of two different ones, which is usually negative.
        gap_open: A gap of L letters scores -(gap_open + gap_extend * L). Neither is negative.
        gap_extend: See `gap_open`. Parasail's and Biopython's opening includes one extension.
        matrix: In place of `match` and `mismatch`: "BLOSUM62", the path of a file in NCBI's format,
            or a table by pairs of letters, such as a dict or one of Biopython's matrices.
        mode: "global"; "local"; "infix", for all of `a` in a part of `b`; or "overlap", in which
            gaps at all four ends are free.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: A function that is called with the work done and an estimate of its total.

    Returns:
        An array with a score for each pair: int64 if all scores are whole numbers, else float64.

    Raises:
        ArgumentError: As for `affine_alignment`, or the two lists differ in length.
        InputError: The matrix's file cannot be read.

    Example:
        >>> from portable.algorithms import affine_scores
        >>> affine_scores(["ACGT", "TTACG"], ["AGT", "GGACGGG"], mode="local").tolist()
        [4, 6]
    """
    check_method(mode, MODES, "mode")
    given = paired(firsts, seconds)
    lengths = lengths_of(given.sequences)
    if int(lengths.max(initial=0)) ** 2 > MOST_CELLS:
        for rows, columns in lengths.reshape(2, -1).T.tolist():
            check_size(rows, columns)
    scoring, letters = scored(given, (match, mismatch, gap_open, gap_extend), matrix)
    with pt.use(backend):
        throttle = Throttle(progress)
        scores = _scores(padded(letters), lengths, scoring, mode, throttle)
        throttle.finish()
    found: NDArray[Any] = scoring.unscaled(scores)
    return found
