# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The pheromone update of a MAX-MIN ant system. It costs two passes over `tau`, and the deposits.

    tau = clamp((1 - RHO) * tau + SHARE * length / bound on each place of a solution)

The solutions are the best so far, and this iteration's best. Each has a row for every letter, with
the place after that letter in every string.
"""

import portable as pt

RHO, SHARE, TAU_MIN, TAU_MAX = 0.004, 0.1, 0.01, 0.99


@pt.kernel
def size_of(ant, sizes):
    return sizes[ant]


@pt.kernel
def evaporate(string, place, tau):
    tau[string, place] *= 1 - RHO


@pt.kernel
def deposit(step, string, tau, solution, share):
    tau[string, solution[step, string] - 1] += share * pt.float32(len(solution))


@pt.kernel
def clamp(string, place, tau):
    tau[string, place] = min(max(tau[string, place], TAU_MIN), TAU_MAX)


def update(tau: pt.View, best: pt.View, paths: pt.View, sizes: pt.View, bound: int) -> pt.View:
    """`paths` and `sizes` are those of `ant_construction.Colony`. Gives the new best so far."""
    size, ant = pt.parallel_reduce(len(sizes), size_of, sizes, reducer=pt.MaxLoc)
    latest = paths[ant, :size]
    pt.parallel_for(tau.shape, evaporate, tau)
    for solution in best, latest:
        pt.parallel_for(solution.shape, deposit, tau, solution, pt.float32(SHARE / bound))
    pt.parallel_for(tau.shape, clamp, tau)
    return latest.copy() if len(latest) > len(best) else best
