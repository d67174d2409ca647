"""Which of a GPU's schedules a range takes, and in what groups."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from portable.compiler.library import BLOCK, LANES, SQUARE
from portable.compiler.passes.private_copies import SHARED_ROOM
from portable.compiler.simt.assumptions import VECTOR_BYTES
from portable.launch.abi import ArraySlots
from portable.launch.stages import FOR_ITEMS, ForRuns, ForShares, ForSquares, ItemStage
from portable.runtime.backend import Backend, Executable
from portable.runtime.tuning import RANGE_GROUP
from portable.schedules.gpu import RUN_ITEMS

GROUPS_A_WORKER = 4  # of `LANES` threads, which keep a multiprocessor's loads in flight
RUN = RUN_ITEMS * LANES  # a group's items
_LIGHT = 100  # simple operations, beside which working out an item's place is a real cost
_GROUP_WITH_LOOPS, _WARP = 64, 32  # threads
_USUAL_WORKERS = 80  # for code that is wanted with no device
_SHARE_UNIT = 2048  # items
_ITEMS_A_CELL = 8  # that a group must have, for a copy of a histogram to pay


class Items(NamedTuple):
    """What decides the schedule of a kernel's items."""

    backend: Backend
    cost: int | None
    across: int | None  # an axis along which lie the arrays that the last one crosses
    together: int  # the neighbours that one load could serve
    arrays: tuple[ArraySlots, ...]
    tallies: tuple[ArraySlots, ...]  # those that only atomics reach

    @property
    def many(self) -> int:
        """With fewer, each has a thread."""
        return GROUPS_A_WORKER * getattr(self.backend, "workers", _USUAL_WORKERS) * RUN

    @property
    def threads(self) -> int:
        """Of a group, where the schedule leaves the choice."""
        if isinstance(self.backend, type):  # only its code is wanted
            return LANES
        return RANGE_GROUP.chosen(self.backend) if self.cost else _GROUP_WITH_LOOPS

    def stage(
        self, extent: Sequence[int], origin: Sequence[int], values: Sequence[Any]
    ) -> ItemStage:
        is_light, is_many = (
            self.cost is not None and self.cost <= _LIGHT,
            math.prod(extent) >= self.many,
        )
        if self.backend.largest_team < LANES:
            return FOR_ITEMS
        if self.tallies and is_many:
            spans = [values[each.high] - values[each.low] for each in self.tallies]
            return ForShares(is_light) if max(spans) * len(spans) < SHARED_ROOM else FOR_ITEMS
        if is_light and len(extent) > 1 and (is_many or self.across is not None):
            axis = len(extent) - 2 if self.across is None else self.across
            if min(extent[axis], extent[-1]) >= 2 * SQUARE:
                return ForSquares(axis)
        if not (is_light and is_many):
            return FOR_ITEMS
        is_aligned = not any(values[each.low] % VECTOR_BYTES for each in self.arrays)
        together = self.together if is_aligned and not any(origin) else 1
        return ForRuns(together, self.threads, not math.prod(extent) % (RUN_ITEMS * self.threads))

    def groups(
        self, stage: ItemStage, executable: Executable, count: int, size: int
    ) -> tuple[int, int]:
        """Each one's items and threads, where `size` threads are wanted. A square is one item."""
        if isinstance(stage, ForRuns):
            return RUN_ITEMS * stage.threads, stage.threads
        if isinstance(stage, ForSquares):
            return 1, LANES
        if isinstance(stage, ForShares):
            return max(share_of(self.backend, count), _ITEMS_A_CELL * SHARED_ROOM // 32), LANES
        while executable.shares_loads and size < LANES and 2 * size * self.backend.workers <= count:
            size *= 2  # a larger group shares more, so long as every multiprocessor has one
        size = min(size, count + -count % _WARP, executable.largest_group)
        return size, size


def share_of(backend: Backend, count: int) -> int:
    """The items of each group, where a few groups take all."""
    return -(-count // (GROUPS_A_WORKER * backend.workers * _SHARE_UNIT)) * _SHARE_UNIT


def few_blocks(backend: Backend) -> int:
    """With no more than these, a group for each would leave multiprocessors short of work."""
    return GROUPS_A_WORKER * backend.workers


def blocks_a_group(backend: Backend, count: int, most: int) -> int:
    return min(max(count // (GROUPS_A_WORKER * backend.workers * BLOCK), 1), most)


def square_tile(rank: int, axis: int) -> tuple[int, ...]:
    return tuple(SQUARE if each in (axis, rank - 1) else 1 for each in range(rank))
