# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Tiles by antidiagonals, which wait for each other inside one launch.

A group takes a *ticket* from a counter, and tickets name the tiles antidiagonal after antidiagonal.
`progress[1 + table * rows + row]` is how many of the launch's antidiagonals that row has finished.

It cannot deadlock, however few groups the device runs at once and in whatever order. A tile waits
only for tiles of the antidiagonal before, whose tickets are lower. A ticket is taken only by a
group that is running, and that group does nothing else until it has finished the tile. So the
lowest unfinished ticket belongs to a running group with nothing left to wait for. A group that
fails may never finish its tile, so a wait also ends when the launch has failed.
"""

from portable.compiler.library.intrinsics import (
    barrier,
    device_fence,
    enter_team,
    fast_scratch,
    group_index,
    has_failed,
    lift,
    member_index,
    pause,
    quotient,
    remainder,
)
from portable.language.builtins import atomic_add, atomic_exchange, atomic_load, scatter
from portable.language.dtypes import int64, uint32, uint64
from portable.language.functions import Const, library

TICKETS = 0  # the place of their counter in `progress`
FRONT_NUMBERS = 7


@library
def _first_row(antidiagonal, front, extent):
    """As in `WavefrontPolicy.rows_on`. It rises by 0 or 1 from one antidiagonal to the next."""
    _, _, _, height, width, _, high = front
    in_band = quotient(max(antidiagonal * width + width - high, 0), height + width)
    return max(in_band, antidiagonal - extent[-1] + 1)


@library
def _tile_of(ticket, front, extent):
    """Its table, its row, and its antidiagonal's place in the launch."""
    first, _, widest, _, _, _, _ = front
    tables, line = extent[0] if len(extent) == 3 else 1, quotient(ticket, widest)
    place = quotient(line, tables)
    row = _first_row(first + place, front, extent) + widest - 1 - remainder(ticket, widest)
    return remainder(line, tables), row, place


@library
def _has_ticket(row, place, front, extent):
    """Whether that row takes part in that antidiagonal: it may still lie just outside the band."""
    first, _, widest, _, _, _, _ = front
    top = _first_row(first + place, front, extent)
    return place >= 0 and top <= row < min(top + widest, first + place + 1, extent[-2])


@library
def _wait_for_neighbours(progress, ticket, front, extent, is_gpu: Const[bool]):
    """Gives whether they have finished. They have not if the launch has failed."""
    table, row, place = _tile_of(ticket, front, extent)
    if _has_ticket(row, place, front, extent):
        for other in range(row - 1, row + 1):
            if _has_ticket(other, place - 1, front, extent):
                while atomic_load(progress, 1 + table * extent[-2] + other) < place:
                    if has_failed():
                        return False
                    if is_gpu:
                        pause()
        device_fence()
    return not has_failed()


@library
def _next_ticket(progress, count, front, extent, is_gpu: Const[bool]):
    """One whose tile may start now, or else `count`."""
    ticket = int64(atomic_add(progress, TICKETS, 1))
    if ticket < count and _wait_for_neighbours(progress, ticket, front, extent, is_gpu):
        return ticket
    return count


@library
def _hand_out(words, progress, count, front, extent, is_gpu: Const[bool]):
    """The group's next ticket. On a GPU one thread waits, and tells the others through scratch."""
    if not is_gpu:
        return _next_ticket(progress, count, front, extent, is_gpu)
    if member_index() == 0:
        words[0] = uint64(_next_ticket(progress, count, front, extent, is_gpu))
    barrier()
    ticket = int64(words[0])
    barrier()
    return ticket


@library
def _run_tile(kernel, arguments, reduction, results, table, row, column, extent, words):
    rank = (table, row, column) if len(extent) == 3 else (row, column)
    value = kernel(enter_team(rank, extent, words), *arguments)
    if reduction is not None:
        position = (table * extent[-2] + row) * extent[-1] + column
        scatter(results, position, lift(reduction, value, position))


@library
def for_each(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """`count` tickets, for `grain` groups. With one antidiagonal, nothing has to wait."""
    (results, spill, progress, front), (fast_words, can_wait, is_gpu) = outputs, option
    words = fast_scratch(fast_words) if fast_words else spill[group_index()]
    first, antidiagonals, _, height, width, low, _ = front
    ticket = group_index()
    while True:
        if can_wait and antidiagonals > 1:
            ticket = _hand_out(words, progress, count, front, extent, is_gpu)
            if ticket >= count:
                return
        table, row, place = _tile_of(ticket, front, extent)
        column, is_tile = first + place - row, _has_ticket(row, place, front, extent)
        if not can_wait or (is_tile and (column + 1) * width - row * height > low):
            _run_tile(kernel, arguments, reduction, results, table, row, column, extent, words)
        if is_gpu:
            barrier()
        if can_wait and antidiagonals > 1 and is_tile and (not is_gpu or member_index() == 0):
            device_fence()
            atomic_exchange(progress, 1 + table * extent[-2] + row, uint32(place + 1))
        ticket += grain
        if (is_gpu and grain == count) or (antidiagonals == 1 and ticket >= count):
            return
