# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Bit-parallel recurrences, in which a row is 64 letters.

Letters are bit planes, so a match needs no table. Between sweeps, a row's state is the saving that
each of its letters adds, 0 to 2, as two bit vectors: at least 1, and 2.
"""

import portable as pt

from .blocks import (
    COLUMN_SLOT,
    COLUMN_START,
    DIRECTION,
    ROW_SLOT,
    ROW_START,
    Systolic,
    by_stripes,
    sweep_piece,
)
from .halves import LENGTH, TIE, ranked, row_of
from .letters import bit_mask, bit_plane

_ONES = pt.uint64(2**64 - 1)


@pt.func
def matches(planes, masks):
    """A bit for each of the row's letters that is the column's. A mask is its bit's opposite."""
    equal = _ONES
    for part in tuple(planes[plane] ^ masks[plane] for plane in range(len(planes))):
        equal &= part
    return equal


@pt.func
def myers_step(down, across, planes, masks, row=0, column=0, data=None):
    """Myers' step, with the names of his paper. A bit stands for a row.

    `pv` and `mv` have where the distance goes up by one and down by one on the way down a column,
    and `ph` and `mh` have the same along a row. `mh`, shifted by a row, is just the carries of one
    sum, and keeping `ph` inverted spares two operations.
    """
    (pv, mv), (not_ph_in, mh_in) = down, across
    eq = matches(planes, masks)
    starts = eq & pv
    mh_shifted = (starts + pv + mh_in) ^ starts ^ pv
    xv = eq | mv
    not_ph = ~mv & (mh_shifted | xv | pv)
    not_ph_shifted = not_ph << 1 | not_ph_in
    carries = not_ph >> 63, (pv & (eq | mh_shifted)) >> 63
    return (mh_shifted | (not_ph_shifted & ~xv), xv & ~not_ph_shifted), carries


@pt.func
def subsequence_step(flat, carry, planes, masks, row, column, data):
    """The bit-vector step of Crochemore and others. `flat` has the rows where nothing is gained."""
    matched = flat & matches(planes, masks)
    total = flat + matched + carry
    return total | (flat ^ matched), (matched | (flat & ~total)) >> 63


@pt.func
def row_planes(problem, word, data):
    text, shifts = data[:2]
    start = problem[ROW_START] + 64 * word * problem[DIRECTION]
    return tuple(bit_plane(text, start, problem[DIRECTION], shift) for shift in shifts)


@pt.func
def column_masks(problem, column, data):
    text, shifts = data[:2]
    letter = text[problem[COLUMN_START] + column * problem[DIRECTION]]
    return tuple(bit_mask(~letter, shift) for shift in shifts)


@pt.func
def load_myers_row(problem, word, data):
    savings, slot = data[2], problem[ROW_SLOT] + word
    return (~savings[0, slot], savings[1, slot]), row_planes(problem, word, data)


@pt.func
def load_myers_column(problem, column, data):
    both = pt.uint64(data[3][problem[COLUMN_SLOT] + column])
    return (both & 1, both >> 1), column_masks(problem, column, data)


@pt.func
def save_myers_row(problem, word, state, data):
    savings, slot = data[2], problem[ROW_SLOT] + word
    savings[0, slot], savings[1, slot] = ~state[0], state[1]


@pt.func
def save_myers_column(problem, column, state, data):
    data[3][problem[COLUMN_SLOT] + column] = state[0] | state[1] << 1


@pt.func
def load_subsequence_row(problem, word, data):
    return ~data[2][0, problem[ROW_SLOT] + word], row_planes(problem, word, data)


@pt.func
def load_subsequence_column(problem, column, data):
    return pt.uint64(data[3][problem[COLUMN_SLOT] + column]), column_masks(problem, column, data)


@pt.func
def save_subsequence_row(problem, word, flat, data):
    savings, slot = data[2], problem[ROW_SLOT] + word
    savings[0, slot] = savings[1, slot] = ~flat


@pt.func
def save_subsequence_column(problem, column, carry, data):
    data[3][problem[COLUMN_SLOT] + column] = carry


# Their data is the text, the shifts of its planes, the rows' savings and the columns'.
MYERS = Systolic(
    by_stripes, sweep_piece, load_myers_row, load_myers_column, myers_step, save_myers_row,
    save_myers_column, unit=64,
)  # fmt: skip
SUBSEQUENCE = Systolic(
    by_stripes, sweep_piece, load_subsequence_row, load_subsequence_column, subsequence_step,
    save_subsequence_row, save_subsequence_column, unit=64,
)  # fmt: skip


@pt.func
def bits_before(words, end):
    """The 64 bits before bit `end`, with zeros for those before the first."""
    word, part = divmod(end - 1, 64)
    below = words[word - 1] >> (part + 1) if word > 0 else 0
    return words[word] << (63 - part) | below


@pt.func
def ones(pair):
    return pt.popcount(pair[0]) + pt.popcount(pair[1])


@pt.func
def savings_near(ahead, behind, length, row):
    """What 64 rows from `row` on add to the forward saving, and in reverse to the backward one."""
    inside = ~(_ONES << (length - row))
    gains = tuple(ahead[plane, row // 64] & inside for plane in range(2))
    return gains, tuple(bits_before(behind[plane], length - row) for plane in range(2))


@pt.kernel
def meet(pair, problems, savings, found):
    """The row at which the forward and the backward sweep together save most.

    The best edge of a word is found first, so that few words need a look at their bits.
    """
    forward, backward = problems[pair], problems[pair + len(found)]
    ahead, behind = savings[:, forward[ROW_SLOT] :], savings[:, backward[ROW_SLOT] :]
    length, tie = forward[LENGTH], forward[TIE]
    best, lead, gained, best_gained = ranked(0, 0, tie), 0, 0, 0
    for row in range(0, length, 64):
        gains, losses = savings_near(ahead, behind, length, row)
        gained, lead = gained + ones(gains), lead + ones(gains) - ones(losses)
        rank = ranked(lead, min(row + 64, length), tie)
        if rank > best:
            best, best_gained = rank, gained
    all_behind, lead, gained = gained - lead, 0, 0
    for row in range(0, length, 64):
        gains, losses = savings_near(ahead, behind, length, row)
        if ranked(lead + ones(gains), row + 32 + 32 * tie, tie) > best:
            for rows in range(1, min(64, length - row)):
                gain = ones(tuple(each << (64 - rows) for each in gains))
                loss = ones(tuple(each >> (64 - rows) for each in losses))
                rank = ranked(lead + gain - loss, row + rows, tie)
                if rank > best:
                    best, best_gained = rank, gained + gain
        gained, lead = gained + ones(gains), lead + ones(gains) - ones(losses)
    found[pair, 0], found[pair, 1] = row_of(best, tie), best_gained
    found[pair, 2] = all_behind + (best >> 31)
