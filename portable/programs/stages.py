"""The programs that one kernel may need. Each is a schedule, with its options.

They are tuples, and two of different kinds may be equal. So a key must have the type too.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from portable.compiler.passes.deferring import Deferral


class ForItems(NamedTuple):
    """Run the kernel for each index. In a reduction, store each one's contribution."""

    by_columns: bool = False  # whether the last axis but one runs fastest


class ForTiles(NamedTuple):
    """Run the kernel for each index, tile by tile."""


class ForRuns(NamedTuple):
    """Run a range on a GPU, with a few light items for each thread."""

    together: int  # neighbours, which one load can serve if the arrays are aligned
    threads: int
    is_whole: bool  # whether the last group has all of its items too


class ForSquares(NamedTuple):
    """Run a range on a GPU, in squares of the last axis and another."""

    axis: int


class ForShares(NamedTuple):
    """Run a range on a GPU, in a few groups, whose atomics go through shared memory."""

    is_light: bool  # whether a thread takes several items at a time


class ForTeams(NamedTuple):
    """Run the kernel for each team of a league."""

    fast_words: int  # of scratch on the chip, or 0 if it is in global memory


class ReduceBlocks(NamedTuple):
    """One round of a reduction: a result for each block of the fixed tree."""

    of_partials: bool  # whether it reads an earlier round's results, or else runs the kernel


class ReducePanels(NamedTuple):
    """A CPU's first round, where another axis than the last should run fastest."""

    axis: int
    has_short_rows: bool


class Share(NamedTuple):
    """A stretch of one rank's items on a CPU: a result for each block of it, or for each item."""

    in_blocks: bool


class ReduceAtOnce(NamedTuple):
    """The last two rounds, on a device whose groups can hand each other results."""

    of_partials: bool
    has_blocks: bool  # or else any order will do, and a group's items are one block


class ReduceSingly(NamedTuple):
    """A short reduction on a GPU, in which the last group to end folds every item's value."""


class ReduceStrips(NamedTuple):
    """A GPU's first round where the blocks are few: several groups share each one's lanes."""

    at_once: bool  # whether it does the later rounds too, or only stores each lane's total


class FoldBlocks(NamedTuple):
    """The result of each block, from the totals that `ReduceStrips` stored."""

    of_partials: bool = True


class ScanBlocks(NamedTuple):
    """A scan's last round, where the grouping of its values changes no bit."""

    of_partials: bool  # whether it reads the contributions that `ForItems` stored
    inclusive: bool


class ScanAtOnce(NamedTuple):
    """The same in one pass, on a GPU whose groups can wait for each other."""

    of_partials: bool
    inclusive: bool


class InOrder(NamedTuple):
    """A round of `schedules/ordered.py` that reads items: a scan's last, or else a first."""

    of_partials: bool
    inclusive: bool | None = None  # None for the total of each block, or on a GPU of each row


class Chain(NamedTuple):
    """An earlier round's results, scanned in place one after another."""

    of_partials: bool = True


class Around(NamedTuple):
    """Clear the store of an array whose updates are deferred, or merge it into that array."""

    deferral: Deferral
    merges: bool
    of_partials: bool = True


class ClearFlags(NamedTuple):
    """Zero the words by which the next launch's groups wait for each other."""

    of_partials: bool = True


Aside: TypeAlias = Around | ClearFlags  # these run a kernel of the library's
ItemStage: TypeAlias = ForItems | ForTiles | ForRuns | ForSquares | ForShares
ReduceStage: TypeAlias = (
    ReduceBlocks | ReducePanels | ReduceAtOnce | ReduceSingly | ReduceStrips | FoldBlocks
)
Stage: TypeAlias = (
    ItemStage | ForTeams | ReduceStage | Share | ScanBlocks | InOrder | ScanAtOnce | Chain | Aside
)
FOR_ITEMS, REDUCE_ITEMS, REDUCE_PARTIALS = ForItems(), ReduceBlocks(False), ReduceBlocks(True)


def reads_kernel(stage: Stage) -> bool:
    """Whether its values come from running the kernel, and not from an earlier round."""
    return not getattr(stage, "of_partials", False)
