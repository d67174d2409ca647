# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Myers' step for many short pairs. Each lane of a team has a pair of its own."""

from typing import Any, NamedTuple

import portable as pt

from .bits import myers_step
from .letters import bit_mask, bit_plane, letter_bits, word_at

LANES = 32
ZIPPED, CROSSED, SYMMETRIC = range(3)  # how two lists make pairs. The last is a list with itself.


class Sequences(NamedTuple):
    """Some of the text's sequences, counted from its sequence `first`."""

    order: Any  # alike lengths are together, since a team takes as long as its longest pair
    first: int
    stride: int  # of its items, among the distances


class LanePair(NamedTuple):
    a_start: Any
    a_length: Any
    b_start: Any
    b_length: Any
    place: Any  # of its distance
    mirrored: Any  # the place of the same pair the other way round


@pt.func
def lane_pair(offsets, firsts, seconds, row, item):
    """`row` is negative where the lists are zipped. Lanes past the end repeat the last pair."""
    last = min(item, len(seconds.order) - 1)
    a, b = firsts.order[last if row < 0 else row], seconds.order[last]
    a_start, b_start = offsets[firsts.first + a], offsets[seconds.first + b]
    return LanePair(
        a_start,
        offsets[firsts.first + a + 1] - a_start,
        b_start,
        offsets[seconds.first + b + 1] - b_start,
        place=a * firsts.stride + b * seconds.stride,
        mirrored=b * firsts.stride + a * seconds.stride,
    )


@pt.kernel
def short_pairs(
    team, first, text, shifts, offsets, firsts, seconds, pairing, most_words, distances
):
    count = len(seconds.order)
    row, batch = divmod(first + team.league_rank, (count + LANES - 1) // LANES)
    skipped = max(row - batch * LANES, 0) if pairing == SYMMETRIC else 0
    if skipped >= LANES:
        return
    word = pt.uint64(0)
    planes_like = tuple(word for _ in shifts)
    states, planes = team.scratch_like(((word, word), planes_like), (most_words, LANES))
    carries, masks, letters = team.scratch_like(((word, word), planes_like, word), LANES)
    pairs = team.scratch_like(LanePair(0, 0, 0, 0, 0, 0), LANES)
    for lane in team.range(LANES):
        item = batch * LANES + lane
        pt.scatter(
            pairs, lane, lane_pair(offsets, firsts, seconds, -1 if pairing == ZIPPED else row, item)
        )
    rows, columns = (
        max(pairs.a_length[lane] for lane in range(LANES)),
        max(pairs.b_length[lane] for lane in range(LANES)),
    )
    for top in range(0, rows, 64):
        for lane in team.range(LANES):
            start = pairs.a_start[lane] + min(top, pairs.a_length[lane])
            loaded = (~word, word), tuple(bit_plane(text, start, 1, shift) for shift in shifts)
            pt.scatter((states, planes), (top // 64, lane), loaded)

    for column in range(columns):
        within = column % (64 // letter_bits(text))
        for lane in team.range(0 if within else LANES):
            letters[lane] = ~word_at(text, pairs.b_start[lane] + min(column, pairs.b_length[lane]))
        for lane in team.range(LANES, simd=True):
            bit = within * letter_bits(text)
            pt.scatter(masks, lane, tuple(bit_mask(letters[lane], bit + shift) for shift in shifts))
            pt.scatter(carries, lane, (0, 0))
        for level in range((rows + 63) // 64):
            for lane in team.range(LANES, simd=True):
                before, mask = pt.gather(states, (level, lane)), pt.gather(masks, lane)
                after, carry = myers_step(
                    before, pt.gather(carries, lane), pt.gather(planes, (level, lane)), mask
                )
                pt.scatter(carries, lane, carry)
                if column < pairs.b_length[lane]:
                    pt.scatter(states, (level, lane), after)

    for lane in team.range(skipped, min(LANES, count - batch * LANES)):
        distance, counted = pairs.b_length[lane], 0
        while counted < pairs.a_length[lane]:
            inside = ~(~word << (pairs.a_length[lane] - counted))
            rises, falls = pt.gather(states, (counted // 64, lane))
            distance += pt.popcount(rises & inside) - pt.popcount(falls & inside)
            counted += 64
        distances[pairs.place[lane]] = distance
        if pairing == SYMMETRIC:
            distances[pairs.mirrored[lane]] = distance
