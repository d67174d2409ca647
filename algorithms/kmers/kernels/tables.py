# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Choosing rows of a table of keys and counts, and writing them as text or as bytes."""

from typing import NamedTuple

import portable as pt

_ACGT = int.from_bytes(b"ACGT", "little")
TILE = 4096
_CROWDED = 256


class Rows(NamedTuple):
    """A table, with its keys' words one after another."""

    keys: pt.View
    counts: pt.View


@pt.kernel
def pick(team, out, taken, table, lowest, words: pt.Const[int]):
    """Append a tile's rows that have a count of at least `lowest`, in any order."""
    keys, counts = table
    first = team.league_rank * TILE
    end = min(first + TILE, len(counts))
    chosen = sum(counts[row] >= lowest for row in team.range(first, end))
    start, place = pt.int64(pt.atomic_add(taken, 0, chosen)), team.scratch(1, pt.int32)
    place[0] = 0
    for row in team.range(first, end if chosen else first):
        if counts[row] >= lowest:
            to = start + pt.atomic_add(place, 0, 1)
            out.counts[to] = counts[row]
            for j in range(words):
                out.keys[to * words + j] = keys[row * words + j]


@pt.kernel
def zero_repeats(row, counts, keys):
    if row and all(keys[row, j] == keys[row - 1, j] for j in range(keys.shape[1])):
        counts[row] = 0


@pt.kernel
def negate(row, counts):
    counts[row] = -counts[row]


@pt.func
def digits(number):
    found = 1
    while number >= 10:
        number, found = number // 10, found + 1
    return found


@pt.kernel
def line_length(row, counts, k):
    return k + digits(counts[row]) + 2


@pt.kernel
def write_line(row, text, ends, keys, counts, k):
    """The k-mer, a tab and the count."""
    at, number = ends[row] - 1, counts[row]
    text[at] = ord("\n")
    while number:
        at -= 1
        text[at], number = ord("0") + number % 10, number // 10
    text[at - 1] = ord("\t")
    letters = text[at - 1 - k :]
    for j in range(keys.shape[1]):
        word = keys[row, j]
        for place in range(32 * j, min(32 * j + 32, k)):
            letters[place] = pt.uint32(_ACGT) >> (word >> 59 & 24)
            word <<= 2


@pt.kernel
def count_of(row, counts):
    return counts[row]


@pt.kernel
def pack_row(row, packed, keys, counts, first, count_bytes, key_bytes: pt.Const[int]):
    """The key from its highest byte, so that rows sort as bytes, and the count from its lowest."""
    own, words = packed[row * (key_bytes + count_bytes) :], (key_bytes + 7) // 8
    for place in range(key_bytes):
        own[place] = keys[(first + row) * words + place // 8] >> 56 - 8 * (place & 7)
    for place in pt.scalar_range(count_bytes):
        own[key_bytes + place] = counts[first + row] >> 8 * place


@pt.kernel
def unpack_row(row, table, packed, count_bytes, key_bytes: pt.Const[int]):
    own, words = packed[row * (key_bytes + count_bytes) :], (key_bytes + 7) // 8
    for word in range(words):
        key = pt.uint64(0)
        for place in range(min(8, key_bytes - 8 * word)):
            key |= pt.uint64(own[8 * word + place]) << 56 - 8 * place
        table.keys[row * words + word] = key
    table.counts[row] = sum(
        pt.int64(own[key_bytes + place]) << 8 * place for place in pt.scalar_range(count_bytes)
    )


@pt.kernel
def sort_bucket(team, out, table, spans, places, failed, shared_bits, bits, room):
    """Keys of one word go into bins by their next `bits`, and each bin is sorted by insertion.

    It gives up on a crowded bin, which only repeats make.
    """
    (first, rows), place, bins = spans[team.league_rank], places[team.league_rank], 1 << bits
    ends = team.scratch(room, pt.int32)
    keys, counts = out.keys[place:], out.counts[place:]
    for frequency in team.range(bins):
        ends[frequency] = 0
    for row in team.range(first, first + rows):
        pt.atomic_add(ends, table.keys[row] << shared_bits >> 64 - bits, 1)
    if max(ends[place] for place in team.range(bins)) > _CROWDED:
        failed[team.league_rank] = True
        return
    team.scan(ends[:bins])
    for row in team.range(first, first + rows):
        to = pt.atomic_add(ends, table.keys[row] << shared_bits >> 64 - bits, 1)
        keys[to], counts[to] = table.keys[row], table.counts[row]
    for member in team.range(min(team.team_size, bins)):
        low, high = tuple(
            bins * share // min(team.team_size, bins) for share in (member, member + 1)
        )
        start = ends[low - 1] if low else 0
        for row in pt.scalar_range(start + 1, ends[high - 1]):
            key, count, to = keys[row], counts[row], row
            while to > start and keys[to - 1] > key:
                keys[to], counts[to], to = keys[to - 1], counts[to - 1], to - 1
            keys[to], counts[to] = key, count
