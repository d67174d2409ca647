"""Steps of simulations, each written in the obvious way, beside C with OpenMP."""

from __future__ import annotations

from collections.abc import Sequence

from portable.perf.harness.case import Case

from . import elimination, lattice_boltzmann, multigrid, particles

NAMES = "lattice-boltzmann", "multigrid", "particle-deposit", "elimination"


def simulation_cases(scales: Sequence[float]) -> list[Case]:
    modules = lattice_boltzmann, multigrid, particles, elimination
    return [
        Case(
            name,
            module.problem,
            (module.size_at(max(scales)),),
            module.UNIT,
            module.SUMMARY,
            needs_float64=True,
        )
        for name, module in zip(NAMES, modules, strict=True)
    ]
