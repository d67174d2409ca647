"""`wavefront`: a table of the user's own recurrence, in linear memory."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import portable as pt
from portable.algorithms.letters import as_integers, plain
from portable.algorithms.options import size_option
from portable.language.functions import Func
from portable.support.lazy import public

from . import schedule
from .halves import CELL_BLOCK
from .kernels import cells
from .kernels.diagonals import RowState
from .text import lengths_of
from .throttle import Progress, Throttle

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray


class Best(NamedTuple):
    score: Any
    row: int
    column: int


@public("portable.algorithms")
class Wavefront(NamedTuple):
    """The edges of the table that `wavefront` filled. If a cell is a tuple, so is each edge.

    Attributes:
        corner: The last cell.
        bottom: The last row.
        right: The last column.
        best: If it was asked for, the largest cell with its row and its column.

    Example:
        >>> from portable.algorithms import wavefront
        >>> paths = pt.func(lambda diagonal, up, left, x, y: up + left)
        >>> wavefront("ab", "abc", paths, top=1, left=1).bottom.tolist()
        [1, 3, 6, 10]
    """

    corner: Any  # the last cell
    bottom: Any  # the last row, of len(b) + 1 cells
    right: Any  # the last column, of len(a) + 1
    best: Best | None  # the largest cell. Of equals, the first in row order.


def _letters(sequence: Any) -> NDArray[Any]:
    """Floats are letters too here, for measures such as time warping."""
    is_floats = isinstance(sequence, np.ndarray) and sequence.dtype.kind == "f"
    return sequence if is_floats and sequence.ndim == 1 else as_integers(sequence)


def _edge(name: str, given: Any, length: int) -> list[NDArray[Any]]:
    """An array for each number of a cell."""
    edges = []
    for part in given if isinstance(given, tuple) else [given]:
        array = np.asarray(part)
        if array.dtype.kind not in "biuf" or array.shape not in ((), (length,)):
            raise pt.ArgumentError(
                f"{name} is a number or {length:,} of them, or a tuple of those for tuple cells, "
                f"not {array.dtype} of shape {array.shape}"
            )
        edges.append(np.broadcast_to(array, length))
    return edges


def _narrowest(*edges: NDArray[Any]) -> np.dtype[Any]:
    """The edges' type, but int32 for integers that leave room in it."""
    if any(edge.dtype.kind == "f" for edge in edges):
        return np.result_type(*(edge for edge in edges if edge.dtype.kind == "f"))
    fits = all(edge.min() >= -(2**30) and edge.max() <= 2**30 for edge in edges)
    return np.dtype(np.int32 if fits else np.int64)


def _cell_types(types: list[Any], is_tuple: bool, data: tuple[Any, ...]) -> list[Any]:
    """Widen the types until they hold what the cell gives. An empty reduction runs nothing."""
    while True:
        sample = tuple(dtype.type(0) for dtype in types)
        reducer: Any = (pt.Max,) * len(types) if is_tuple else pt.Max
        given = pt.parallel_reduce(
            0, cells.sample, sample if is_tuple else sample[0], *data, reducer=reducer
        )
        pairs = zip(types, given if is_tuple else [given], strict=True)
        wider = [np.result_type(old, new) for old, new in pairs]
        if wider == types:
            return types
        types = wider


def _best(rows: cells.TrackedRowState, top: NDArray[Any]) -> Best:
    scores, columns = np.append(top.max(), rows.best.numpy()), rows.column.numpy()
    row = int(scores.argmax())
    return Best(scores[row].item(), row, int(columns[row - 1] + 1 if row else top.argmax()))


def wavefront(
    a: Any,
    b: Any,
    cell: Func,
    *args: Any,
    top: Any = 0,
    left: Any = 0,
    best: bool = False,
    dtype: DTypeLike | None = None,
    block_size: int | None = None,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
) -> Wavefront:
    """Fill the table of your own recurrence by antidiagonals, in linear memory.

    The rule is `T[i][j] = cell(T[i-1][j-1], T[i-1][j], T[i][j-1], a[i-1], b[j-1], *args)`.

    Args:
        a: The letters of the rows. They may be floats.
        b: Those of the columns.
        cell: A `@pt.func`.
        args: Its further arguments: numbers, arrays or helpers.
        top: Row 0, as a number or an array, or a tuple of them if a cell is a tuple.
        left: Column 0, likewise. Its first cell is ignored.
        best: Whether to find the largest cell too, by its first number.
        dtype: The cells' type. By default int32, or as much wider as the edges and the results are.
        block_size: The side of the blocks that teams take.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: A function that is called with the work done and an estimate of its total.

    Returns:
        A `Wavefront`, which has the table's edges.

    Raises:
        ArgumentError: An edge has the wrong length, or an option is not valid.
        KernelError: `cell` is not valid.

    Example:
        >>> from portable.algorithms import wavefront
        >>> @pt.func
        ... def smith_waterman(diagonal, up, left, x, y):
        ...     return max(0, diagonal + (3 if x == y else -3), up - 2, left - 2)
        >>> print(*wavefront("GGTTGACTA", "TGTTACGG", smith_waterman, best=True).best)
        13 7 6
    """
    if not isinstance(cell, Func):
        raise pt.ArgumentError(f"cell must be a function marked with @pt.func, not {cell!r}")
    side, sequences = (
        size_option("block_size", block_size),
        [*map(_letters, plain([a, b]).sequences)],
    )
    height, breadth = lengths_of(sequences).tolist()
    tops, lefts = _edge("top", top, breadth + 1), _edge("left", left, height + 1)
    is_tuple = isinstance(top, tuple)
    if isinstance(left, tuple) != is_tuple or len(tops) != len(lefts) or not tops:
        raise pt.ArgumentError(
            "top and left need the same form: one entry for each number of a cell"
        )

    def packed(parts: Any) -> Any:
        return tuple(parts) if is_tuple else next(iter(parts))

    with pt.use(backend):
        throttle, letters = Throttle(progress), [pt.View(sequence) for sequence in sequences]
        args = tuple(pt.View(arg) if isinstance(arg, np.ndarray) else arg for arg in args)
        types = (
            [np.dtype(dtype)] * len(tops)
            if dtype is not None
            else _cell_types(list(map(_narrowest, tops, lefts)), is_tuple, (*letters, cell, args))
        )
        tops = [top.astype(kind) for top, kind in zip(tops, types, strict=True)]
        lefts = [
            np.append(t[0], left[1:].astype(t.dtype)) for left, t in zip(lefts, tops, strict=True)
        ]
        ups = [pt.View(top[1:]) for top in tops]
        latest = [pt.View(left[1:]) for left in lefts]
        rows: Any = RowState(packed(latest), packed(pt.View(left[:-1]) for left in lefts))
        size = sum(dtype.itemsize for dtype in types)
        row_bytes, column_bytes = (
            2 * size + letters[0].dtype.itemsize,
            size + letters[1].dtype.itemsize,
        )
        method, score = cells.CELLS, None
        if best:
            scores, places = pt.View(lefts[0][1:]), pt.View.full(height, -1, pt.int32)
            rows = cells.TrackedRowState(rows.left, rows.diagonal, scores, places)
            method, score = cells.TRACKED_CELLS, cells.first_of if is_tuple else cells.itself
            row_bytes += types[0].itemsize + 4
        block = min(side or 1, max(height, breadth))
        method = schedule.fitted(
            method, row_bytes, column_bytes, throttle.backend.scratch_bytes, block
        )
        data = cells.CellTable(letters[0], letters[1], rows, packed(ups), cell, args, score)
        table, time = schedule.whole_table(height, breadth), throttle.cell_time * size / 4
        schedule.sweep(method, table, data, time, throttle, smallest=CELL_BLOCK, side=side)

        bottom = [
            np.append(edge[-1], column.numpy()) for edge, column in zip(lefts, ups, strict=True)
        ]
        right = [np.append(edge[-1], row.numpy()) for edge, row in zip(tops, latest, strict=True)]
        corner = packed(edge[-1].item() for edge in bottom)
        throttle.finish()
        return Wavefront(
            corner, packed(bottom), packed(right), _best(rows, tops[0]) if best else None
        )
