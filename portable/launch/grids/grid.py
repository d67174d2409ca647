"""What the grids of all devices share: teams, tiles, and the rounds of a reduction."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

from portable.compiler.library import BLOCK
from portable.compiler.program import Aliasing
from portable.compiler.sites import UPDATE
from portable.errors import ArgumentError
from portable.language.policies import MDRangePolicy, WavefrontPolicy, as_policy
from portable.launch.steps import REPORT, Job, Slot, Step
from portable.launch.workspace import Rounds, Workspace
from portable.programs.abi import ArraySlots, own_array, range_values
from portable.programs.building import build
from portable.programs.specialised import Specialised, Variant
from portable.programs.stages import (
    REDUCE_ITEMS,
    REDUCE_PARTIALS,
    Aside,
    Chain,
    ClearFlags,
    ForTeams,
    ItemStage,
    ReduceAtOnce,
    ReduceBlocks,
    ReducePanels,
    Stage,
    reads_kernel,
)
from portable.runtime.backend import Buffer, Executable
from portable.schedules.wavefront import TICKETS
from portable.support.forks import cached_property

Outputs = Sequence[Any]  # the values of the arrays that a schedule writes
SMALLEST_SCRATCH = 128  # words
_SPILL_BYTES = 1 << 28  # fewer groups run, rather than all of them taking more than this
_NO_SPILL = own_array(None, 0, (0, 0), (0, 0))
_COSTLY = 200  # simple operations


class Teams(NamedTuple):
    executable: Executable
    threads: int
    most_groups: int
    spill: Outputs  # the array of scratch that does not fit the chip
    scratch: Buffer | None  # its memory


class Grid(ABC):
    """Gives the steps of a kernel's jobs. It keeps nothing from one to the next but its builds."""

    # From a call's values, all that the steps depend on but its aliasing and its teams' scratch.
    placement: Callable[[Sequence[Any]], Hashable] | None = None

    def __init__(self, code: Specialised) -> None:
        self.code, self.backend = code, code.backend
        self.ends_at_once = self.backend.orders_groups  # the last two rounds of a reduction
        self._built: dict[tuple[object, ...], Executable] = {}

    @abstractmethod
    def item_stage(self, job: Job) -> ItemStage:
        """The schedule that suits a range of this shape."""

    @abstractmethod
    def range(self, job: Job, outputs: Outputs) -> Step:
        """Runs the kernel for each index. A reduction's contributions go to the outputs."""

    @abstractmethod
    def fast_words(self, words: int) -> int:
        """The size of on-chip scratch to build for, or 0 if that many words do not fit."""

    @abstractmethod
    def teams_a_group(self, executable: Executable, job: Job) -> int:
        """How many teams a group runs, one after another."""

    @abstractmethod
    def blocks(self, stage: Stage, job: Job, outputs: Outputs, grain: int = BLOCK) -> Step:
        """A round of a reduction or a scan, in which each group takes `grain` items."""

    @abstractmethod
    def tree(self, job: Job, workspace: Workspace, targets: Outputs) -> list[Step]:
        """A reduction by the fixed tree."""

    @abstractmethod
    def stores_items(self, job: Job) -> bool:
        """Whether a reduction's blocks would leave workers idle, so items go to them singly."""

    @abstractmethod
    def rows_in(self, count: int) -> int:
        """How many rows' totals `block_totals` needs room for."""

    @abstractmethod
    def block_totals(
        self, items: Job, of_partials: bool, rows: Outputs, blocks: Outputs
    ) -> list[Step]:
        """The total of each block, in the order of `schedules/ordered.py`."""

    @abstractmethod
    def scan(
        self, job: Job, workspace: Workspace, targets: Outputs, out: Outputs, inclusive: bool
    ) -> list[Step]:
        """Totals on the way up, and a scan of each part on the way down."""

    def reduction(self, job: Job, workspace: Workspace, targets: Outputs) -> list[Step]:
        """The result goes to the targets or, if there are none, to the workspace."""
        assert self.code.reduction is not None
        if self.code.reduction.commutes:
            return self.tree(job, workspace, targets)
        count, stores_items = job.policy.count, self.stores_items(job)
        rounds = workspace.lay_out_in_order(count, stores_items, self.rows_in(count), targets)
        return [*self.stored(job, rounds), *self.totals_in_order(job, rounds)]

    @abstractmethod
    def around(self, stage: Aside, job: Job) -> Step:
        """Runs one of the library's light kernels, whose arguments are the job's inputs."""

    @cached_property
    def tallies(self) -> list[tuple[int, int]]:
        """The slots of the bounds of each array that atomics alone may reach."""
        verdicts = self.code.verdicts(Aliasing.NONE)
        origins = {*self.code.facts.tallies, *(verdicts.survey.tallies if verdicts else ())}
        slots = [
            ArraySlots.of(array) for array in self.code.signature.arrays if array.origin in origins
        ]
        return [(array.low, array.high) for array in slots]

    def has_atomics(self, job: Job) -> bool:
        return bool(self.code.facts.tallies) or any(site.kind == UPDATE for site in job.kept)

    def borrow(self, size: int, what: str) -> Buffer:
        """Memory for one call's steps, which must keep it alive."""
        return self.backend.allocate_workspace(size, what)

    def copies_for(self, job: Job, cells: int, size: int) -> int:
        """How many copies of an array of so many cells and bytes would pay. It may be 0."""
        return 0

    def block_stage(self, job: Job) -> ReduceBlocks | ReducePanels:
        """The schedule of a reduction's first round."""
        return REDUCE_ITEMS

    def can_share(self, job: Job) -> bool:
        """Whether `share` takes the job."""
        return False

    def share(self, job: Job, first: int, end: int, outputs: Outputs, *, in_blocks: bool) -> Step:
        """Stores the contributions of some of a job's items, or the totals of their blocks."""
        raise NotImplementedError

    def loop(self, job: Job, outputs: Outputs = ()) -> list[Step]:
        if isinstance(job.policy, WavefrontPolicy):
            return self.wavefront(job, job.policy, outputs)
        return [self.league(job, outputs) if self.code.form.is_league else self.range(job, outputs)]

    def clearing(self, job: Job, flags: Outputs, count: int) -> Step:
        own = job._replace(inputs=flags, policy=as_policy(count), aliasing=Aliasing.NONE)
        return self.around(ClearFlags(), own)

    def executable(
        self, stage: Stage, job: Job, values: Sequence[Any], threads: int | None = None
    ) -> Executable:
        """`values` are the first of the step's."""
        threads = threads or self.code.merging_threads
        deferrals = job.deferrals if job.deferrals and reads_kernel(stage) else ()
        key = type(stage), stage, job.aliasing, threads, job.kept, deferrals
        if (built := self._built.get(key)) is None:
            sample = [job.values[value] if type(value) is Slot else value for value in values]
            built = self._built[key] = build(self.code, Variant(*key[1:]), sample)
        return built

    def step(self, executable: Executable, groups: int, size: int, values: Sequence[Any]) -> Step:
        if groups > self.backend.most_groups:
            raise ArgumentError(
                f"this range needs {groups:,} groups of threads, and {self.backend.name} can start "
                f"{self.backend.most_groups:,} at once: split it into several launches"
            )
        if not self.backend.interprets:
            values = [*values, REPORT, executable.first_number]
        return Step(executable, groups, size, executable.pick(values))

    def is_gated(self) -> bool:
        """Whether this thread's next launch must look if an earlier one has failed."""
        return self.backend.runs_behind

    def workers(self, job: Job) -> int:
        return min(job.threads or self.backend.workers, self.backend.workers)

    def box(self, policy: MDRangePolicy) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """A range's origin with its steps, and its extent, in the order of the walk."""
        if self.code.order.transposed:
            return policy.origin[::-1] + policy.step[::-1], policy.extent[::-1]
        return policy.origin + policy.step, policy.extent

    def team_stage(self, job: Job, threads: int) -> tuple[ForTeams, int]:
        """The schedule of a league, and the words of scratch that each team takes."""
        words = self.code.scratch_size(job.aliasing, threads, job.kept)(job.values)
        return ForTeams(self.fast_words(words)), words

    def teams(self, job: Job, count: int) -> Teams:
        """The build for a job's teams, and any global memory that at most so many of them need."""
        threads = self.code.team_threads
        while True:
            stage, words = self.team_stage(job, threads)
            executable = self.executable(stage, job, job.inputs, threads)
            if threads <= executable.largest_group:
                break
            threads = executable.largest_group  # the kernel needs too many registers
            if verdicts := self.code.verdicts(job.aliasing, threads):
                job = job._replace(kept=tuple(dict.fromkeys((*job.kept, *verdicts.everything))))
        if stage.fast_words:
            return Teams(executable, threads, count, _NO_SPILL, None)
        row = -(-words // 16) * 16  # each group has a row of global memory
        rows = max(min(count, 4 * self.workers(job), _SPILL_BYTES // (8 * row)), 1)
        scratch = self.backend.allocate_workspace(8 * row * rows, "a team's scratch")
        spill = own_array(scratch.handle, 0, (rows, row), (row, 1))
        return Teams(executable, threads, rows, spill, scratch)

    def league(self, job: Job, outputs: Outputs) -> Step:
        policy, teams = job.policy, self.teams(job, job.policy.count)
        grain = self.teams_a_group(teams.executable, job)
        if teams.scratch:
            grain = -(-policy.count // teams.most_groups)
        league = range_values(policy.count, grain, policy.origin, policy.extent)
        values = [*job.inputs, *league, *outputs, *teams.spill]
        step = self.step(teams.executable, -(-policy.count // grain), teams.threads, values)
        return step._replace(scratch=teams.scratch)

    @cached_property
    def _unused(self) -> Buffer:
        """For an array that a program takes, but does not reach in this launch."""
        return self.backend.allocate_workspace(8, "a launch")

    def groups_for_tickets(self, job: Job, count: int) -> int:
        """How many groups take so many tiles of a wavefront."""
        return count

    def wavefront(self, job: Job, policy: WavefrontPolicy, outputs: Outputs) -> list[Step]:
        """Antidiagonals share a launch if groups can wait, and while its tickets fit 31 bits."""
        if outputs and not policy.is_whole:
            raise ArgumentError(
                "a reduction takes a whole wavefront, with no band or antidiagonals"
            )
        tables, every = math.prod(policy.extent[:-2]), policy.antidiagonals
        widest, steps = tables * policy.widest, []
        together = max((2**31 - 1) // widest, 1) if self.backend.orders_groups else 1
        teams = self.teams(job, widest * min(together, len(every)))
        for first in every[::together]:
            length = min(together, every.stop - first)
            width = policy.widest if length > 1 else len(policy.rows_on(first))
            if not (count := length * tables * width):
                continue
            flags = own_array(self._unused.handle, 0, (0,))
            if length > 1:
                words = TICKETS + 1 + tables * policy.extent[-2]
                buffer = self.backend.allocate_workspace(4 * words, "a wavefront's progress")
                flags = own_array(buffer.handle, 0, (words,))
                steps.append(self.clearing(job, flags, words)._replace(scratch=buffer))
            groups = min(self.groups_for_tickets(job, count), teams.most_groups)
            league = range_values(count, groups, policy.origin, policy.extent)
            front = first, length, width, *policy.tile, *policy.band
            values = [*job.inputs, *league, *outputs, *teams.spill, *flags, *front]
            step = self.step(teams.executable, groups, teams.threads, values)
            steps.append(step._replace(scratch=teams.scratch))
        return steps

    def is_costly(self, policy: MDRangePolicy) -> bool:
        cost = self.code.facts.cost
        return policy.hinted or cost is None or cost > _COSTLY

    def round_values(self, job: Job, outputs: Outputs, grain: int) -> list[Any]:
        policy = job.policy
        items = range_values(policy.count, grain, policy.origin + policy.step, policy.extent)
        return [*job.inputs, *items, *outputs]

    def in_turn(self, job: Job, rounds: Rounds, stop: int | None = None) -> list[Step]:
        """A step for each round, or for those before `stop`."""
        steps = []
        for number, outputs in enumerate(rounds.columns[:stop]):
            if number == 0 and rounds.stores_items:
                steps += self.loop(job, outputs)
            else:
                stage = REDUCE_PARTIALS if number else REDUCE_ITEMS
                source = input_of(job, rounds, number)
                steps.append(self.blocks(stage, source, outputs, rounds.block_of(number)))
        return steps

    def merged(self, job: Job, rounds: Rounds) -> list[Step]:
        """Where it can, the last group to end the last round but one does the last round too."""
        if not self.ends_at_once:
            return self.in_turn(job, rounds)
        number = max(len(rounds.columns) - 2, rounds.first_merged)
        block, source = rounds.block_of(number), input_of(job, rounds, number)
        stage = ReduceAtOnce(number > 0, block == BLOCK)
        outputs = [*rounds.columns[-1], *rounds.columns[number], *rounds.tickets]
        return [*self.in_turn(job, rounds, number), self.blocks(stage, source, outputs, block)]

    def scan_stores_items(self, job: Job) -> bool:
        """Evaluating a kernel twice is cheaper than storing its values, if nobody can tell."""
        can_tell = job.aliasing is not Aliasing.NONE or not self.code.facts.is_pure
        return can_tell or self.is_costly(job.policy)

    def stored(self, job: Job, rounds: Rounds) -> list[Step]:
        """The step that stores each item's value, if there is to be one."""
        return self.loop(job, rounds.columns[0]) if rounds.stores_items else []

    def totals_in_order(self, job: Job, rounds: Rounds) -> list[Step]:
        """The way up. Each block is left with those before it, merged."""
        rows, blocks, result = rounds.columns[-3:]
        items, totals = items_of(job, rounds), input_of(job, rounds, len(rounds.columns) - 1)
        steps = self.block_totals(items, rounds.stores_items, rows, blocks)
        return [*steps, self.blocks(Chain(), totals, result, totals.policy.count)]

    def scan_items(self, stage: Stage, job: Job, rounds: Rounds, out: Outputs) -> Step:
        """A scan's last step, with the rounds of `lay_out_in_order`."""
        rows, blocks, result = rounds.columns[-3:]
        return self.blocks(stage, items_of(job, rounds), [*out, *rows, *blocks, *result])


def items_of(job: Job, rounds: Rounds) -> Job:
    """The call's items, or their values if those have been stored."""
    return input_of(job, rounds, 1)._replace(aliasing=job.aliasing) if rounds.stores_items else job


def input_of(job: Job, rounds: Rounds, number: int) -> Job:
    """What a round reads: the call's items, or else the results of the round before."""
    if number == 0:
        return job
    results, length = rounds.columns[number - 1], rounds.lengths[number - 1]
    return Job(results, as_policy(length), Aliasing.NONE, job.threads, job.values, job.kept)


def count_tiles(extent: Sequence[int], tile: Sequence[int]) -> int:
    return math.prod(-(-whole // side) for whole, side in zip(extent, tile, strict=True))
