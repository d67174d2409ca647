# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The kernels of the radix sort. `values` may be None."""

from portable.compiler.library.intrinsics import (
    ballot,
    each_member,
    member_index,
    warp_barrier,
    warp_size,
)
from portable.language.builtins import atomic_add, local, popcount, unlikely
from portable.language.dtypes import int64, uint16, uint32, uint64
from portable.language.functions import Const, func, kernel, library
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
    staged_values = team.scratch(tile, values.dtype) if values is not None else None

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
                staged_values[rank] = values[first + j]  # type: ignore[index]
    _write_runs(
        team, to_keys, to_values, staged_keys[: len(own)], staged_values, moves, shift, bits
    )


@func
def _write_runs(team, to_keys, to_values, keys, values, moves, shift, bits: Const[int]):
    for j in team.range(len(keys)):
        key = keys[j]
        place = moves[digit(key, shift, bits)] + j
        to_keys[place] = key
        if values is not None:
            to_values[place] = values[j]


@library
def _rank_in_warp(counters, keys, shift, bits: Const[int], items: Const[int], warp: Const[int]):
    """A warp takes its keys in stripes. Votes on each bit show a thread who has the same digit."""
    run, lane = divmod(member_index(), warp)
    held, ranks = local(items, keys.dtype), local(items, uint32)
    for item in range(items):
        j = (run * items + item) * warp + lane
        held[item] = keys[min(j, len(keys) - 1)]
        value = uint32(digit(held[item], shift, bits) if j < len(keys) else (1 << bits) - 1)
        peers = uint32((1 << warp) - 1)
        for bit in range(bits):
            if_clear = (value >> bit & 1) - 1
            peers &= ballot(if_clear == 0, warp) ^ if_clear
        slot = value * (len(counters) >> bits) + run
        before, earlier = counters[slot], popcount(peers & (uint32(1) << lane) - 1)
        warp_barrier(warp)
        if earlier == 0:
            counters[slot] = before + popcount(peers)
        warp_barrier(warp)
        ranks[item] = before + earlier
    return tuple((held[item], ranks[item]) for item in range(items))


@library
def _stage(
    staged,
    staged_values,
    ranked,
    counters,
    values,
    count,
    shift,
    bits: Const[int],
    warp: Const[int],
):
    run, lane = divmod(member_index(), warp)
    for item, (key, rank) in enumerate(ranked):
        if (j := (run * len(ranked) + item) * warp + lane) < count:
            place = rank + counters[digit(key, shift, bits) * (len(counters) >> bits) + run]
            staged[place] = key
            if values is not None:
                staged_values[place] = values[j]


@kernel(emulate=True)
def scatter_by_warps(
    team, to_keys, to_values, keys, values, starts, shift, bits: Const[int], tile: Const[int]
):
    """As `scatter_tile`, with counters for each warp, which leaves room for longer digits."""
    first, warp, runs = team.league_rank * tile, warp_size(), team.team_size // warp_size()
    own = keys[first:][:tile]
    cells, moves = team.scratch((1 << bits) * runs, uint16), team.scratch(1 << bits, int64)
    staged = team.scratch(tile, keys.dtype)
    staged_values = team.scratch(tile, values.dtype) if values is not None else None
    # A kernel is first checked for a team of one, which never runs this.
    items = (tile + team.team_size - 1) // team.team_size if team.team_size > 1 else 1

    for slot in team.range(len(cells)):
        cells[slot] = 0
    ranked = each_member(_rank_in_warp, cells, own, shift, bits, items, warp)
    team.scan(cells)
    for value in team.range(1 << bits):
        moves[value] = starts[value * team.league_size + team.league_rank] - cells[value * runs]
    later = values[first:] if values is not None else None
    each_member(_stage, staged, staged_values, ranked, cells, later, len(own), shift, bits, warp)
    _write_runs(team, to_keys, to_values, staged[: len(own)], staged_values, moves, shift, bits)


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
