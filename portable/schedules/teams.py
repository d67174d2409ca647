# mypy: allow-untyped-defs
"""A group is a team, and takes a chunk of the league. This serves CPUs and GPUs alike."""

from portable.compiler.library.intrinsics import enter_team, fast_scratch, group_index, lift
from portable.language.builtins import scatter
from portable.language.functions import library

from .items import unravel


@library
def for_each(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """Scratch is `fast_words` on the chip or, if that is 0, this group's row of `spill`."""
    (results, spill), (fast_words, has_tuple_rank, has_one_team) = outputs, option
    words = fast_scratch(fast_words) if fast_words else spill[group_index()]
    rank = group_index() * (1 if has_one_team else grain)
    last = min(rank + grain, count)
    while True:  # no group is empty, and barriers are safest where nothing can skip them
        team = enter_team(
            *((unravel(rank, extent), extent) if has_tuple_rank else (rank, count)), words
        )
        value = kernel(team, *arguments)
        if reduction is not None:
            scatter(results, rank, lift(reduction, value, rank))
        if has_one_team or rank + 1 >= last:
            return
        if not has_one_team:
            rank += 1
