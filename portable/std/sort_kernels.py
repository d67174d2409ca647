# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The kernels of the radix sort. `values` may be None."""

from portable.language.builtins import atomic_add, local, unlikely
from portable.language.dtypes import int64, uint16, uint32, uint64
from portable.language.functions import Const, func, kernel
from portable.language.reducers import Reducer

from .keys import digit, ordinal

LONGEST_MENDED_RUN = 32
BitwiseOr = Reducer(func(lambda a, b: a | b), uint64(0))


@kernel(emulate=True)
def differing_bits(i, keys):
    return ordinal(keys[i]) ^ ordinal(keys[0])


@kernel(emulate=True)
def count_digits(team, counts, keys, shift, bits: Const[int], tile: Const[int]):
    """A row of `counts` for each digit, and a column for each tile."""
    own = keys[team.league_rank * tile :][:tile]
    tally = team.scratch(1 << bits, uint32)
    for value in team.range(1 << bits):
        tally[value] = 0
    for j in team.range(len(own)):
        atomic_add(tally, digit(own[j], shift, bits), 1)
    for value in team.range(1 << bits):
        counts[value * team.league_size + team.league_rank] = tally[value]


@kernel(emulate=True)
def scatter_in_order(
    part, to_keys, to_values, keys, values, starts, shift, bits: Const[int], tile: Const[int]
):
    """For a team of one lane, whose cache gathers each digit's stores as scratch would."""
    places, parts = local(1 << bits, int64), len(starts) >> bits
    for value in range(1 << bits):
        places[value] = starts[value * parts + part]
    for j in range(part * tile, min(part * tile + tile, len(keys))):
        value = digit(keys[j], shift, bits)
        place = places[value]
        places[value] = place + 1
        to_keys[place] = keys[j]
        if values is not None:
            to_values[place] = values[j]


@kernel(emulate=True)
def scatter_tile(
    team, to_keys, to_values, keys, values, starts, shift,
    bits: Const[int], tile: Const[int], lanes: Const[int],
):  # fmt: skip
    """Sort a tile by one digit in scratch, so that it leaves in contiguous runs.

    Each lane ranks its own chunk of the tile with its own counters, which keeps the order.
    """
    first, share = team.league_rank * tile, tile // lanes
    own = keys[first:][:tile]
    ranks, moves = team.scratch((1 << bits) * lanes, uint16), team.scratch(1 << bits, int64)
    staged_keys = team.scratch(tile, keys.dtype)
    if values is not None:
        staged_values = team.scratch(tile, values.dtype)

    for slot in team.range(len(ranks)):
        ranks[slot] = 0
    for lane in team.range(lanes):
        for j in range(lane * share, min(lane * share + share, len(own))):
            ranks[digit(own[j], shift, bits) * lanes + lane] += 1
    team.scan(ranks)
    for value in team.range(1 << bits):
        moves[value] = starts[value * team.league_size + team.league_rank] - ranks[value * lanes]
    for lane in team.range(lanes):
        for j in range(lane * share, min(lane * share + share, len(own))):
            key = own[j]
            slot = digit(key, shift, bits) * lanes + lane
            rank = ranks[slot]
            ranks[slot] = rank + 1
            staged_keys[rank] = key
            if values is not None:
                staged_values[rank] = values[first + j]
    for j in team.range(len(own)):
        key = staged_keys[j]
        place = moves[digit(key, shift, bits)] + j
        to_keys[place] = key
        if values is not None:
            to_values[place] = staged_values[j]


@kernel(emulate=True)
def mend_ties(i, to_keys, to_values, keys, values, shift):
    """The keys are sorted by their bits from `shift` up. Place this one among those that tie.

    Gives True if that cannot be done here, because a long run of ties is out of order.
    """
    key = ordinal(keys[i])
    prefix, place, first, end = key >> (shift & 63), i, i, i + 1
    while first > 0 and i - first < LONGEST_MENDED_RUN:
        other = ordinal(keys[first - 1])
        if not unlikely(other >> (shift & 63) == prefix):
            break
        first, place = first - 1, place - (other > key)
    while end < len(keys) and end - first <= LONGEST_MENDED_RUN:
        other = ordinal(keys[end])
        if not unlikely(other >> (shift & 63) == prefix):
            break
        end, place = end + 1, place + (other < key)
    is_long = end - first > LONGEST_MENDED_RUN
    to_keys[i if is_long else place] = keys[i]
    if values is not None:
        to_values[i if is_long else place] = values[i]
    return is_long and i > first and ordinal(keys[i - 1]) > key


@kernel
def number(i, order):
    order[i] = i


@kernel(emulate=True)
def take(i, out, source, order):
    if out.ndim == 1:
        out[i] = source[order[i]]
    else:
        for column in range(out.shape[1]):
            out[i, column] = source[order[i], column]
