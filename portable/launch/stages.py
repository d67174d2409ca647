"""The programs that one plan may build. Each is a schedule, with its options.

Every launch looks one up, so they are tuples, which hash quickly. Tuples of two kinds may be equal,
so a key must have the type too.
"""

from __future__ import annotations

from enum import IntEnum, auto
from typing import NamedTuple, TypeAlias


class ForItems(NamedTuple):
    """Run the kernel for each index. In a reduction, store each one's contribution."""

    by_columns: bool = False  # whether the last axis but one runs fastest


class ForTiles(NamedTuple):
    """The same, tile by tile."""


class ForRuns(NamedTuple):
    """The same on a GPU, with a few light items for each thread."""

    together: int  # neighbours, which one load can serve if the arrays are aligned
    threads: int
    is_whole: bool  # whether the last group has all of its items too


class ForSquares(NamedTuple):
    """The same on a GPU, in squares of the last axis and another."""

    axis: int


class ForShares(NamedTuple):
    """The same on a GPU, in a few groups, whose atomics go through shared memory."""

    is_light: bool  # whether a thread takes several items at a time


class ForTeams(NamedTuple):
    """The same for each team of a league."""

    fast_words: int  # of scratch on the chip, or 0 if it is in global memory


class ReduceBlocks(NamedTuple):
    """One round of a reduction: a result for each block of the fixed tree."""

    of_partials: bool  # whether it reads an earlier round's results, or else runs the kernel
    by_columns: bool = False


class ReduceAtOnce(NamedTuple):
    """The last two rounds, on a device whose groups can hand each other results."""

    of_partials: bool
    has_blocks: bool  # or else any order will do, and a group's items are one block
    by_columns: bool = False


class ReduceSingly(NamedTuple):
    """The same, where the first round only stores each item's contribution."""


class ReduceStrips(NamedTuple):
    """A GPU's first round where the blocks are few: several groups share each one's lanes."""

    at_once: bool  # whether it does the later rounds too, or only stores each lane's total


class FoldBlocks(NamedTuple):
    """The result of each block, from the totals that `ReduceStrips` stored."""

    of_partials: bool = True


class ScanInput(IntEnum):
    KERNEL = auto()
    CONTRIBUTIONS = auto()  # that `ForItems` stored
    BLOCK_SUMS = auto()  # of an earlier round, which are scanned in place


class ScanBlocks(NamedTuple):
    """One round of a scan, on the way down."""

    input: ScanInput
    inclusive: bool


ItemStage: TypeAlias = ForItems | ForTiles | ForRuns | ForSquares | ForShares
ReduceStage: TypeAlias = ReduceBlocks | ReduceAtOnce | ReduceSingly | ReduceStrips | FoldBlocks
Stage: TypeAlias = ItemStage | ForTeams | ReduceStage | ScanBlocks
FOR_ITEMS, REDUCE_ITEMS, REDUCE_PARTIALS = ForItems(), ReduceBlocks(False), ReduceBlocks(True)


def reads_kernel(stage: Stage) -> bool:
    """Whether its values come from running the kernel, and not from an earlier round."""
    if isinstance(stage, ScanBlocks):
        return stage.input is ScanInput.KERNEL
    return not getattr(stage, "of_partials", False)
