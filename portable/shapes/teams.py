# mypy: allow-untyped-defs
"""A group is a team, and takes a stretch of the league. This serves CPUs and GPUs alike."""

from ..compiler.intrinsics import enter_team, fast_scratch, group_index, lift, scatter
from ..functions import library


@library
def for_each(arguments, count, grain, begin, extent, outputs, kernel, reduction, fast_words):
    """Scratch is `fast_words` on the chip or, if that is 0, this group's row of `spill`."""
    results, spill = outputs
    words = fast_scratch(fast_words) if fast_words else spill[group_index()]
    first = group_index() * grain
    for rank in range(first, min(first + grain, count)):
        value = kernel(enter_team(rank, count, words), *arguments)
        if reduction is not None:
            scatter(results, rank, lift(reduction, value, rank))
