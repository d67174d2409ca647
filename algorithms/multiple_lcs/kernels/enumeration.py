# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The enumeration local search: the longest filling of a gap in a common subsequence.

    filling = the longest subsequence s of the narrowest gap such that, in every string,
              following[... following[earliest, s[0]] ..., s[-1]] <= latest

A gap of w letters has 2 ** w subsequences, and trying one costs up to strings x w table reads. So
that is the bound, of which a depth-first search that prunes needs a tiny part.

`letters` is a gap buffer: those already swept lie at its start, and those to come from `pending` to
its end. `latest[k, string]` is the last row from which `letters[k:]` still fits, and
`earliest[slot, string]` the row after all that comes before `letters[pending + slot]`.

A filling is a mask over the narrowest gap, whose first letter is the highest of `WIDEST` bits.
`found[slot]` keeps a gap's greatest filling, with its length above it. `found[WINDOW]` is `WINDOW`
less the first slot that has one, or 0.
"""

from typing import NamedTuple

import portable as pt
from portable.algorithms.bit_sets import below_lowest, without_lowest

WIDEST = 25
WINDOW = 64  # gaps that one launch tries
_OWN_BITS, _MOST_SHARED_BITS = 10, 12  # the bits that one item runs through, and that number it
_STEPS_UNCHECKED = 64


class State(NamedTuple):
    """Of a sweep."""

    done: int  # letters that have been swept
    pending: int
    gaps: int  # that the next launch tries
    stale: int  # letters whose `latest` is still to be worked out, or -1


class Bounds(NamedTuple):
    """The rows between which a gap lies, in each string. A sweep has a table of each."""

    earliest: pt.View
    latest: pt.View


class Strings(NamedTuple):
    text: pt.View
    following: pt.View
    preceding: pt.View | None = None


@pt.func
def gap_letters(team, bounds, text):
    """The narrowest gap's letters, or its first `WIDEST`."""
    earliest, latest = bounds
    width, string = team.reduce(
        (latest[string] - earliest[string] for string in team.range(len(latest))), reducer=pt.MinLoc
    )
    return text[earliest[string] :][: min(width, WIDEST)]


@pt.func
def bit(place):
    """A place's bit in a filling. Places are below 32, so `& 31` only spares a range test."""
    return 1 << WIDEST - 1 >> (place & 31)


@pt.func
def mirrored_bit(place):
    """The same, in a set that has its first place lowest."""
    return 1 << (place & 31)


@pt.func
def bits_from(place):
    """Those of a place and of all later ones, which are the lower bits."""
    return 2 * bit(place) - 1


@pt.func
def misfit(places, more, gap, bounds, following, first, lanes: pt.Const[int]):
    """A string without room for the filling and `more` letters, or -1. `first` is tried first.

    `places` is the filling with its first letter lowest, where a processor finds it soonest.
    """
    earliest, latest = bounds
    string = first
    for _ in range(len(latest)):
        row, left = pt.int64(earliest[string]), places
        while left:
            row, left = following[row * lanes + gap[pt.ctz(left)]], without_lowest(left)
        if row + more > latest[string]:
            return string
        string = string + 1 if string + 1 < len(latest) else 0
    return -1


@pt.func
def search(found, slot, prefix, fixed, needed, gap, twins, bounds, following, lanes: pt.Const[int]):
    """Try, depth first, the fillings whose first `fixed` bits are `prefix`.

    What cannot fit, cannot beat `found`, or spells what an earlier mask spells is left out.
    """
    mask, places, place, culprit, steps = 0, 0, 0, 0, 0
    while True:
        if steps % _STEPS_UNCHECKED == 0:
            if pt.atomic_load(found, WINDOW) > WINDOW - slot:  # an earlier gap has a filling
                return
            known = pt.int64(pt.atomic_load(found, slot))
            is_ahead = known % 2**WIDEST >= prefix | bits_from(fixed)  # of all our masks
            needed = max(needed, (known >> WIDEST) + is_ahead)
        steps += 1
        count = pt.popcount(mask)
        if place < len(gap) and count + len(gap) - place >= needed:
            since_last = below_lowest(mask)  # a twin among those places spelt the same
            fits = (place >= fixed or prefix & bit(place) != 0) and not twins[place] & since_last
            if fits:
                more, tried = max(needed - count - 1, 0), places | mirrored_bit(place)
                string = misfit(tried, more, gap, bounds, following, culprit, lanes)
                fits, culprit = string < 0, culprit if string < 0 else string
            if fits:
                mask, places = mask | bit(place), places | mirrored_bit(place)
                if count + 1 >= needed:
                    pt.atomic_max(found, slot, (count + 1) << WIDEST | mask)
                    pt.atomic_max(found, WINDOW, WINDOW - slot)
                    needed = count + 2
            elif prefix & bit(place):
                return
            place += 1
        elif mask & ~prefix:  # take back the last letter, and go on after it
            place, mask = WIDEST - pt.ctz(mask), without_lowest(mask)
            places ^= mirrored_bit(place - 1)
        else:
            return


@pt.func
def try_gap(team, found, slot, share, shares, bounds, strings, removal, lanes: pt.Const[int]):
    """One share of a gap's fillings. Each member searches those with its own first bits."""
    letters, following = gap_letters(team, bounds, strings.text), strings.following
    gap = team.scratch(WIDEST, pt.int32)[: len(letters)]
    twins = team.scratch(WIDEST, pt.int32)  # the earlier places of each place's letter
    for place in team.range(len(gap)):
        same = 0
        for other in pt.scalar_range(place):
            same |= bit(other) if letters[other] == letters[place] else 0
        gap[place], twins[place] = letters[place], same if letters[place] < lanes else -1
    fixed = min(max(len(gap) - _OWN_BITS, 0), _MOST_SHARED_BITS)
    for iteration in team.range(((1 << fixed) - share + shares - 1) // shares):
        prefix = ((1 << fixed) - 1 - share - iteration * shares) << (WIDEST - fixed)
        search(found, slot, prefix, fixed, removal + 1, gap, twins, bounds, following, lanes)


@pt.kernel
def try_gaps(team, found, state, bounds, strings, removal, sharing, lanes: pt.Const[int]):
    """Find the first gap that has a filling, and its longest.

    The fewer the gaps, the more teams share each, within the bounds of `sharing`.
    """
    gaps, item, (fewest, most) = state[0].gaps, team.league_rank, sharing
    shares = min(max(team.league_size // max(gaps, 1), fewest), most)
    while item < gaps * shares:
        slot, share = divmod(item, shares)
        own = Bounds(bounds.earliest[slot], bounds.latest[state[0].pending + slot + removal])
        try_gap(team, found, slot, share, shares, own, strings, removal, lanes)
        item += team.league_size


@pt.kernel
def move_on(team, found, state, letters, bounds, strings, removal):
    """Pass the gaps up to the filled one, and choose how many to try next: 0 at the end."""
    done, pending, gaps, stale = state[0]
    slot = WINDOW - pt.int64(found[WINDOW])
    filling = pt.int64(found[slot]) % 2**WIDEST
    if not filling and stale < 0 and gaps in (0, len(letters) - pending - removal + 1):
        state[0].gaps = 0
        return
    passed = slot if filling else gaps
    place, replaced = (done, pending), removal if filling else max(stale, 0)
    pending = refill(team, letters, bounds, strings, *place, passed, replaced, filling)
    wanted = max(gaps // 2 if filling else 4 * gaps, 1)
    for cell in team.range(len(found)):
        found[cell] = 0
    gaps = max(min(wanted, WINDOW, len(letters) - pending - removal + 1), 0)
    state[0] = State(done + passed, pending, gaps, stale=-1)


@pt.func
def refill(team, letters, bounds, strings, done, pending, passed, removal, filling):
    """Pass so many letters, and replace the next `removal` by the filling. Then bound the new gaps.

    Without a filling, `latest` is worked out anew for those letters. Gives the first one pending.
    """
    (earliest, latest), (text, following, preceding) = bounds, strings
    kept = pending + passed + removal
    first = kept - (pt.popcount(filling) if filling else removal)
    gap = gap_letters(team, Bounds(earliest[passed], latest[kept]), text)
    for _ in team.range(1):
        for step in range(passed):
            letters[done + step] = letters[pending + step]
        for place in range(WIDEST):
            if filling & bit(place):
                letters[kept - pt.popcount(filling & bits_from(place))] = gap[place]
    for string in team.range(latest.shape[1]):
        for k in range(kept - 1, first - 1, -1):
            latest[k, string] = preceding[latest[k + 1, string], letters[k]]
        earliest[0, string] = earliest[passed, string]
        for slot in range(min(WINDOW, len(letters) - first)):
            earliest[slot + 1, string] = following[earliest[slot, string], letters[first + slot]]
    return first
