"""The edit distances of many pairs, in few launches."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt
from portable.algorithms.letters import Letters
from portable.algorithms.options import whole_number
from portable.mpi import Ranks
from portable.mpi.placement import placed
from portable.runtime.memory import require_room

from .halves import BitParallel
from .kernels.lanes import CROSSED, LANES, SYMMETRIC, ZIPPED, Sequences, short_pairs
from .search import search_many
from .sharing import SHORT, banded_costs, own_chunks, own_share
from .text import Text, lengths_of
from .throttle import Progress, Throttle

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .schedule import Table

_CACHED_LETTERS = 1 << 21  # a CPU's batch, which is joined, copied and read while it is in cache
_BATCH_LETTERS = 1 << 26


def _as_list(name: str, sequences: Any) -> list[Letters]:
    if isinstance(sequences, str | bytes | bytearray) or not hasattr(sequences, "__iter__"):
        raise pt.ArgumentError(f"{name} is a list of sequences, not one {type(sequences).__name__}")
    return sequences if isinstance(sequences, list) else list(sequences)


def _batches(letters: Table, size: int) -> Iterator[slice]:
    """Chunks of the items that have about `size` letters each."""
    ends = (letters + 32).cumsum()  # an item costs something even when it is empty
    cuts = np.unique(np.searchsorted(ends, np.arange(size, ends[-1:].sum(), size), "right"))
    bounds = [0, *cuts.tolist(), len(letters)]
    return (slice(a, b) for a, b in itertools.pairwise(bounds) if a < b)


def _in_order(keys: Table, chosen: NDArray[np.bool_]) -> Table:
    if chosen.all():
        return keys.astype(np.uint16).argsort(kind="stable")
    return chosen.nonzero()[0][_in_order(keys[chosen], chosen[chosen])]


def _in_lanes(
    text: Text,
    lists: Sequence[Sequences],
    pairing: int,
    out: pt.View,
    throttle: Throttle,
    ranks: Ranks,
) -> None:
    rows, columns = (int(text.lengths[each.first :][each.order].max()) for each in lists)
    words = -(-rows // 64)
    time = LANES * (64 * words * columns * throttle.bit_time + 50)
    league = -(-len(lists[1].order) // LANES) * (1 if pairing == ZIPPED else len(lists[0].order))
    throttle.expect(league * time / ranks.size)
    on_device = (each._replace(order=pt.View(each.order)) for each in lists)
    arguments = text.letters, text.shifts, pt.View(text.offsets), *on_device
    for teams in own_chunks(ranks, league):
        throttle.launch(short_pairs, teams, LANES, time, *arguments, pairing, max(words, 4), out)


def _one_by_one(
    text: Text, firsts: Table, seconds: Table, limit: int | None, throttle: Throttle
) -> Table:
    engine, found = BitParallel(text, throttle, True), np.empty(len(firsts), np.int64)
    for part in _batches(text.lengths[firsts] + text.lengths[seconds], _BATCH_LETTERS):
        found[part] = search_many(engine, text.pairs(firsts[part], seconds[part]), limit)
    return found


def _start_zipped(
    text: Text, limit: int | None, throttle: Throttle
) -> Callable[[], NDArray[np.int32]]:
    """The first half of the text's sequences against the second. Gives what waits for them."""
    count = len(text.lengths) // 2
    rows, columns = text.lengths[:count], text.lengths[count:]
    is_short = np.maximum(rows, columns) <= SHORT
    out = pt.View.empty(count, pt.int32, label="distances")
    order = _in_order((rows + 63) >> 6 << 10 | columns >> 2, is_short)
    if len(order):
        _in_lanes(
            text,
            [Sequences(order, 0, 1), Sequences(order, count, 0)],
            ZIPPED,
            out,
            throttle,
            Ranks(),
        )
    if len(order) == count:
        return out.numpy
    distances, long = out.numpy(), (~is_short).nonzero()[0]
    distances[long] = _one_by_one(text, long, long + count, limit, throttle)
    return lambda: distances


def _zipped(
    firsts: list[Letters],
    seconds: list[Letters],
    rows: Table,
    columns: Table,
    limit: int | None,
    throttle: Throttle,
) -> NDArray[np.int32]:
    throttle.expect(float(rows @ np.minimum(columns, SHORT)) * throttle.bit_time)
    in_cache = not throttle.backend.gpu_shaped and rows.max(initial=0) <= SHORT
    started = []  # a device works on one batch while the host joins the next
    for part in _batches(rows + columns, _CACHED_LETTERS if in_cache else _BATCH_LETTERS):
        text = Text(firsts[part] + seconds[part], np.append(rows[part], columns[part]))
        started.append(_start_zipped(text, limit, throttle))
    distances = np.concatenate([np.empty(0, np.int32), *(wait() for wait in started)])
    throttle.finish()
    return distances


def _require_same(ranks: Ranks, lengths: Table, *settings: Any) -> None:
    """By their lengths. The letters would take longer to read than many pairs do to compare."""
    ranks.require_same(
        "the sequences and max_distance", lambda: (zlib.crc32(lengths.tobytes()), settings)
    )


def _capped(distances: NDArray[np.int32], limit: int | None) -> NDArray[np.int32]:
    return distances if limit is None else distances.clip(max=min(limit + 1, 2**31 - 1))


def edit_distances(
    firsts: Sequence[Letters],
    seconds: Sequence[Letters],
    max_distance: int | None = None,
    *,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
    comm: Any = None,
) -> NDArray[np.int32]:
    """Find the edit distances of many pairs, far sooner than a call for each would.

    Args:
        firsts: The first sequence of each pair.
        seconds: The second of each.
        max_distance: A distance over it is given as `max_distance + 1`, which is found sooner.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: A function that is called with the work done and an estimate of its total.
        comm: An mpi4py communicator. Every rank is given all pairs, works on its share, and gets
            all distances.

    Returns:
        An int32 array with a distance for each pair.

    Raises:
        ArgumentError: The two lists differ in length, or a sequence is not valid.

    Example:
        >>> from portable.algorithms import edit_distances
        >>> edit_distances(["ACGT", "AAAA"], ["AGT", "TTTT"]).tolist()
        [1, 4]
    """
    with Ranks(comm) as ranks, placed(ranks, backend):
        a, b = _as_list("firsts", firsts), _as_list("seconds", seconds)
        if len(a) != len(b):
            raise pt.ArgumentError(
                f"firsts and seconds must pair up, but have {len(a):,} and {len(b):,} items"
            )
        limit, throttle = (
            whole_number("max_distance", max_distance, 0),
            Throttle(ranks.polling(progress)),
        )
        rows, columns = lengths_of(a), lengths_of(b)
        if ranks.size == 1:
            return _capped(_zipped(a, b, rows, columns, limit, throttle), limit)
        _require_same(ranks, np.append(rows, columns), limit)
        own = own_share(
            ranks, lambda: banded_costs(ranks, rows, columns, lambda n: (a[n], b[n]), limit), len(a)
        )
        distances, chosen = np.zeros(len(a), np.int32), own.tolist()
        own_a, own_b = ([*map(each.__getitem__, chosen)] for each in (a, b))
        distances[own] = _zipped(own_a, own_b, rows[own], columns[own], limit, throttle)
        ranks.add_up(distances)
        return _capped(distances, limit)


def _require_room_for_matrix(rows: int, columns: int) -> None:
    backend, what = pt.get_backend(), f"a matrix of {rows:,} by {columns:,} distances"
    copies = 1 if backend.gpu_shaped else 2  # the result is read out into the same memory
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
        rows: Sequences, each a str, bytes or a 1-D array of integers.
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
        rows, is_square = _as_list("rows", rows), columns is None
        every = rows if columns is None else [*rows, *_as_list("columns", columns)]
        limit = whole_number("max_distance", max_distance, 0)
        first_column = 0 if is_square else len(rows)
        _require_room_for_matrix(len(rows), len(every) - first_column)
        text, throttle = Text(every), Throttle(ranks.polling(progress))
        down, across = text.lengths[: len(rows)], text.lengths[first_column:]
        _require_same(ranks, text.lengths, limit, first_column)
        matrix = _short_matrix(text, down, across, is_square, throttle, ranks)
        if max(down.max(initial=0), across.max(initial=0)) > SHORT:
            is_long = (down > SHORT)[:, None] | (across > SHORT)
            i, j = (np.triu(is_long) if is_square else is_long).nonzero()

            def pair(n: int) -> tuple[Any, Any]:
                return every[i[n]], every[j[n] + first_column]

            own = own_share(
                ranks, lambda: banded_costs(ranks, down[i], across[j], pair, limit), len(i)
            )
            i, j = i[own], j[own]
            matrix[i, j] = _one_by_one(text, i, j + first_column, limit, throttle)
            if is_square:
                matrix[j, i] = matrix[i, j]
        ranks.add_up(matrix)
        throttle.finish()
    return _capped(matrix, limit)


def _short_matrix(
    text: Text, down: Table, across: Table, is_square: bool, throttle: Throttle, ranks: Ranks
) -> NDArray[np.int32]:
    """This rank's short pairs. With other ranks, the rest is 0."""
    make = pt.View.zeros if ranks.size > 1 else pt.View.empty
    out = make(len(down) * len(across), pt.int32, label="distances")
    rows, columns = (_in_order(each, each <= SHORT) for each in (down, across))
    if len(rows) and len(columns):
        lists = (
            Sequences(rows, 0, len(across)),
            Sequences(columns, 0 if is_square else len(down), 1),
        )
        ordered = sorted(lists, key=lambda each: len(each.order))
        _in_lanes(text, ordered, SYMMETRIC if is_square else CROSSED, out, throttle, ranks)
    return out.numpy().reshape(len(down), len(across))
