"""Running a scan: a reduction's rounds on the way up, and a scan of each on the way down."""

from __future__ import annotations

from typing import Any

from portable.compiler.program import Aliasing
from portable.language.policies import MDRangePolicy, as_policy

from .abi import Values, width
from .reduce import ReducePlan
from .stages import ScanBlocks, ScanInput

_SCAN_SUMS = ScanBlocks(ScanInput.BLOCK_SUMS, inclusive=False)


class ScanPlan(ReducePlan):
    """It also takes `out`, which the kernel does not."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.scan_outputs()  # so that a wrong number of them fails now
        self._out_slot = width(self.signature.types)

    def scan(
        self, values: Values, policy: MDRangePolicy, threads: int | None, inclusive: bool
    ) -> Any:
        if policy.count == 0:
            return self.result(self.identity, policy)
        aliasing, own, out = (
            self.aliasing(values),
            values[: self._out_slot],
            values[self._out_slot :],
        )
        # Evaluating a kernel twice is cheaper than storing its values, if nobody can tell.
        stores = aliasing is not Aliasing.NONE or not self.is_pure or self.is_costly(policy)
        buffer, lengths, columns = self._run(list(own), policy, threads, aliasing, stores)
        for level in range(len(lengths) - 2, stores - 1, -1):
            sums, blocks = columns[level], as_policy(lengths[level])
            outputs = sums + columns[level + 1]
            self._blocks(_SCAN_SUMS, Aliasing.SAME, list(sums), blocks, outputs, threads)
        stage = ScanBlocks(ScanInput.CONTRIBUTIONS if stores else ScanInput.KERNEL, inclusive)
        inputs = list(columns[0]) if stores else own
        self._blocks(
            stage,
            aliasing,
            inputs,
            as_policy(policy.count) if stores else policy,
            out + columns[stores],
            threads,
        )
        return self.result(self._fetch(buffer), policy)
