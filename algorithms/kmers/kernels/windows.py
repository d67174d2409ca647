# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""From letters to the keys of their windows, partitioned into buckets."""

from typing import NamedTuple

import portable as pt
from portable.algorithms.bit_sets import without_lowest

BREAK = ord("\n")  # between records
PREFIX_BITS = 10  # every bucket stands for at least so many, which a 32-bit entry leaves out
_BYTES = 0x0101010101010101


class Text(NamedTuple):
    """A word of each for a block of 32 letters."""

    packed: pt.View  # two bits a letter
    others: pt.View  # a bit for each letter that is no base
    breaks: pt.View  # and for each that ends a record


class Tallies(NamedTuple):
    offsets: pt.View  # of each tile's part of each bucket
    totals: pt.View  # of each bucket, and last of the windows within one record
    clean: pt.View  # a bit for each window that has only bases


class Chunk(NamedTuple):
    """What one word of a block's keys is cut from: 64 letters of each strand, and a mask."""

    first: pt.uint64
    second: pt.uint64
    later: pt.uint64
    earlier: pt.uint64
    mask: pt.uint64


@pt.func
def nonzero_bytes(eight):
    """A bit for each, the first byte's lowest.

    Adding 0x7F to a byte's lower seven bits sets its top one unless they are all 0. The product
    moves the bit of byte j to place 56 + j, and no two of its terms meet, so nothing carries.
    """
    tops = ((eight & 0x7F * _BYTES) + 0x7F * _BYTES | eight) >> 7 & _BYTES
    return tops * 0x0102040810204080 >> 56


@pt.func
def base_codes(eight):
    """0 to 3 in each byte. ASCII's bits 1 to 3 tell A, C, G and T or U apart, in either case."""
    return (eight >> 1 ^ eight >> 2) & 3 * _BYTES


@pt.func
def other_letters(eight, codes):
    """A bit for each letter that is no base, and so is not what its code spells.

    C, G and U are 2, 6 and 20 after A. Clearing 32 gives capitals, and setting 1 makes T into U.
    """
    low, high = codes & _BYTES, codes >> 1 & _BYTES
    spelt = ord("A") * _BYTES + 2 * low + 6 * high + 12 * (low & high)
    return nonzero_bytes((eight & ~(32 * _BYTES) | low & high) ^ spelt)


@pt.func
def squeezed(codes):
    """Eight codes in 16 bits, the first byte's highest. Each step joins neighbouring groups."""
    pairs = (codes << 2 | codes >> 8) & 0x000F000F000F000F
    fours = (pairs << 4 | pairs >> 16) & 0x000000FF000000FF
    return (fours << 8 | fours >> 32) & 0xFFFF


@pt.kernel
def pack(block, packed, others, breaks, letters):
    """Two bits for each letter, and a bit each for whether it is no base and is a break."""
    word, other, unbroken = pt.uint64(0), pt.uint64(0), pt.uint64(0)
    for part in range(4):
        eight = pt.load_word(letters, 32 * block + 8 * part)
        codes = base_codes(eight)
        other |= other_letters(eight, codes) << 8 * part
        unbroken |= nonzero_bytes(eight ^ BREAK * _BYTES) << 8 * part
        word = word << 16 | squeezed(codes)
    packed[block], others[block], breaks[block] = word, other, ~unbroken


@pt.func
def windows_without(marks, block, k, words: pt.Const[int]):
    """A bit for each of the block's windows that holds no marked letter.

    A mark spoils the k windows that reach it. Each shift doubles how far it has spread, up to that.
    """
    spoiled = pt.uint64(0)
    for j in range(words):
        near = pt.uint64(marks[block + j]) | pt.uint64(marks[block + j + 1]) << 32
        for reach in (1, 2, 4, 8, 16):
            near |= near >> (min(max(k - 32 * j - reach, 0), reach) & 63)
        spoiled |= near
    return ~pt.uint32(spoiled)


@pt.func
def joined(high, low, letters):
    """The 32 letters that follow so many of the 64, from 0 to 31.

    `low` moves in two shifts, so that none is by 64.
    """
    return high << (2 * letters & 63) | low >> 1 >> (63 - 2 * letters & 63)


@pt.func
def reverse_complement(word):
    """Swapping neighbouring groups of every size reverses the codes. A complement is 3 - code."""
    for shift in (8, 16, 32, 2, 4):  # a compiler knows the first three as one byte swap
        mask = ~pt.uint64(0) // ((pt.uint64(1) << shift) + 1)  # the lower of each two groups
        word = word >> shift & mask | (word & mask) << shift
    return ~word


@pt.func
def chunk(packed, block, k, j):
    """For word j of a block's keys."""
    end, letters = block + (k >> 5) - j, k & 31
    earlier = reverse_complement(joined(packed[end - 1], packed[end], letters))
    later = reverse_complement(joined(packed[end], packed[end + 1], letters))
    mask = ~(~pt.uint64(0) >> 2 * (k - 32 * j))
    return Chunk(packed[block + j], packed[block + j + 1], later, earlier, mask)


@pt.func
def strands(cut_from, window):
    """That word of a window, and of its reverse complement."""
    first, second, later, earlier, mask = cut_from
    backward = earlier >> (2 * window & 63) | later << 1 << (63 - 2 * window & 63)
    return joined(first, second, window) & mask, backward & mask


@pt.func
def strand_order(packed, block, window, k, words: pt.Const[int]):
    """1 if the reverse complement comes first, 0 if it is the same, and else -1."""
    for j in range(words):
        forward, backward = strands(chunk(packed, block, k, j), window)
        if forward != backward:
            return 1 if backward < forward else -1
    return 0


@pt.func
def first_word(cut_from, window, canonical: pt.Const[bool]):
    """Of a window's key. If the strands tie in it, either will do."""
    forward, backward = strands(cut_from, window)
    return min(forward, backward) if canonical else forward


@pt.func
def first_words(keys, cut_from, canonical: pt.Const[bool]):
    for window in range(32):
        keys[window] = first_word(cut_from, window, canonical)


@pt.kernel
def tally(
    team, tallies, text, blocks, k,
    words: pt.Const[int], canonical: pt.Const[bool], bits: pt.Const[int],
):  # fmt: skip
    """Count a tile's windows by bucket, and reserve its part of each."""
    (packed, others, breaks), (offsets, totals, clean) = text, tallies
    first, end = tile_of(team, blocks)
    counts = team.scratch((1 << bits) + 1, pt.uint32)
    for bucket in team.range(1 << bits):
        counts[bucket] = 0
    counts[1 << bits] = sum(
        pt.popcount(windows_without(breaks, block, k, words)) for block in team.range(first, end)
    )
    for block in team.range(first, end):
        clean[block] = windows_without(others, block, k, words)
    for block in team.range(first, end):
        keys, chosen = pt.local(32, pt.uint64), clean[block]
        first_words(keys, chunk(packed, block, k, 0), canonical)
        buckets, weights = pt.local(32, pt.uint64), pt.local(32, pt.uint32)
        for window in range(32):
            buckets[window], weights[window] = keys[window] >> 64 - bits, chosen >> window & 1
        for window in range(32):
            pt.atomic_add(counts, buckets[window], weights[window])
    for bucket in team.range(len(counts)):
        if counts[bucket]:
            offsets[team.league_rank, bucket] = pt.atomic_add(totals, bucket, counts[bucket])
        else:
            offsets[team.league_rank, bucket] = 0


@pt.func
def tile_of(team, blocks):
    """Block 0 is padding."""
    rank, tiles = team.league_rank, team.league_size
    return 1 + blocks * rank // tiles, 1 + blocks * (rank + 1) // tiles


@pt.kernel
def partition(
    team, entries, tallies, packed, blocks, k,
    words: pt.Const[int], canonical: pt.Const[bool], bits: pt.Const[int],
):  # fmt: skip
    """Write a tile's keys into its part of each bucket."""
    offsets, totals, clean = tallies
    first, end = tile_of(team, blocks)
    places = team.scratch(1 << bits, pt.uint32)
    for bucket in team.range(len(places)):
        places[bucket] = totals[bucket]
    team.scan(places)
    for bucket in team.range(len(places)):
        places[bucket] += offsets[team.league_rank, bucket]
    for block in team.range(first, end):
        cut_from, chosen = chunk(packed, block, k, 0), clean[block]
        if words > 1:
            rows = pt.local(32, pt.uint32)
        if team.team_size == 1:  # in vectors; a GPU's thread could not keep them in registers
            keys = pt.local(32, pt.uint64)
            first_words(keys, cut_from, canonical)
        while chosen:
            window, chosen = pt.ctz(chosen), without_lowest(chosen)
            key = keys[window] if team.team_size == 1 else first_word(cut_from, window, canonical)
            row = pt.int64(pt.atomic_add(places, key >> 64 - bits, 1))
            entries[row * words] = key >> 32 - PREFIX_BITS if entries.dtype == pt.uint32 else key
            pt.prefetch(entries, (row + 4) * words)  # or each new cache line stalls all stores
            if words > 1:
                rows[window] = row
        if words > 1:
            other_words(entries, rows, packed, block, clean[block], k, words, canonical)


@pt.func
def other_words(
    entries, rows, packed, block, chosen, k, words: pt.Const[int], canonical: pt.Const[bool]
):
    """Write the rest of a block's long keys. `turned` has those whose other strand comes first."""
    turned = pt.uint32(0)
    if canonical:
        cut_from = chunk(packed, block, k, 0)
        for window in range(32):
            forward, backward = strands(cut_from, window)
            if pt.unlikely(forward == backward):
                turned |= pt.uint32(strand_order(packed, block, window, k, words) > 0) << window
            turned |= pt.uint32(backward < forward) << window
    for j in range(1, words):
        cut_from = chunk(packed, block, k, j)
        for window in range(32):
            if chosen >> window & 1:
                forward, backward = strands(cut_from, window)
                row = pt.int64(rows[window])
                entries[row * words + j] = backward if turned >> window & 1 else forward


@pt.kernel
def spell_window(
    position, keys, counts, frequencies, text, k, words: pt.Const[int], canonical: pt.Const[bool]
):
    """A row for a window of known frequency, which is on both strands if `canonical`."""
    packed, others, _ = text
    block, window = divmod(position + 32, 32)
    order = strand_order(packed, block, window, k, words) if canonical else -1
    is_clean = windows_without(others, block, k, words) >> window & 1
    counts[position] = frequencies[position] >> (order == 0) if is_clean else 0
    for j in range(words):
        forward, backward = strands(chunk(packed, block, k, j), window)
        keys[position, j] = backward if order > 0 else forward
