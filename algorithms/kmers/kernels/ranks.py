# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Ranking a text's windows from the ranks of shorter ones."""

import portable as pt


@pt.kernel
def combine(position, keys, positions, ranks, span, length, bits):
    """The ranks of the windows of `span` letters that cover this one of `length`, as one key."""
    key = pt.uint64(0)
    for part in range((length + span - 1) // span):
        key = key << bits | pt.uint64(ranks[position + min(part * span, length - span)])
    keys[position], positions[position] = key, position


@pt.kernel
def opens_a_run(place, keys):
    return place == 0 or keys[place] != keys[max(place - 1, 0)]


@pt.kernel
def store_ranks(place, ranks, starts, runs, positions):
    """`runs` numbers the runs of the sorted keys from 1, and `starts` gets where each begins."""
    rank = pt.int64(runs[place]) - 1
    ranks[positions[place]] = rank
    if place == 0 or runs[place - 1] != runs[place]:
        starts[rank] = place
    if place == len(runs) - 1:
        starts[rank + 1] = len(runs)


@pt.kernel
def run_length(position, frequencies, ranks, starts):
    frequencies[position] = starts[ranks[position] + 1] - starts[ranks[position]]
