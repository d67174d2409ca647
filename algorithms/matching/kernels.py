# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Myers' search with Ukkonen's cut-off, a chunk of text in each lane, and the paths of its matches.

A pattern is a table of bits, by letter and by word of 32 rows: whether the letter matches that row.
The *merit* of a place in the text is how far the best match that ends there is below the limit,
plus one. It is 0 where there is none.
"""

from typing import NamedTuple

import portable as pt
from portable.algorithms.pairwise.kernels.bits import myers_rows
from portable.algorithms.pairwise.kernels.fronts import DELETION, INSERTION, SUBSTITUTION, UNREACHED
from portable.algorithms.pairwise.kernels.letters import letter_bits, word_at

LANES = 32
STRIDE = 16  # columns between two looks at the cut-off


class Pattern(NamedTuple):
    bits: pt.View
    length: int
    limit: int  # of the edits

    @pt.func
    def matches(self, row, letter):
        return self.bits[row >> 5, letter] >> (row & 31) & 1


class Chunk(NamedTuple):
    start: int  # early enough for any match that ends at `first`
    first: int
    end: int
    low: int  # the start of its record
    high: int


@pt.kernel
def reverse(at, text, out):
    out[at] = text[len(text) - 1 - at]


@pt.func
def net_rise(down):
    return pt.int32(pt.popcount(down[0])) - pt.int32(pt.popcount(down[1]))


@pt.func
def sweep_word(lane, level, pattern, letters, states, carries, bottoms, tracks: pt.Const[bool]):
    """A stride of columns.

    If it `tracks`, it gives the last row's least distance, and keeps all.
    """
    down, bit = pt.gather(states, (level, lane)), pt.uint32(pattern.length - 1 & 31)
    distance = least = bottoms[level, lane]
    for step in range(STRIDE):
        before, eq = down, pattern.bits[level, letters[step, lane]]
        across = pt.gather(carries, (step, lane)) if level else (pt.uint32(1), pt.uint32(0))
        down, after, (not_ph, mh) = myers_rows(before, across, eq)
        if tracks:
            distance += 1 - pt.int32(not_ph >> bit & 1) - pt.int32(mh >> bit & 1)
            least, carries[0][step, lane] = min(least, distance), distance
        else:
            pt.scatter(carries, (step, lane), after)
    pt.scatter(states, (level, lane), down)
    bottoms[level, lane] = (
        distance if tracks else (bottoms[level - 1, lane] if level else 0) + net_rise(down)
    )
    return least


@pt.kernel
def scan(team, first, text, chunks, pattern, merits, flags):
    """`flags` gets, for each chunk, whether it has a place with some merit."""
    words, zero, base = len(pattern.bits), pt.uint32(0), (first + team.league_rank) * LANES
    states, bottoms = team.scratch_like(((zero, zero), pt.int32(0)), (words, LANES))
    carries, letters = team.scratch_like(((zero, zero), pt.int32(0)), (STRIDE, LANES))
    starts, ends, least = team.scratch_like((0, 0, pt.int32(0)), LANES)
    for lane in team.range(LANES):
        chunk = chunks[min(base + lane, len(chunks) - 1)]
        starts[lane], ends[lane] = chunk.start, chunk.end
    longest = max(ends[lane] - starts[lane] for lane in team.range(LANES))
    active, width = 0, letter_bits(text)
    for column in range(0, longest, STRIDE):
        # A distance changes by at most 1 from row to row, and from column to column.
        while active > 1:
            lowest = min(
                min(bottoms[active - 2, lane], bottoms[active - 1, lane])
                for lane in team.range(LANES)
            )
            if lowest <= pattern.limit + STRIDE:
                break
            active -= 1
        while active < words:
            if active:
                if (
                    min(bottoms[active - 1, lane] for lane in team.range(LANES))
                    > pattern.limit + STRIDE
                ):
                    break
            for lane in team.range(LANES):
                pt.scatter(states, (active, lane), (~zero, zero))
                bottoms[active, lane] = (bottoms[active - 1, lane] if active else 0) + min(
                    32, pattern.length - 32 * active
                )
            active += 1
        for part in range(0, STRIDE, 64 // width):
            for lane in team.range(LANES, simd=True):
                word = word_at(text, min(starts[lane] + column, ends[lane]) + part)
                for step in range(64 // width):
                    letters[part + step, lane] = word >> width * step & (1 << width) - 1
        for level in range(min(active, words - 1)):
            for lane in team.range(LANES, simd=True):
                sweep_word(lane, level, pattern, letters, states, carries, bottoms, False)
        if active < words:
            continue
        for lane in team.range(LANES, simd=True):
            least[lane] = sweep_word(
                lane, words - 1, pattern, letters, states, carries, bottoms, True
            )
        if min(least[lane] for lane in team.range(LANES)) > pattern.limit:
            continue
        for lane in team.range(min(LANES, len(chunks) - base), simd=False):
            chunk = chunks[base + lane]
            for step in pt.scalar_range(STRIDE if least[lane] <= pattern.limit else 0):
                position, merit = (
                    chunk.start + column + step,
                    pattern.limit + 1 - carries[0][step, lane],
                )
                if merit > 0 and chunk.first <= position < chunk.end:
                    merits[position], flags[base + lane] = merit, True


@pt.func
def is_locally_best(merits, position, chunk, limit):
    """Of a run of equal merits it is the last, but every exact match is one."""
    merit = merits[position]
    if merit == 0 or merit > limit:
        return merit > 0
    if position + 1 < chunk.high and merits[position + 1] >= merit:
        return False
    while position >= chunk.low and merits[position] == merit:
        position -= 1
    return position < chunk.low or merits[position] < merit


@pt.kernel
def count_matches(number, chunks, flags, merits, limit):
    chunk = chunks[number]
    end = chunk.end if flags[number] else chunk.first
    return sum(
        is_locally_best(merits, end_place, chunk, limit)
        for end_place in pt.scalar_range(chunk.first, end)
    )


@pt.func
def ties(merits, position, chunk, distance):
    """How many ends just before a match's are as good. One site has at most 2 for each edit."""
    most, count = min(2 * distance, position - chunk.low), 0
    while count < most and merits[position - count - 1] == merits[position]:
        count += 1
    return count


@pt.kernel
def list_matches(number, chunks, flags, merits, limit, places, found):
    """A row of `found` gets the start of a match's record, its end, its distance and its ties."""
    chunk, place = chunks[number], places[number]
    for position in pt.scalar_range(chunk.first, chunk.end if flags[number] else chunk.first):
        if is_locally_best(merits, position, chunk, limit):
            distance = limit + 1 - pt.int64(merits[position])
            found[place] = (
                chunk.low,
                position + 1,
                distance,
                ties(merits, position, chunk, distance),
            )
            place += 1


@pt.func
def best_step(fronts, cost, diagonal, room):
    """The furthest row on a diagonal before any matches, and the edit that leads there."""
    row, kind = UNREACHED, SUBSTITUTION
    for offset, advance, edit in ((0, 1, SUBSTITUTION), (1, 1, INSERTION), (-1, 0, DELETION)):
        if abs(diagonal + offset) < cost:
            reached = pt.int64(fronts[(cost - 1) * cost + diagonal + offset]) + advance
            if reached > row and reached + diagonal <= room:
                row, kind = reached, edit
    return row, kind


@pt.func
def fill_fronts(fronts, text, pattern, low, end, distance):
    """Ukkonen's fronts, backwards from an end.

    Of the diagonals that finish the pattern it gives the one nearest 0. The match that starts there
    has so many letters more than the pattern.
    """
    length, room = pattern.length, end - low
    for cost in range(distance + 1):
        for diagonal in range(-cost, cost + 1):
            row = best_step(fronts, cost, diagonal, room)[0] if cost else 0
            while 0 <= row < min(length, room - diagonal) and pattern.matches(
                length - 1 - row, text[end - 1 - row - diagonal]
            ):
                row += 1
            fronts[cost * (cost + 1) + diagonal] = row if row >= 0 else UNREACHED
    nearest = distance + 1
    for diagonal in range(-distance, distance + 1):
        if fronts[distance * (distance + 1) + diagonal] >= length and abs(diagonal) <= abs(nearest):
            nearest = diagonal
    return nearest


@pt.kernel
def trace_matches(number, text, pattern, matches, slots, all_fronts, edits, spans):
    """Of equally good ends and starts, it takes those that give a length nearest the pattern's.

    Each of `slots` has a match's first cell and edit. Each of `spans` gets its start and end.
    """
    low, last_end, distance, earlier_ends = matches[number]
    first_cell, place = slots[number]
    fronts, end, diagonal = all_fronts[first_cell:], last_end, distance + 1
    for candidate in range(last_end, last_end - earlier_ends - 1, -1):
        own = fill_fronts(fronts, text, pattern, low, candidate, distance)
        if abs(own) < abs(diagonal):
            end, diagonal = candidate, own
        if diagonal == 0:
            break
    if diagonal != 0 and earlier_ends:  # the fronts may be another end's
        fill_fronts(fronts, text, pattern, low, end, distance)
    spans[number] = end - pattern.length - diagonal, end
    for cost in range(distance, 0, -1):
        row, kind = best_step(fronts, cost, diagonal, end - low)
        edits[place + distance - cost] = 4 * (pattern.length - row) + kind
        diagonal += (kind == INSERTION) - (kind == DELETION)
