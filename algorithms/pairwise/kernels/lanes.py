# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Myers' step for many short pairs. Each lane of a team has a pair of its own."""

import portable as pt

from .bits import myers_step
from .letters import bit_mask, bit_plane, letter_bits, word_at

LANES = 32
START, LENGTH, PLACE = range(3)  # the fields of a sequence. A pair's result is at both PLACEs' sum.


@pt.func
def sequences_of(firsts, seconds, row, item):
    """`row` is negative where the lists are zipped. Lanes past the end repeat the last pair."""
    second = min(item, len(seconds) - 1)
    return firsts[second if row < 0 else row], seconds[second]


@pt.kernel
def short_pairs(team, first, text, shifts, firsts, seconds, zipped, most_words, distances):
    teams_a_row = (len(seconds) + LANES - 1) // LANES
    row, batch = divmod(first + team.league_rank, teams_a_row)
    row, item = -1 if zipped else row, batch * LANES
    word, words = pt.uint64(0), (most_words, LANES)
    planes_like = tuple(word for _ in shifts)
    states, planes = team.scratch_like(((word, word), planes_like), words)
    carries, masks, letters, lengths = team.scratch_like(
        ((word, word), planes_like, word, pt.int64(0)), LANES
    )
    rows, columns = team.reduce(
        (
            tuple(each[LENGTH] for each in sequences_of(firsts, seconds, row, item + lane))
            for lane in team.range(LANES)
        ),
        reducer=(pt.Max, pt.Max),
    )

    for lane in team.range(LANES):
        a, b = sequences_of(firsts, seconds, row, item + lane)
        lengths[lane] = b[LENGTH]
        for top in range(0, rows, 64):
            start = a[START] + min(top, a[LENGTH])
            loaded = (~word, word), tuple(bit_plane(text, start, 1, shift) for shift in shifts)
            pt.scatter((states, planes), (top // 64, lane), loaded)

    for column in range(columns):
        within = column % (64 // letter_bits(text))
        for lane in team.range(0 if within else LANES):
            b = sequences_of(firsts, seconds, row, item + lane)[1]
            letters[lane] = ~word_at(text, b[START] + min(column, b[LENGTH]))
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
                if column < lengths[lane]:
                    pt.scatter(states, (level, lane), after)

    for lane in team.range(min(LANES, len(seconds) - item)):
        a, b = sequences_of(firsts, seconds, row, item + lane)
        distance = b[LENGTH]
        for top in range(0, a[LENGTH], 64):
            inside = ~(~word << (a[LENGTH] - top))
            rises, falls = pt.gather(states, (top // 64, lane))
            distance += pt.popcount(rises & inside) - pt.popcount(falls & inside)
        distances[a[PLACE] + b[PLACE]] = distance
