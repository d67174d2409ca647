"""Running a scan: a reduction's rounds on the way up, and a scan of each on the way down."""

from __future__ import annotations

from typing import Any

from portable.compiler.library import BLOCK
from portable.compiler.program import Aliasing
from portable.language.policies import MDRangePolicy, as_policy
from portable.launch.abi import Values, width
from portable.launch.gpu.grids import share_of
from portable.launch.stages import ScanBlocks, ScanInput

from .reduce import ReducePlan

_SCAN_SUMS = ScanBlocks(ScanInput.BLOCK_SUMS, inclusive=False)


class ScanPlan(ReducePlan):
    """It also takes `out`, which the kernel does not."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.scan_outputs()  # so that a wrong number of them fails now
        self._out_slot = width(self.signature.types)

    def scan(
        self,
        values: Values,
        policy: MDRangePolicy,
        threads: int | None,
        inclusive: bool,
        total_out: Any,
    ) -> Any:
        targets = [] if total_out is None else self._targets(total_out, "total_out")
        if policy.count == 0:
            return self.deliver(self.identity, policy, total_out)
        aliasing, own, out = (
            self.aliasing(values),
            values[: self._out_slot],
            values[self._out_slot :],
        )
        # Evaluating a kernel twice is cheaper than storing its values, if nobody can tell.
        stores = aliasing is not Aliasing.NONE or not self.is_pure or self.is_costly(policy)
        block = share_of(self.backend, policy.count) if self.gpu_shaped else BLOCK
        rounds = self._lay_out(policy.count, stores, block)
        lengths, columns = rounds.lengths, rounds.columns
        if self.gpu_shaped:  # its groups are so few that each can add up the sums before its own
            stop = stores + (lengths[stores] > 1)
            self._run_in_turn(rounds, list(own), policy, threads, aliasing, stop)
            outputs = out + columns[stores] + columns[-1]
        else:
            self._run_in_turn(rounds, list(own), policy, threads, aliasing)
            for level in range(len(lengths) - 2, stores - 1, -1):
                sums, blocks = columns[level], as_policy(lengths[level])
                self._blocks(
                    _SCAN_SUMS,
                    Aliasing.SAME,
                    list(sums),
                    blocks,
                    sums + columns[level + 1],
                    threads,
                )
            outputs = out + columns[stores]
        stage = ScanBlocks(ScanInput.CONTRIBUTIONS if stores else ScanInput.KERNEL, inclusive)
        inputs, items = (list(columns[0]), as_policy(policy.count)) if stores else (own, policy)
        self._blocks(stage, aliasing, inputs, items, outputs, threads, block)
        return self._hand_over(rounds.buffer, policy, targets, total_out)
