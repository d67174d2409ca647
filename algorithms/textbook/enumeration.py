# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The longest common subsequence of a short string and several others, by trying every mask.

    best = max over masks m of (letters in m, m), where the letters that m keeps fit every string

The first letter is the mask's highest bit. It costs 2 ** len(gap) masks, each matched greedily.
"""

import portable as pt


@pt.func
def fits(mask, gap, string):
    place = 0
    for position, letter in enumerate(gap):
        if mask >> (len(gap) - 1 - position) & 1:
            while place < len(string) and string[place] != letter:
                place += 1
            if place == len(string):
                return False
            place += 1
    return True


@pt.kernel
def rank_mask(mask, gap, strings, lengths):
    for string in range(len(strings)):
        if not fits(mask, gap, strings[string, : lengths[string]]):
            return 0
    return pt.popcount(mask) << len(gap) | mask


def best_mask(gap: pt.View, strings: pt.View, lengths: pt.View) -> int:
    """`strings` has a row for each, which is padded beyond its length."""
    best = pt.parallel_reduce(2 ** len(gap), rank_mask, gap, strings, lengths, reducer=pt.Max)
    return int(best) % (1 << len(gap))
