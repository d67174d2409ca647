# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Bit-parallel recurrences, in which a row is 64 letters. A table of n by m takes n m / 64 steps.

Letters are bit planes, so a match needs no table. Between sweeps, a row's state is the saving that
each of its letters adds, 0 to 2, as two bit vectors: at least 1, and 2.
"""

from typing import NamedTuple

import portable as pt

from .blocks import Systolic, by_stripes, sweep_piece
from .halves import ranked, row_of
from .letters import bit_mask, bit_plane

_ONES = pt.uint64(2**64 - 1)


class BitTable(NamedTuple):
    text: pt.View
    shifts: tuple[int, ...]  # of the bits that tell its letters apart
    savings: pt.View  # the rows' states
    carries: pt.View  # the columns'


@pt.func
def matches(planes, masks):
    """A bit for each of the row's letters that is the column's. A mask is its bit's opposite."""
    equal = _ONES
    for plane, mask in zip(planes, masks, strict=True):
        equal &= plane ^ mask
    return equal


@pt.func
def myers_rows(down, across, eq):
    """Myers' step, with the names of his paper. A bit stands for a row.

    `pv` and `mv` have where the distance goes up by one and down by one on the way down a column,
    and `ph` and `mh` have the same along a row. `mh`, shifted by a row, is just the carries of one
    sum, and keeping `ph` inverted spares two operations. It gives the two states, and then
    every row's `not_ph` and `mh`.
    """
    (pv, mv), (not_ph_in, mh_in) = down, across
    last = 31 if pv.dtype == pt.uint32 else 63
    starts = eq & pv
    mh_shifted = (starts + pv + mh_in) ^ starts ^ pv
    xv = eq | mv
    not_ph = ~mv & (mh_shifted | xv | pv)
    not_ph_shifted = not_ph << 1 | not_ph_in
    mh = pv & (eq | mh_shifted)
    after = mh_shifted | (not_ph_shifted & ~xv), xv & ~not_ph_shifted
    return after, (not_ph >> last, mh >> last), (not_ph, mh)


@pt.func
def myers_update(down, across, eq):
    return myers_rows(down, across, eq)[:2]


@pt.func
def myers_step(down, across, planes, masks, row=0, column=0, table=None):
    return myers_update(down, across, matches(planes, masks))


@pt.func
def subsequence_step(flat, carry, planes, masks, row, column, table):
    """The bit-vector step of Crochemore and others. `flat` has the rows where nothing is gained."""
    matched = flat & matches(planes, masks)
    total = flat + matched + carry
    return total | (flat ^ matched), (matched | (flat & ~total)) >> 63


@pt.func
def row_planes(problem, word, table):
    start = problem.row_letter(64 * word)
    return tuple(bit_plane(table.text, start, problem.direction, shift) for shift in table.shifts)


@pt.func
def column_masks(problem, column, table):
    letter = table.text[problem.column_letter(column)]
    return tuple(bit_mask(~letter, shift) for shift in table.shifts)


@pt.func
def load_myers_row(problem, word, table):
    savings, slot = table.savings, problem.row_slot + word
    return (~savings[0, slot], savings[1, slot]), row_planes(problem, word, table)


@pt.func
def load_myers_column(problem, column, table):
    both = pt.uint64(table.carries[problem.column_slot + column])
    return (both & 1, both >> 1), column_masks(problem, column, table)


@pt.func
def save_myers_row(problem, word, state, table):
    savings, slot = table.savings, problem.row_slot + word
    pv, mv = state
    savings[0, slot], savings[1, slot] = ~pv, mv


@pt.func
def save_myers_column(problem, column, state, table):
    not_ph, mh = state
    table.carries[problem.column_slot + column] = not_ph | mh << 1


@pt.func
def load_subsequence_row(problem, word, table):
    return ~table.savings[0, problem.row_slot + word], row_planes(problem, word, table)


@pt.func
def load_subsequence_column(problem, column, table):
    return pt.uint64(table.carries[problem.column_slot + column]), column_masks(
        problem, column, table
    )


@pt.func
def save_subsequence_row(problem, word, flat, table):
    savings, slot = table.savings, problem.row_slot + word
    savings[0, slot] = savings[1, slot] = ~flat


@pt.func
def save_subsequence_column(problem, column, carry, table):
    table.carries[problem.column_slot + column] = carry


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
def ones(planes):
    return sum(pt.popcount(plane) for plane in planes)


@pt.func
def savings_near(ahead, behind, length, row):
    """What 64 rows from `row` on add to the forward saving, and in reverse to the backward one."""
    inside = ~(_ONES << (length - row))
    gains = tuple(ahead[plane, row // 64] & inside for plane in range(2))
    return gains, tuple(bits_before(behind[plane], length - row) for plane in range(2))


class Stretch(NamedTuple):
    """Some rows of two sweeps that meet."""

    ahead: pt.View
    behind: pt.View
    length: int  # of all rows
    tie: int
    first: int
    end: int


@pt.func
def best_edge(stretch, gained, lead):
    """The forward saving and its lead after the stretch, and the best rank at a word's end."""
    ahead, behind, length, tie, first, end = stretch
    best = ranked(0, 0, tie)
    for row in range(first, end, 64):
        gains, losses = savings_near(ahead, behind, length, row)
        gained, lead = gained + ones(gains), lead + ones(gains) - ones(losses)
        best = max(best, ranked(lead, min(row + 64, length), tie))
    return gained, lead, best


@pt.func
def best_row(stretch, gained, lead, least):
    """Its rank and its forward saving, if that rank is at least `least`."""
    ahead, behind, length, tie, first, end = stretch
    best, best_gained = max(least - 1, ranked(0, 0, tie)), 0
    for row in range(first, end, 64):
        gains, losses = savings_near(ahead, behind, length, row)
        if ranked(lead + ones(gains), row + 32 + 32 * tie, tie) > best:
            for rows in range(1, min(64, length - row) + 1):
                gain = ones(tuple(gain << (64 - rows) for gain in gains))
                loss = ones(tuple(loss >> (64 - rows) for loss in losses))
                rank = ranked(lead + gain - loss, row + rows, tie)
                if rank > best:
                    best, best_gained = rank, gained + gain
        gained, lead = gained + ones(gains), lead + ones(gains) - ones(losses)
    return best, best_gained


@pt.func
def own_stretch(whole, member, members):
    share = (whole.length + 64 * members - 1) // (64 * members) * 64
    return whole._replace(first=member * share, end=min(member * share + share, whole.length))


@pt.kernel
def meet(team, problems, savings, found):
    """The row at which the forward and the backward sweep together save most.

    The best edge of a word is found first, so that few words need a look at their bits.
    """
    pair, members = team.league_rank, team.team_size
    forward, backward = problems[pair], problems[pair + len(found)]
    ahead, behind = savings[:, forward.row_slot :], savings[:, backward.row_slot :]
    whole = Stretch(ahead, behind, forward.length, forward.tie, 0, 0)
    gained, leads, ranks = team.scratch_like((pair, pair, pair), members)
    for member in team.range(members):
        gained[member], leads[member], ranks[member] = best_edge(
            own_stretch(whole, member, members), 0, 0
        )
    all_behind = team.scan(gained) - team.scan(leads)
    for member in team.range(members if members > 1 else 0):
        ranks[member] = best_edge(own_stretch(whole, member, members), 0, leads[member])[2]
    edge = max(ranks[member] for member in team.range(members))
    for member in team.range(members):
        own = own_stretch(whole, member, members)
        ranks[member], gained[member] = best_row(own, gained[member], leads[member], edge)
    best = max(ranks[member] for member in team.range(members))
    saved = max(gained[member] for member in team.range(members) if ranks[member] == best)
    found[pair] = row_of(best, forward.tie), saved, all_behind + (best >> 31)
