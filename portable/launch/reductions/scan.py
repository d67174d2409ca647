"""Running a scan: a reduction's rounds on the way up, and a scan of each on the way down."""

from __future__ import annotations

from typing import Any

from portable.compiler.library import BLOCK
from portable.compiler.program import Aliasing
from portable.language.policies import MDRangePolicy, as_policy
from portable.launch.abi import ArraySlots, Values, width
from portable.launch.gpu.grids import share_of
from portable.launch.stages import ScanBlocks, ScanInput
from portable.views.view import View

from .reduce import ReducePlan
from .rooms import Room

_SCAN_SUMS = ScanBlocks(ScanInput.BLOCK_SUMS, inclusive=False)


class ScanPlan(ReducePlan):
    """It also takes `out`, which the kernel does not."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.scheduling.scan_outputs()  # so that a wrong number of them fails now
        self._out_slot = width(self.signature.types)

    def scan(
        self,
        values: Values,
        policy: MDRangePolicy,
        threads: int | None,
        inclusive: bool,
        total_out: Any,
    ) -> Any:
        targets = [] if total_out is None else self.targets(total_out, "total_out")
        if policy.count == 0:
            return self.deliver(self.identity, policy, total_out)
        with self._room() as room:
            is_direct = self.writes_directly(targets, values)
            self._scan(room, values, policy, threads, inclusive, targets if is_direct else [])
            return total_out if is_direct else self._hand_over(room, policy, targets, total_out)

    def writes_directly(self, targets: list[View], values: Values) -> bool:
        """The total may be stored while the scan still uses its arrays."""
        arrays = [ArraySlots(each.slot, len(each.type.shape)) for each in self.signature.arrays]
        return super().writes_directly(targets, values) and not any(
            values[each.low] < target.fields[-1] and target.fields[-2] < values[each.high]
            for each in arrays
            for target in targets
        )

    def _scan(
        self,
        room: Room,
        values: Values,
        policy: MDRangePolicy,
        threads: int | None,
        inclusive: bool,
        targets: list[View],
    ) -> None:
        aliasing, own, out = (
            self.aliasing(values),
            values[: self._out_slot],
            values[self._out_slot :],
        )
        # Evaluating a kernel twice is cheaper than storing its values, if nobody can tell.
        stores = aliasing is not Aliasing.NONE or not self.is_pure or self.is_costly(policy)
        block = share_of(self.backend, policy.count) if self.gpu_shaped else BLOCK
        rounds = self._ending_in(targets, room.lay_out(policy.count, stores, block))
        lengths, columns = rounds.lengths, rounds.columns
        up = rounds, list(own), policy, threads, aliasing
        # A GPU's groups are so few that each can add up the sums before its own.
        if self.gpu_shaped or (self._is_exact and lengths[stores] == 1):
            self._run_in_turn(*up, stores + (lengths[stores] > 1))
        else:
            (self._run_at_once if self._ends_at_once else self._run_in_turn)(*up)
            for level in range(len(lengths) - 2, stores - 1, -1):
                sums, blocks = columns[level], as_policy(lengths[level])
                outputs = sums + columns[level + 1] + columns[-1]
                self._blocks(_SCAN_SUMS, Aliasing.SAME, list(sums), blocks, outputs, threads)
        stage = ScanBlocks(ScanInput.CONTRIBUTIONS if stores else ScanInput.KERNEL, inclusive)
        inputs, items = (list(columns[0]), as_policy(policy.count)) if stores else (own, policy)
        self._blocks(
            stage, aliasing, inputs, items, out + columns[stores] + columns[-1], threads, block
        )
