"""Running a reduction: rounds of blocks on the device, until one value is left."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.library import BLOCK, LANES
from portable.compiler.program import Aliasing
from portable.errors import ArgumentError
from portable.language.policies import MDRangePolicy, as_policy
from portable.language.records import leaves_of
from portable.language.reducers import NO_POSITION
from portable.launch.abi import Values, own_array, range_values
from portable.launch.gpu.grids import blocks_a_group, few_blocks, share_of
from portable.launch.plan import Plan
from portable.launch.stages import (
    REDUCE_ITEMS,
    REDUCE_PARTIALS,
    FoldBlocks,
    ReduceAtOnce,
    ReduceBlocks,
    ReduceSingly,
    ReduceStrips,
    Stage,
    reads_kernel,
)
from portable.launch.tracing import current_trace
from portable.runtime.selection import choice
from portable.schedules.gpu_reductions import STRIP
from portable.support import hooks
from portable.views.view import View

from .rooms import CELL, MOST_KEPT_BYTES, Room, Rounds

_MOST_SINGLY = 2048  # items, which one warp then folds in about the time of a launch
_FEWEST_IN_STRIPS = 8 * LANES  # items. One group takes fewer in the time that groups take to meet.


def _as_columns(views: list[View]) -> Values:
    return [
        value for each in views for value in own_array(each.buffer.handle, each.offset, each.shape)
    ]


def _numbers_of(view: Any) -> list[Any]:
    parts = range(len(view.element.parts)) if isinstance(view, View) and view.element else ()
    return [number for each in parts for number in _numbers_of(view.part(each))] or [view]


class ReducePlan(Plan):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        assert self.reduction is not None
        self._result = self.reduction.result
        self.identity = [each.type.dtype.type(each.value) for each in self.reduction.columns()]
        self._is_one_number = self.reduction.type in set(ir.SCALARS.values()) - {ir.BOOL}
        self._rooms: list[Room] = []
        self._is_exact = self.reduction.is_exact()
        fits = not self.gpu_shaped or self.merging.slots == LANES
        self._ends_at_once = self.backend.orders_groups and fits

    @contextmanager
    def _room(self) -> Iterator[Room]:
        """One that no other thread or signal handler is using. After an error it is dropped."""
        if trace := current_trace():
            trace.kept.append(room := Room(self.backend, self.identity))
            trace.repairs.append(room.repair)
            yield room
            return
        try:
            room = self._rooms.pop()
        except IndexError:
            room = Room(self.backend, self.identity)
        yield room
        if room.buffer.size <= MOST_KEPT_BYTES:
            self._rooms.append(room)

    def is_costly(self, policy: MDRangePolicy) -> bool:
        return policy.hinted or self.cost is None or self.cost > 200 or self.backend.interprets

    def _spreads(self, policy: MDRangePolicy, threads: int | None) -> bool:
        """Whether the blocks alone would leave workers idle, so that items go to them singly."""
        if self.is_team or self.backend.interprets:
            return True
        workers = min(threads or self.backend.workers, self.backend.workers)
        is_short = self.gpu_shaped * LANES < policy.count < 4 * workers * BLOCK
        return self.is_costly(policy) and (workers > 1 or self.gpu_shaped) and is_short

    def reduce(self, values: Values, policy: MDRangePolicy, threads: int | None, out: Any) -> Any:
        if policy.count == 0:
            return self.deliver(self.identity, policy, out)
        targets = [] if out is None else self.targets(out)
        with self._room() as room:
            is_direct = self.writes_directly(targets, values)
            self._run(room, values, policy, threads, targets if is_direct else [])
            return out if is_direct else self._hand_over(room, policy, targets, out)

    def writes_directly(self, targets: list[View], values: Values) -> bool:
        """Whether the last round can store to them. A float16 is merged as a float32."""
        return bool(targets) and not any(each.element for each in targets)

    def _hand_over(self, room: Room, policy: MDRangePolicy, targets: list[View], out: Any) -> Any:
        """The room's result goes to the targets, or else to the host."""
        for place, (target, number) in enumerate(zip(targets, self.identity, strict=False)):
            at, size = place * CELL, number.itemsize
            if target.element:
                wide = View.over(self.backend, room.buffer, number.dtype, at // size, (1,), (1,))
                hooks.copy_elements(target._like(0, (1,), target.steps[:1]), wide)
            else:
                self.backend.copy(target.buffer, target.offset * size, room.buffer, at, size)
        if targets:
            return out
        if not (trace := current_trace()):
            return self.result(room.numbers(), policy)
        is_plain = self._is_one_number
        trace.result = (
            room.first_number() if is_plain else lambda: self.result(room.numbers(), policy)
        )
        return None

    def deliver(self, numbers: list[Any], policy: MDRangePolicy, out: Any) -> Any:
        if out is None:
            return self.result(numbers, policy)
        for target, number in zip(self.targets(out), numbers, strict=True):
            target.fill(number)
        return out

    def result(self, numbers: list[Any], policy: MDRangePolicy) -> Any:
        if self._is_one_number:
            return numbers[0]

        def locate(position: int) -> int | tuple[int, ...]:
            if self.rank == 1:
                return -1 if position == NO_POSITION else position
            if position == NO_POSITION:
                return (-1,) * self.rank
            return policy.index_at(np.unravel_index(position, policy.extent))  # type: ignore[arg-type]

        return self._result(iter(numbers), locate)

    def _run(
        self,
        room: Room,
        values: Values,
        policy: MDRangePolicy,
        threads: int | None,
        targets: list[View],
    ) -> None:
        """Launch every round. The last stores to the targets, if there are any."""
        count, spreads, aliasing = (
            policy.count,
            self._spreads(policy, threads),
            self.aliasing(values),
        )
        is_free = self.gpu_shaped and self._is_exact and not self.is_costly(policy)
        is_free = is_free and (count > BLOCK or self._ends_at_once)  # or else it is one launch
        if not (spreads or is_free) and self._goes_in_strips(count):
            lanes = -(-count // BLOCK) * LANES
            rounds = self._ending_in(targets, room.lay_out(lanes, True, LANES))
            self._run_in_strips(rounds, values, policy, threads, aliasing)
            return
        block = share_of(self.backend, count) if is_free else BLOCK
        rounds = self._ending_in(targets, room.lay_out(count, spreads, block))
        run_all = self._run_at_once if self._ends_at_once else self._run_in_turn
        run_all(rounds, values, policy, threads, aliasing)

    def _goes_in_strips(self, count: int) -> bool:
        if not (self.gpu_shaped and self.merging.takes_strips):
            return False
        return _FEWEST_IN_STRIPS < count <= few_blocks(self.backend) * BLOCK

    def _run_in_strips(
        self,
        rounds: Rounds,
        values: Values,
        policy: MDRangePolicy,
        threads: int | None,
        aliasing: Aliasing,
    ) -> None:
        """The first round has a result for each lane of each block, and the second each block's."""
        lanes, blocks, *later = rounds.columns
        stage, groups = ReduceStrips(self._ends_at_once), rounds.lengths[0] // STRIP
        outputs = (
            [*rounds.columns[-1], *blocks, *rounds.tickets, *lanes] if stage.at_once else lanes
        )
        self._blocks(stage, aliasing, values, policy, outputs, threads, groups=groups)
        if stage.at_once:
            return
        each_lane = as_policy(rounds.lengths[0])
        self._blocks(FoldBlocks(), Aliasing.NONE, list(lanes), each_lane, blocks, threads, LANES)
        for place, outputs in enumerate(later, 2):
            self._round(rounds, place, REDUCE_PARTIALS, values, policy, aliasing, outputs, threads)

    def _ending_in(self, targets: list[View], rounds: Rounds) -> Rounds:
        cells = (own_array(each.buffer.handle, each.offset, (1,)) for each in targets)
        last = [value for each in cells for value in each]
        return rounds._replace(columns=[*rounds.columns[:-1], last]) if targets else rounds

    def _run_in_turn(
        self,
        rounds: Rounds,
        values: Values,
        policy: MDRangePolicy,
        threads: int | None,
        aliasing: Aliasing,
        stop: int | None = None,
    ) -> None:
        """A launch for each round, or for those before `stop`."""
        for place, outputs in enumerate(rounds.columns[:stop]):
            if place == 0 and rounds.spreads:
                self.for_each(values, policy, aliasing, threads, outputs)
            else:
                self._round(
                    rounds,
                    place,
                    REDUCE_PARTIALS if place else REDUCE_ITEMS,
                    values,
                    policy,
                    aliasing,
                    outputs,
                    threads,
                )

    def _run_at_once(
        self,
        rounds: Rounds,
        values: Values,
        policy: MDRangePolicy,
        threads: int | None,
        aliasing: Aliasing,
    ) -> None:
        """The last two rounds are one launch, in which the last group to end folds the results."""
        count, columns, tickets = policy.count, rounds.columns, rounds.tickets
        if self.gpu_shaped and rounds.spreads and not self.is_team and count <= _MOST_SINGLY:
            outputs = [*columns[1], *columns[0], *tickets]
            self._blocks(
                ReduceSingly(), aliasing, values, policy, outputs, threads, self.items.threads
            )
            return
        place = max(len(columns) - 2, rounds.spreads)
        self._run_in_turn(rounds, values, policy, threads, aliasing, place)
        has_blocks = place > rounds.spreads or rounds.block == BLOCK
        stage, outputs = (
            ReduceAtOnce(
                place > 0, has_blocks, not place and self.block_stage(policy.extent).by_columns
            ),
            [*columns[-1], *columns[place], *tickets],
        )
        self._round(rounds, place, stage, values, policy, aliasing, outputs, threads)

    def _round(
        self,
        rounds: Rounds,
        place: int,
        stage: ReduceBlocks | ReduceAtOnce,
        values: Values,
        policy: MDRangePolicy,
        aliasing: Aliasing,
        outputs: Values,
        threads: int | None,
    ) -> None:
        """Merge the items, or else the results of the round before."""
        if place:
            values, policy = list(rounds.columns[place - 1]), as_policy(rounds.lengths[place - 1])
            aliasing = Aliasing.NONE
        grain = rounds.block if place == rounds.spreads else BLOCK
        if self.gpu_shaped and isinstance(stage, ReduceAtOnce) and stage.has_blocks:
            grain *= blocks_a_group(self.backend, policy.count, self.merging.most_blocks)
        self._blocks(stage, aliasing, values, policy, outputs, threads, grain)

    def _blocks(
        self,
        stage: Stage,
        aliasing: Aliasing,
        values: Values,
        policy: MDRangePolicy,
        outputs: Values,
        threads: int | None,
        grain: int = BLOCK,
        groups: int | None = None,
    ) -> None:
        """Launch a round. Unless `groups` says otherwise, each group takes `grain` items."""
        stage = self.block_stage(policy.extent) if stage is REDUCE_ITEMS else stage
        values += range_values(policy.count, grain, policy.origin + policy.step, policy.extent)
        values += outputs
        executable, size = self.executable(stage, aliasing, values), 1
        if self.gpu_shaped:
            while (size := self.scheduling.threads_of(stage) or grain) > executable.largest_group:
                self.merging = self.merging._replace(threads=size // 2)  # it has too many registers
                self._executables.clear()
                executable = self.executable(stage, aliasing, values)
        runs_kernel, groups = reads_kernel(stage), groups or -(-policy.count // grain)
        self.start(
            executable, groups, size, values, threads, runs_kernel, len(values) - len(outputs)
        )

    # The steps of a reduction, for one that spans several ranks. A column is one number of a value.

    def numbers(self, values: Values, policy: MDRangePolicy, threads: int | None) -> list[Any]:
        if policy.count == 0:
            return self.identity
        with self._room() as room:
            self._run(room, values, policy, threads, [])
            return room.numbers()

    def position_columns(self) -> list[int]:
        assert self.reduction is not None
        return self.reduction.position_columns()

    def _new_columns(self, length: int) -> tuple[list[View], Values]:
        views = [View.empty(length, each.dtype, self.backend) for each in self.identity]
        return views, _as_columns(views)

    def contributions(
        self, values: Values, policy: MDRangePolicy, threads: int | None
    ) -> list[View]:
        views, outputs = self._new_columns(policy.count)
        if policy.count:
            self.for_each(list(values), policy, self.aliasing(values), threads, outputs)
        return views

    def block_results(
        self, values: Values, policy: MDRangePolicy, threads: int | None
    ) -> list[View]:
        views, outputs = self._new_columns(-(-policy.count // BLOCK))
        if policy.count:
            self._blocks(
                REDUCE_ITEMS, self.aliasing(values), list(values), policy, outputs, threads
            )
        return views

    def folded(self, columns: list[View]) -> list[View]:
        """A result for each block of these."""
        length = len(columns[0])
        views, outputs = self._new_columns(-(-length // BLOCK))
        if length:
            self._blocks(
                REDUCE_PARTIALS,
                Aliasing.NONE,
                _as_columns(columns),
                as_policy(length),
                outputs,
                choice().threads,
            )
        return views

    def targets(self, out: Any, name: str = "out") -> list[View]:
        targets = [number for each in leaves_of(out) for number in _numbers_of(each)]
        wanted = [each.dtype for each in self.identity]
        if len(targets) != len(wanted) or not all(
            isinstance(target, View)
            and target.size == 1
            and (target.dtype == dtype or (target.dtype.char, dtype.char) == ("e", "f"))
            for target, dtype in zip(targets, wanted, strict=True)
        ):
            raise ArgumentError(
                f"{name} needs a View of one element for each number of the result: "
                + ", ".join(map(str, wanted))
            )
        for target in targets:
            if target.owner is not self.backend:
                raise ArgumentError(
                    f"{name} is on {target.backend}, but the launch is on {self.backend.name}"
                )
        return targets
