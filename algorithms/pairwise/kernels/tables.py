# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs,
# disable-error-code=operator
"""Myers' step for a matrix of short pairs, in words of 32 rows.

Each lane holds one sequence, as a table of where it has each letter. Other sequences then pass
through all lanes at once, so a letter's matches are one plain load.

A team keeps to Ukkonen's band for a bound that it guesses from its last distances. A result is
never below the distance, and is the distance if it is within the bound. If not, it is the next
bound.
"""

from typing import NamedTuple

import portable as pt

from .bits import myers_update


class TableSizes(NamedTuple):
    letters: int
    words: int  # of the longest held sequence
    share: int  # of the passing sequences, for each team
    limit: int  # a distance over it need not be exact
    mirrors: bool  # whether both lists are one, and only half of the pairs are computed


@pt.func
def net_rise(down, rows):
    """Of the distance, down so many rows of a word."""
    inside = ~(pt.uint32(0xFFFFFFFF) << min(max(rows, 0), 32))
    return pt.int32(pt.popcount(down[0] & inside)) - pt.int32(pt.popcount(down[1] & inside))


@pt.func
def lane_distance(
    lane, rows, letters, band, codes, places, states, words, lanes, is_one_word: pt.Const[bool]
):
    zero = pt.uint32(0)
    down, distance = (~zero, zero), pt.int32(len(letters))
    if is_one_word:
        for letter in letters:
            down = myers_update(down, (zero, zero), places[codes[letter] * lanes + lane])[0]
        return distance + net_rise(down, rows)
    for word in range(words):
        pt.scatter(states, word * lanes + lane, down)
    for column, letter in enumerate(letters):
        across, own = (zero, zero), places[codes[letter] * words * lanes :]
        for word in range(max(column + band[0] >> 5, 0), min((column + band[1] >> 5) + 1, words)):
            at = word * lanes + lane
            down, across = myers_update(pt.gather(states, at), across, own[at])
            pt.scatter(states, at, down)
    for word in range(words):
        distance += net_rise(pt.gather(states, word * lanes + lane), rows - pt.int32(32 * word))
    return distance


@pt.kernel
def against_tables(
    team, first, text, codes, offsets, passing, held, sizes, distances,
    lanes: pt.Const[int], is_one_word: pt.Const[bool],
):  # fmt: skip
    """`codes` gives each byte's number in the alphabet."""
    share, group = divmod(first + team.league_rank, (len(held.order) + lanes - 1) // lanes)
    count = min(lanes, len(held.order) - group * lanes)
    begin, end = share * sizes.share, min((share + 1) * sizes.share, len(passing.order))
    end = min(end, group * lanes + count) if sizes.mirrors else end
    if begin >= end:
        return
    places = team.scratch(sizes.letters * sizes.words * lanes, pt.uint32)
    states = team.scratch_like((pt.uint32(0), pt.uint32(0)), sizes.words * lanes)
    items, starts, lengths, found = team.scratch_like((0, 0, pt.int32(0), pt.int32(0)), lanes)
    for lane in team.range(lanes):
        item = held.order[group * lanes + min(lane, count - 1)]
        items[lane], starts[lane] = item, offsets[held.first + item]
        lengths[lane] = offsets[held.first + item + 1] - offsets[held.first + item]
    shortest = pt.int64(min(lengths[lane] for lane in team.range(lanes)))
    longest = pt.int64(max(lengths[lane] for lane in team.range(lanes)))
    words, guess = 1 if is_one_word else longest + 31 >> 5, sizes.limit
    are_neighbours = (
        all(items[lane] == items[0] + lane for lane in team.range(count)) and held.stride == 1
    )
    for at in team.range(sizes.letters * words * lanes):
        places[at] = 0
    for lane in team.range(count, simd=False):
        for row in pt.scalar_range(lengths[lane]):
            at = (codes[text[starts[lane] + row]] * words + (row >> 5)) * lanes + lane
            places[at] |= pt.uint32(1) << (row & 31)

    for number in range(begin, end):
        other = passing.order[number]
        letters = text[offsets[passing.first + other] : offsets[passing.first + other + 1]]
        bound = int(min(guess, max(int(longest), len(letters))))
        while True:
            band = shortest - len(letters) - bound >> 1, longest - len(letters) + bound + 1 >> 1
            for lane in team.range(lanes, simd=True):
                found[lane] = lane_distance(
                    lane,
                    lengths[lane],
                    letters,
                    band,
                    codes,
                    places,
                    states,
                    words,
                    lanes,
                    is_one_word,
                )
            worst = 0 if is_one_word else pt.int64(max(found[lane] for lane in team.range(count)))
            if worst <= bound or bound == sizes.limit:
                break
            bound = int(min(worst, sizes.limit))
        guess = min(max(worst + worst // 32 + 4, bound - bound // 4), sizes.limit)
        own = distances[other * passing.stride :]
        for lane in team.range(count if are_neighbours else 0):
            own[items[0] + lane] = found[lane]
        for lane in team.range(0 if are_neighbours else count, simd=False):
            own[items[lane] * held.stride] = found[lane]
        for lane in team.range(
            count if sizes.mirrors and number < group * lanes else 0, simd=False
        ):
            distances[items[lane] * passing.stride + other * held.stride] = found[lane]
