# mypy: ignore-errors
"""The longest filling of each gap in hand-written Numba, as in `enumeration.h`."""

from numba import int64, prange, types, uint32, uint64
from numba.cpython.unsafe.numbers import trailing_zeros

from portable.perf.baselines.layouts import WIDEST

from .intrinsics import atomic_load, atomic_max, inlined, on_stack, popcount, serial
from .kernels import parallel


@inlined
def bit(place):
    return 1 << (WIDEST - 1 - place)


@inlined
def misfit(places, more, string, gap, earliest, latest, following):
    for _ in range(len(latest)):
        row, left = uint64(earliest[uint64(string)]), places
        while left:
            letter = uint64(gap[trailing_zeros(left)])
            row, left = uint64(following[row * uint64(4) + letter]), left & left - 1
        if int64(row) + more > latest[uint64(string)]:
            return string
        string = string + 1 if string + 1 < len(latest) else 0
    return -1


@inlined
def search(found, prefix, fixed, needed, width, gap, twins, earliest, latest, following):
    mask, places, place, culprit, steps = 0, 0, 0, 0, 0
    while True:
        if steps & 63 == 0:
            known = int64(atomic_load(found))
            is_ahead = known & (1 << WIDEST) - 1 >= prefix | 2 * bit(fixed) - 1
            needed = max(needed, (known >> WIDEST) + is_ahead)
        steps, count = steps + 1, popcount(mask)
        if place < width and count + width - place >= needed:
            is_allowed = place >= fixed or prefix & bit(place) != 0
            string = culprit
            if is_allowed and twins[place] & (mask & -mask) - 1 == 0:
                more, tried = max(needed - count - 1, 0), places | 1 << place
                string = misfit(tried, more, culprit, gap, earliest, latest, following)
            if string < 0:
                mask, places = mask | bit(place), places | 1 << place
                if count + 1 >= needed:
                    atomic_max(found, uint32(count + 1 << WIDEST | mask))
                    needed = count + 2
            elif prefix & bit(place):
                return
            else:
                culprit = string
            place += 1
        elif mask & ~prefix:
            place, mask = WIDEST - trailing_zeros(mask), mask & mask - 1
            places ^= 1 << place - 1
        else:
            return


@serial
def search_share(found, earliest, latest, text, following, removal, share, shares):
    gap, twins, narrowest = on_stack(types.uint32, WIDEST), on_stack(types.int64, WIDEST), 0
    for string in range(len(latest)):
        if latest[string] - earliest[string] < latest[narrowest] - earliest[narrowest]:
            narrowest = string
    width = min(int64(latest[narrowest] - earliest[narrowest]), WIDEST)
    for place in range(width):
        gap[place] = text[int64(earliest[narrowest]) + place]
        twins[place] = 0 if gap[place] < 4 else -1
        for other in range(place):
            twins[place] |= bit(other) if gap[other] == gap[place] else 0
    fixed = min(max(width - 10, 0), 12)
    for iteration in range(share, 1 << fixed, shares):
        prefix = (1 << fixed) - 1 - iteration << WIDEST - fixed
        search(found, prefix, fixed, removal + 1, width, gap, twins, earliest, latest, following)


@parallel
def fill_gaps(found, earliest, latest, text, following, removal, shares):
    for slot in range(len(found)):
        found[slot] = 0
    for task in prange(len(found) * shares):
        slot, share = divmod(int64(task), shares)
        own, first, last = found[slot:], earliest[slot], latest[slot + removal]
        search_share(own, first, last, text, following, removal, share, shares)
