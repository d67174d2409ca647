# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Tests of the instrument and the machine: one variant against itself, and peak arithmetic."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from operator import methodcaller

import numpy as np

import portable as pt
from portable.perf.analysis.portability import CONTROL, PEAKS
from portable.perf.harness.case import Case, Problem

from . import filling, scaled
from .stream import prepared_triad

CHAINS, _STEPS = 96, 1001


@pt.kernel(fastmath=True)
def multiply_and_add(i, out, steps, factor, term, chains: pt.Const[int]):
    held = pt.local(chains, out.dtype)
    for j in range(chains):
        held[j] = (i * chains + j) // 16 % 12
    for _ in range(steps):
        for j in range(chains):
            held[j] = held[j] * factor + term
    for j in range(chains):
        out[i * chains + j] = held[j]


def _arithmetic(dtype: type, size: int) -> Problem:
    out, numbers = pt.View.empty(size, dtype), (_STEPS, 1.0, 2.0)
    chains = CHAINS * 4 // out.dtype.itemsize  # so that they fill the same registers
    run = functools.partial(
        pt.parallel_for, size // chains, multiply_and_add, out, *numbers, chains
    )
    in_c, flops = methodcaller("arithmetic", out, *numbers), 2 * _STEPS * size
    return filling(
        out, np.arange(size) // 16 % 12 + 2 * _STEPS, run, work=flops, flops=flops,
        by_hand=lambda peer: in_c(peer) if hasattr(peer, "arithmetic") and chains == CHAINS else {},
    )  # fmt: skip


def calibration_cases(scales: Sequence[float]) -> list[Case]:
    triad = prepared_triad(max(scales) / 32)

    def twice(size: int) -> Problem:
        problem = triad.prepare(size)
        problem.native = problem.run
        return problem

    sizes = scaled(lambda scale: math.ceil(2048 * scale) * 192, [max(scales)])
    single, double = (functools.partial(_arithmetic, dtype) for dtype in (pt.float32, pt.float64))
    summary = "arithmetic in registers, for the roofline"
    return [
        Case(CONTROL, twice, triad.sizes, "items", "one triad as both the layer and its baseline"),
        Case(PEAKS[0], single, sizes, "FLOP", f"float32 {summary}", written_in=("OpenMP",)),
        Case(PEAKS[1], double, sizes, "FLOP", f"float64 {summary}", needs_float64=True),
    ]
