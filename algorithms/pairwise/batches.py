"""The edit distances of many pairs, in few launches."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import portable as pt

from ..letters import Letters
from ..options import whole_number
from .halves import BIT_TIME, BitParallel
from .kernels.lanes import CROSSED, LANES, SYMMETRIC, ZIPPED, short_pairs
from .pace import Pace, Progress
from .search import search_many
from .text import Text, lengths_of

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .schedule import Table

_SHORT = 2048  # up to here, a whole table in one lane is quicker than a band of its own
_CACHED_LETTERS = 1 << 21  # a CPU's batch, which is joined, copied and read while it is in cache
_BATCH_LETTERS = 1 << 26


def _as_list(name: str, sequences: Any) -> list[Letters]:
    if isinstance(sequences, str | bytes | bytearray) or not hasattr(sequences, "__iter__"):
        raise pt.ArgumentError(f"{name} is a list of sequences, not one {type(sequences).__name__}")
    return sequences if isinstance(sequences, list) else list(sequences)


def _batches(letters: Table, size: int) -> Iterator[slice]:
    """Stretches of the items that have about `size` letters each."""
    ends = (letters + 32).cumsum()  # an item costs something even when it is empty
    cuts = np.unique(np.searchsorted(ends, np.arange(size, ends[-1:].sum(), size), "right"))
    bounds = [0, *cuts.tolist(), len(letters)]
    return (slice(a, b) for a, b in itertools.pairwise(bounds) if a < b)


class _List(NamedTuple):
    """Some of the text's sequences, counted from its sequence `first`."""

    order: Table  # alike lengths are together, since a team takes as long as its longest pair
    first: int
    stride: int  # of its items, among the distances


def _in_order(keys: Table, chosen: NDArray[np.bool_]) -> Table:
    if chosen.all():
        return keys.astype(np.uint16).argsort(kind="stable")
    return chosen.nonzero()[0][_in_order(keys[chosen], chosen[chosen])]


def _in_lanes(text: Text, lists: Sequence[_List], pairing: int, out: pt.View, pace: Pace) -> None:
    rows, columns = (int(text.lengths[each.first :][each.order].max()) for each in lists)
    words = -(-rows // 64)
    time = LANES * (64 * words * columns * BIT_TIME + 50)
    league = -(-len(lists[1].order) // LANES) * (1 if pairing == ZIPPED else len(lists[0].order))
    pace.expect(league * time)
    on_device = ((pt.View(order), first, stride) for order, first, stride in lists)
    arguments = text.letters, text.shifts, pt.View(text.offsets), *on_device
    pace.launch(short_pairs, league, LANES, time, *arguments, pairing, max(words, 4), out)


def _one_by_one(text: Text, firsts: Table, seconds: Table, limit: int | None, pace: Pace) -> Table:
    engine, found = BitParallel(text, pace, True), np.empty(len(firsts), np.int64)
    for part in _batches(text.lengths[firsts] + text.lengths[seconds], _BATCH_LETTERS):
        found[part] = search_many(engine, text.pairs(firsts[part], seconds[part]), limit)
    return found


def _start_zipped(text: Text, limit: int | None, pace: Pace) -> Callable[[], NDArray[np.int32]]:
    """The first half of the text's sequences against the second. Gives what waits for them."""
    count = len(text.lengths) // 2
    rows, columns = text.lengths[:count], text.lengths[count:]
    is_short = np.maximum(rows, columns) <= _SHORT
    out = pt.View.empty(count, pt.int32, label="distances")
    order = _in_order((rows + 63) >> 6 << 10 | columns >> 2, is_short)
    if len(order):
        _in_lanes(text, [_List(order, 0, 1), _List(order, count, 0)], ZIPPED, out, pace)
    if len(order) == count:
        return out.numpy
    distances, long = out.numpy(), (~is_short).nonzero()[0]
    distances[long] = _one_by_one(text, long, long + count, limit, pace)
    return lambda: distances


def _capped(distances: NDArray[np.int32], limit: int | None) -> NDArray[np.int32]:
    return distances if limit is None else distances.clip(max=min(limit + 1, 2**31 - 1))


def edit_distances(
    firsts: Sequence[Letters],
    seconds: Sequence[Letters],
    max_distance: int | None = None,
    *,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
) -> NDArray[np.int32]:
    """The edit distance of each of `firsts` to the sequence at the same place in `seconds`."""
    firsts, seconds = _as_list("firsts", firsts), _as_list("seconds", seconds)
    if len(firsts) != len(seconds):
        raise pt.ArgumentError(
            f"firsts and seconds must pair up, but have {len(firsts):,} and {len(seconds):,} items"
        )
    limit = whole_number("max_distance", max_distance, 0)
    rows, columns = lengths_of(firsts), lengths_of(seconds)
    with pt.use(backend) as chosen:
        pace = Pace(progress)
        pace.expect(float(rows @ np.minimum(columns, _SHORT)) * BIT_TIME)
        in_cache = not chosen.gpu_shaped and rows.max(initial=0) <= _SHORT
        started = []  # a device works on one batch while the host joins the next
        for part in _batches(rows + columns, _CACHED_LETTERS if in_cache else _BATCH_LETTERS):
            text = Text(firsts[part] + seconds[part], np.append(rows[part], columns[part]))
            started.append(_start_zipped(text, limit, pace))
        distances = np.concatenate([np.empty(0, np.int32), *(wait() for wait in started)])
        pace.finish()
    return _capped(distances, limit)


def distance_matrix(
    rows: Sequence[Letters],
    columns: Sequence[Letters] | None = None,
    max_distance: int | None = None,
    *,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
) -> NDArray[np.int32]:
    """The edit distance of each of `rows` to each of `columns`, or else to each other."""
    rows, is_square = _as_list("rows", rows), columns is None
    others = [] if columns is None else _as_list("columns", columns)
    limit = whole_number("max_distance", max_distance, 0)
    height, breadth = len(rows), len(rows if is_square else others)
    with pt.use(backend):
        text, pace = Text([*rows, *others]), Pace(progress)
        first_column = 0 if is_square else height
        down, across = text.lengths[:height], text.lengths[first_column:]
        out = pt.View.empty(height * breadth, pt.int32, label="distances")
        short_rows, short_columns = (_in_order(each, each <= _SHORT) for each in (down, across))
        if len(short_rows) and len(short_columns):
            lists = _List(short_rows, 0, breadth), _List(short_columns, first_column, 1)
            pairing = SYMMETRIC if is_square else CROSSED
            _in_lanes(text, sorted(lists, key=lambda each: len(each.order)), pairing, out, pace)
        matrix = out.numpy().reshape(height, breadth)

        if len(short_rows) < height or len(short_columns) < breadth:
            is_long = (down > _SHORT)[:, None] | (across > _SHORT)
            i, j = (np.triu(is_long) if is_square else is_long).nonzero()
            matrix[i, j] = _one_by_one(text, i, j + first_column, limit, pace)
            if is_square:
                matrix[j, i] = matrix[i, j]
        pace.finish()
    return _capped(matrix, limit)
