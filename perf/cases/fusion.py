# mypy: allow-untyped-defs
"""Two updates and a reduction, as a fused graph and as plain launches."""

from __future__ import annotations

from typing import Any

import portable as pt
from portable.perf.harness.case import Case, Problem


@pt.kernel
def move(i, x, v):
    x[i] += 0.5 * v[i]


@pt.kernel
def pull(i, x, v):
    v[i] -= 0.5 * x[i]


@pt.kernel
def energy(i, x, v):
    return x[i] * x[i] + v[i] * v[i]


def _graph(size: int) -> Problem:
    x, v, total = pt.View.empty(size), pt.View.empty(size), pt.View.zeros(1)

    def launches() -> Any:
        pt.parallel_for(size, move, x, v)
        pt.parallel_for(size, pull, x, v)
        return pt.parallel_reduce(size, energy, x, v, out=total)

    def wipe() -> None:
        x.fill(2)
        v.fill(4)

    wipe()
    with pt.graph() as step:
        launches()
    return Problem(
        step,
        lambda _: total[0] == 20 * size,
        wipe=wipe,
        peers={"plain launches": launches},
        work=size,
    )


def graph_case() -> Case:
    summary = "two updates and a sum over two arrays of SIZE doubles"
    return Case("graph", _graph, (1000, 2**23), "items", summary, needs_float64=True)
