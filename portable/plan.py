"""All that one kind of launch needs, worked out at the first and reused by the rest."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import team_launch
from .arguments import flattened
from .backend import Executable
from .compiler.bounds import FAULT_WORDS, out_of_bounds
from .errors import ArgumentError, KernelError
from .functions import Kernel
from .policies import MDRangePolicy
from .shortcut import Shortcut, make_shortcut
from .specialised import Specialised
from .staging import is_addressable
from .tuning import RANGE_GROUP
from .view import View

# Waking other threads costs about as much as this many simple operations.
_WORTH_SHARING = 100_000
_GPU_GROUP_WITH_LOOPS = 64


class Grid(NamedTuple):
    executable: Executable
    groups: int
    size: int
    scratch: Any = None  # in global memory, which must outlive the launch


class Plan(Specialised):
    """It checks the arguments' memory, cuts a range into groups, and starts them."""

    def __init__(
        self, kernel: Kernel, form: Any, arguments: Sequence[Any], reducer: Any, backend: Any
    ) -> None:
        super().__init__(kernel, form, arguments, reducer, backend)
        self.short_count = _WORTH_SHARING // self.cost if self.cost else 0
        arrays = self.signature.arrays
        self.may_clash = [
            (a.bounds_slot, b.bounds_slot, a.type.element is b.type.element)
            for (a, writes_a), (b, writes_b) in itertools.combinations(
                zip(arrays, self.written, strict=True), 2
            )
            if writes_a or writes_b
        ]
        self.needs_staging = self._check_host_arrays(arguments)
        self._shortcuts: dict[int, Shortcut] = {}
        self._fast_words = 0  # of the last launch of teams

    def _check_host_arrays(self, arguments: Sequence[Any]) -> bool:
        """Refuse a write to a read-only array, and say whether any array must be copied."""
        given = [each for each in flattened(arguments) if getattr(each, "ndim", 0)]
        hosted = []
        for array, declared, written in zip(
            given, self.signature.arrays, self.written, strict=True
        ):
            if isinstance(array, np.ndarray):
                hosted.append(array)
                if written and not array.flags.writeable:
                    name = "out" if declared.name == "<out>" else declared.name
                    raise KernelError(
                        f"the launch writes to '{name}', but that array is read-only",
                        self.signature.place(declared.name),
                    )
        in_place = self.backend.uses_host_memory
        return not all(in_place and is_addressable(array) for array in hosted)

    def aliasing(self, values: list[Any]) -> str:
        found = "none"
        for a, b, same_type in self.may_clash:
            if values[a] < values[b + 1] and values[b] < values[a + 1]:
                if not same_type:
                    return "mixed"
                found = "same"
        return found

    def shortcut(self, arguments: Sequence[Any]) -> Shortcut:
        fast = self._fast_words
        if fast not in self._shortcuts:
            size = self._scratch_sizes.get((self.members, "none"))
            self._shortcuts[fast] = make_shortcut(self, arguments, size, fast)
        return self._shortcuts[fast]

    def for_each(
        self,
        values: list[Any],
        policy: MDRangePolicy,
        aliasing: str,
        threads: int | None,
        outputs: Sequence[Any] = (),
    ) -> None:
        grid = self.arrange(values, policy, aliasing, threads, outputs)
        self.start(grid.executable, grid.groups, grid.size, values, threads)

    def arrange(
        self,
        values: list[Any],
        policy: MDRangePolicy,
        aliasing: str,
        threads: int | None,
        outputs: Sequence[Any] = (),
    ) -> Grid:
        """Choose the groups, and add to `values` what the launch shape needs."""
        if self.is_team:
            return self._arrange_teams(values, policy, aliasing, threads, outputs)
        executable = self.executable("each", aliasing)
        count, size = policy.count, self.group_size(executable)
        grain = (
            size
            if self.gpu_shaped
            else self.grain(count, policy if policy.hinted else None, threads)
        )
        order = -1 if self.transposed else 1
        values += (count, grain, *policy.origin[::order], *policy.extent[::order], *outputs)
        return Grid(executable, -(-count // grain), size)

    def _arrange_teams(
        self,
        values: list[Any],
        policy: MDRangePolicy,
        aliasing: str,
        threads: int | None,
        outputs: Sequence[Any],
    ) -> Grid:
        backend, league = self.backend, policy.count
        while True:
            words = self.scratch_words(values, aliasing)
            fast = team_launch.fast_words(backend, words)
            executable = self.executable(fast, aliasing)
            if (self.members or 1) <= executable.largest_group:
                break
            self.members = executable.largest_group  # the kernel needs too many registers
            self._executables.clear()
        if aliasing == "none":
            self._fast_words = fast
        grain = (
            1 if self.gpu_shaped else self.grain(league, policy if policy.hinted else None, threads)
        )
        room = team_launch.Spill(grain, (None,) * 8, None)
        if not fast:
            room = team_launch.spill(
                backend, words, league, min(threads or backend.workers, backend.workers)
            )
        values += (league, room.grain, 0, league, *outputs, *room.fields)
        return Grid(executable, -(-league // room.grain), self.members or 1, room.owner)

    def group_size(self, executable: Executable) -> int:
        if not self.gpu_shaped:
            return 1
        wanted = RANGE_GROUP.chosen(self.backend) if self.cost else _GPU_GROUP_WITH_LOOPS
        return min(wanted, executable.largest_group)

    def grain(self, count: int, hints: MDRangePolicy | None, threads: int | None) -> int:
        """How many items a CPU thread takes at a time. Idle threads take over others' stretches."""
        if self.backend.interprets:
            return 1
        workers = min(threads or self.backend.workers, self.backend.workers)
        if hints is None and self.cost:  # items are cheap: a stretch must be long
            if count < self.short_count:
                return count
            share = max(count // (workers * self.backend.groups_per_worker), self.short_count // 8)
            return share // 64 * 64 or share + 1  # whole vectors and cache lines
        share = -(-count // (workers * self.backend.groups_per_worker))
        return (
            share if hints is None else min(max(hints.chunk or share // 8, count >> 20, 1), count)
        )

    def check_groups(self, groups: int) -> None:
        if groups > self.backend.most_groups:
            raise ArgumentError(
                f"this range needs {groups:,} groups of threads, and {self.backend.name} can start "
                f"{self.backend.most_groups:,} at once: split it into several launches"
            )

    def start(
        self, executable: Executable, groups: int, size: int, values: list[Any], threads: int | None
    ) -> None:
        self.check_groups(groups)
        if not self.checks_bounds or self.backend.interprets:
            executable.launch(groups, size, executable.pick(values), threads)
            return
        faults = View.zeros(FAULT_WORDS, np.int64, self.backend)
        executable.launch(groups, size, executable.pick([*values, *faults.fields]), threads)
        failed, number, index, extent = faults.numpy().tolist()
        if failed:
            raise out_of_bounds(list(self._sites)[number], index, extent)
