"""Running a scan: a reduction's rounds on the way up, and a scan of each on the way down."""

from __future__ import annotations

from typing import Any

from .compiler import ir
from .compiler.program import Program, width
from .compiler.reductions import flatten, nest
from .compiler.values import Static
from .errors import ArgumentError
from .policies import MDRangePolicy
from .reduce import ReducePlan
from .shapes import cpu, gpu


class ScanPlan(ReducePlan):
    """Its last argument is `out`, which the kernel does not take."""

    has_out = True

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        assert self.reduction is not None
        outputs, wanted = list(flatten(self.signature.out)), len(self.reduction.columns())
        if len(outputs) != wanted:
            raise ArgumentError(f"out needs {wanted} arrays for this reducer, not {len(outputs)}")
        self._out_type = nest(self.reduction.start, iter(outputs))

    def program(self, stage: Any, aliasing: str) -> Program:
        """A scan's own stages are pairs: what it reads, and whether it is inclusive."""
        if not isinstance(stage, tuple):
            return super().program(stage, aliasing)
        source, inclusive = stage
        shape = (gpu if self.gpu_shaped else cpu).scan_blocks
        arguments = self.signature.types if source == "kernel" else self._columns("partial")
        out = self._columns("result") if source == "sums" else self._out_type
        option = Static(inclusive), Static(self.shared_values)
        fixed = Static(self.kernel if source == "kernel" else None), option
        passed = arguments, (ir.INT64,), (out, self._columns("partial before"))
        return self._build(self.session_for("private"), shape, passed, fixed, aliasing)

    def scan(
        self, values: list[Any], policy: MDRangePolicy, threads: int | None, inclusive: bool
    ) -> Any:
        if policy.count == 0:
            return self.result(self.identity, policy)
        aliasing, split = self.aliasing(values), width(self.signature.types)
        own, out = values[:split], values[split:]
        # Evaluating a kernel twice is cheaper than storing its values, if nobody can tell.
        stores = aliasing != "none" or not self.is_pure or self.is_costly(policy)
        buffer, lengths, columns = self._run(list(own), policy, threads, aliasing, stores)
        for level in range(len(lengths) - 2, stores - 1, -1):
            sums, length = columns[level], lengths[level]
            outputs = sums + columns[level + 1]
            self._blocks(("sums", False), "same", list(sums), length, (0, length), outputs, threads)
        source, inputs = ("values", list(columns[0])) if stores else ("kernel", own)
        outputs, bounds = out + columns[stores], policy.origin + policy.extent
        self._blocks((source, inclusive), aliasing, inputs, policy.count, bounds, outputs, threads)
        return self.result(self._fetch(buffer), policy)
