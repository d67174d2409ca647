"""`distance_matrix`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt
from portable.algorithms.letters import Letters, listed, plain
from portable.algorithms.options import whole_number
from portable.mpi import Ranks
from portable.mpi.placement import placed
from portable.runtime.memory import require_room

from ..kernels.lanes import CROSSED, LANES, SYMMETRIC, Sequences
from ..kernels.tables import TableSizes, against_tables
from ..schedule import power_of_two
from ..sharing import SHORT, banded_costs, own_chunks, own_share
from ..text import Text
from ..throttle import LAUNCH_TIME, Progress, Throttle
from .distances import capped, in_lanes, in_order, one_by_one, require_same

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ..schedule import Table

_FEWEST_PASSING = 32


def _require_room_for_matrix(rows: int, columns: int) -> None:
    backend, what = pt.get_backend(), f"a matrix of {rows:,} by {columns:,} distances"
    copies = 1 if backend.has_own_memory or backend.uses_host_memory else 2
    require_room(backend, 4 * copies * rows * columns, what, "give some of the rows at a time")


def distance_matrix(
    rows: Sequence[Letters],
    columns: Sequence[Letters] | None = None,
    max_distance: int | None = None,
    *,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
    comm: Any = None,
) -> NDArray[np.int32]:
    """Find the edit distance of each of `rows` to each of `columns`.

    Args:
        rows: Sequences, each a str, bytes, a record, a list of words or a 1-D array of integers.
        columns: More of them. By default, the rows are compared with each other.
        max_distance: A distance over it is given as `max_distance + 1`, which is found sooner.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: A function that is called with the work done and an estimate of its total.
        comm: An mpi4py communicator. Every rank is given all sequences, works on its share, and
            gets the whole matrix.

    Returns:
        An int32 matrix.

    Raises:
        ArgumentError: A sequence or the limit is not valid.

    Example:
        >>> from portable.algorithms import distance_matrix
        >>> distance_matrix(["ACGT", "AGT"]).tolist()
        [[0, 1], [1, 0]]
    """
    with Ranks(comm) as ranks, placed(ranks, backend):
        is_square = columns is None or columns is rows
        rows = listed("rows", rows)
        every = plain(rows if is_square else rows + listed("columns", columns)).sequences
        limit = whole_number("max_distance", max_distance, 0)
        first_column = 0 if is_square else len(rows)
        _require_room_for_matrix(len(rows), len(every) - first_column)
        text, throttle = Text(every), Throttle(ranks.polling(progress))
        down, across = text.lengths[: len(rows)], text.lengths[first_column:]
        require_same(ranks, text.lengths, limit, first_column)
        matrix = _short_matrix(
            text,
            down,
            across,
            is_square,
            SHORT if limit is None else min(limit, SHORT),
            throttle,
            ranks,
        )
        if max(down.max(initial=0), across.max(initial=0)) > SHORT:
            is_long = (down > SHORT)[:, None] | (across > SHORT)
            i, j = (np.triu(is_long) if is_square else is_long).nonzero()

            def pair(n: int) -> tuple[Any, Any]:
                return every[i[n]], every[j[n] + first_column]

            own = own_share(
                ranks, lambda: banded_costs(ranks, down[i], across[j], pair, limit), len(i)
            )
            i, j = i[own], j[own]
            matrix[i, j] = one_by_one(text, i, j + first_column, limit, throttle)
            if is_square:
                matrix[j, i] = matrix[i, j]
        ranks.add_up(matrix)
        throttle.finish()
    return capped(matrix, limit)


def _by_tables(
    text: Text,
    lists: list[Sequences],
    is_square: bool,
    limit: int,
    out: Any,
    throttle: Throttle,
    ranks: Ranks,
) -> None:
    """For a text of bytes. The first list passes through lanes that each hold one of the second."""
    backend, (passing, held) = throttle.backend, lists
    rows, columns = (text.lengths[side.first :][side.order] for side in (held, passing))
    words, lanes = -(-int(rows.max()) // 32), max(backend.vector_bytes or 0, LANES)
    if (
        words > 1 and 0 < (backend.vector_bytes or 0) < 64
    ):  # four vectors would not fit 16 registers
        lanes //= 2
    lanes = min(lanes, max(power_of_two(2 * len(rows) - 1), LANES // 2))
    groups, pair_time = (
        -(-len(rows) // lanes),
        words * float(columns.mean()) * 32 * throttle.bit_time + 1,
    )
    # A team's table should serve many sequences, and yet there should be teams for every worker.
    share = min(
        -(-len(columns) * groups // (8 * throttle.workers)),
        int(LAUNCH_TIME / 8 / (lanes * pair_time)),
    )
    shares = -(-len(columns) // max(share, _FEWEST_PASSING))
    share, mirrors = -(-len(columns) // shares), is_square and words > 1
    time = share * lanes * pair_time / (1 + mirrors)
    throttle.expect(groups * shares * time / ranks.size)
    codes, alphabet = text.codes
    on_device = (side._replace(order=pt.View(side.order)) for side in lists)
    sizes = TableSizes(alphabet, max(words, 1), share, limit, mirrors)
    arguments = (
        text.letters,
        codes,
        pt.View(text.offsets),
        *on_device,
        sizes,
        out,
        lanes,
        words <= 1,
    )
    for teams in own_chunks(ranks, groups * shares):
        throttle.launch(against_tables, teams, lanes, time, *arguments)


def _short_matrix(
    text: Text,
    down: Table,
    across: Table,
    is_square: bool,
    limit: int,
    throttle: Throttle,
    ranks: Ranks,
) -> NDArray[np.int32]:
    """This rank's short pairs. With other ranks, the rest is 0."""
    matrix = (np.zeros if ranks.size > 1 else np.empty)((len(down), len(across)), np.int32)
    rows, columns = (in_order(length + 31 >> 5, length <= SHORT) for length in (down, across))
    if not (len(rows) and len(columns)):
        return matrix
    in_place, make = (
        throttle.backend.uses_host_memory,
        pt.View.zeros if ranks.size > 1 else pt.View.empty,
    )
    out: Any = matrix.ravel() if in_place else make(matrix.size, pt.int32, label="distances")
    lists = [Sequences(rows, 0, len(across)), Sequences(columns, 0 if is_square else len(down), 1)]
    if len(columns) < min(len(rows), 4 * LANES):  # too few to fill the lanes
        lists.reverse()
    if text.letters.dtype == np.uint8:
        _by_tables(text, lists, is_square, limit, out, throttle, ranks)
    else:
        in_lanes(text, lists, SYMMETRIC if is_square else CROSSED, out, throttle, ranks)
    if not in_place:
        pt.deep_copy(matrix.ravel(), out)
    return matrix
