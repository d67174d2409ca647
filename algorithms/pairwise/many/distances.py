"""The edit distances of many pairs, in few launches."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt
from portable.algorithms.letters import Letters, paired
from portable.algorithms.options import whole_number
from portable.algorithms.sizes import resident_threads
from portable.mpi import Ranks
from portable.mpi.placement import placed

from ..halves import BitParallel
from ..kernels.lanes import LANES, ZIPPED, Sequences, short_pairs
from ..schedule import batches
from ..search import search_many
from ..sharing import SHORT, banded_costs, own_chunks, own_share
from ..text import Text, lengths_of
from ..throttle import Progress, Throttle

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ..schedule import Table

_CACHED_LETTERS = 1 << 21  # a batch that is joined, copied and read while it is in cache
_BATCH_LETTERS = 1 << 26


def in_order(keys: Table, chosen: NDArray[np.bool_]) -> Table:
    if chosen.all():
        return keys.astype(np.uint16).argsort(kind="stable")
    return chosen.nonzero()[0][in_order(keys[chosen], chosen[chosen])]


def in_lanes(
    text: Text,
    lists: Sequence[Sequences],
    pairing: int,
    out: pt.View,
    throttle: Throttle,
    ranks: Ranks,
) -> None:
    rows, columns = (int(text.lengths[side.first :][side.order].max()) for side in lists)
    words = -(-rows // 64)
    time = LANES * (64 * words * columns * throttle.bit_time + 50)
    league = -(-len(lists[1].order) // LANES) * (1 if pairing == ZIPPED else len(lists[0].order))
    throttle.expect(league * time / ranks.size)
    on_device = (side._replace(order=pt.View(side.order)) for side in lists)
    arguments = text.letters, text.shifts, pt.View(text.offsets), *on_device
    for teams in own_chunks(ranks, league):
        throttle.launch(short_pairs, teams, LANES, time, *arguments, pairing, max(words, 4), out)


def one_by_one(
    text: Text, firsts: Table, seconds: Table, limit: int | None, throttle: Throttle
) -> Table:
    engine, found = BitParallel(text, throttle, True), np.empty(len(firsts), np.int64)
    for part in batches(text.lengths[firsts] + text.lengths[seconds], _BATCH_LETTERS):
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
    order = in_order((rows + 63) >> 6 << 10 | columns >> 2, is_short)
    if len(order):
        in_lanes(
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
    distances[long] = one_by_one(text, long, long + count, limit, throttle)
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
    enough = max(_CACHED_LETTERS, resident_threads(throttle.backend) * 2 * SHORT)
    size = min(enough, _BATCH_LETTERS) if rows.max(initial=0) <= SHORT else _BATCH_LETTERS
    started = []  # a device works on one batch while the host joins the next
    for part in batches(rows + columns, size):
        text = Text(firsts[part] + seconds[part], np.append(rows[part], columns[part]))
        started.append(_start_zipped(text, limit, throttle))
    distances = np.concatenate([np.empty(0, np.int32), *(wait() for wait in started)])
    throttle.finish()
    return distances


def require_same(ranks: Ranks, lengths: Table, *settings: Any) -> None:
    """By their lengths. The letters would take longer to read than many pairs do to compare."""
    ranks.require_same(
        "the sequences and max_distance", lambda: (zlib.crc32(lengths.tobytes()), settings)
    )


def capped(distances: NDArray[np.int32], limit: int | None) -> NDArray[np.int32]:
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
        every = paired(firsts, seconds).sequences
        a, b = every[: len(every) // 2], every[len(every) // 2 :]
        limit, throttle = (
            whole_number("max_distance", max_distance, 0),
            Throttle(ranks.polling(progress)),
        )
        rows, columns = lengths_of(a), lengths_of(b)
        if ranks.size == 1:
            return capped(_zipped(a, b, rows, columns, limit, throttle), limit)
        require_same(ranks, np.append(rows, columns), limit)
        own = own_share(
            ranks, lambda: banded_costs(ranks, rows, columns, lambda n: (a[n], b[n]), limit), len(a)
        )
        distances, chosen = np.zeros(len(a), np.int32), own.tolist()
        own_a, own_b = ([*map(sequences.__getitem__, chosen)] for sequences in (a, b))
        distances[own] = _zipped(own_a, own_b, rows[own], columns[own], limit, throttle)
        ranks.add_up(distances)
        return capped(distances, limit)
