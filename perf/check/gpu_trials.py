# mypy: allow-untyped-defs, allow-incomplete-defs
"""Small tests of what GPUs and their compilers have got wrong, or may. Each passes or raises."""

from __future__ import annotations

from functools import partial

import numpy as np

import portable as pt
from portable import algorithms
from portable.perf.inputs.pairs import mutated, random_dna

from .errors import WrongError


@pt.kernel
def _read_twice(team, out, a):
    row = team.league_rank
    for j in team.range(team.team_size):
        out[row, j] = a[row]
    a[row] = 5.0
    for j in team.range(team.team_size):
        out[row, j] += a[row]


def a_write_crosses_a_barrier() -> None:
    """An optimiser that takes a pointer to be one thread's own keeps the value that it read."""
    backend = pt.get_backend()
    size = backend.largest_team if backend.gpu_shaped else 1
    out = np.zeros((3, size), np.float32)
    pt.parallel_for(pt.TeamPolicy(3, size), _read_twice, out, np.ones(3, np.float32))
    if stale := np.count_nonzero(out != 6):
        raise WrongError(f"{stale} of {out.size} threads missed their team's write")


@pt.kernel
def _columns(i, x, count: pt.Const[int]):
    return tuple(x[i, column] for column in range(count))


def many_sums(count: int = 64) -> None:
    """More than fit in shared memory side by side."""
    dtype = np.float64 if pt.get_backend().has_float64 else np.float32
    x = np.random.default_rng(0).normal(size=(17_000, count)).astype(dtype)
    total = partial(pt.parallel_reduce, len(x), _columns, x, count, reducer=(pt.Sum,) * count)
    if total() != total(backend="numba"):
        raise WrongError("the sums do not have the bits of numba's")


@pt.kernel
def _halve(i, x):
    x[i] /= 2
    return x[i]


@pt.kernel
def _compare(_, is_small, total):
    is_small[0] = total[0] < 1


def a_graph_stops_at_its_flag() -> None:
    """Launches that were started ahead of the flag must do nothing."""
    x = pt.View.full(2**15, 2.0**30, pt.float32)
    total, is_small = pt.View.zeros(1, pt.float32), pt.View.zeros(1, pt.uint8)
    with pt.graph() as step:
        pt.parallel_reduce(len(x), _halve, x, out=total)
        pt.parallel_for(1, _compare, is_small, total)
    if (found := (step(repeat=100, until=is_small), total[0], x[-1])) != (46, 0.5, 2.0**-16):
        raise WrongError(f"its repeats, total and last element are {found}")


def _answers() -> dict[str, object]:
    text = random_dna(3000, 0)
    other, strings = mutated(text, 0.05, 1), [random_dna(60, seed) for seed in range(4)]
    ants = {"ants": 4, "iterations": 3, "local_search": True}
    return {
        "k-mers": dict(algorithms.count_kmers([text, other], 21, canonical=True).items()),
        "an alignment": algorithms.align(text, other),
        "gap costs": algorithms.gap_alignment(text[:40], other[:50], lambda n: 2 + n**0.5),
        "beam search": algorithms.multiple_lcs(strings, width=16),
        "the ants": algorithms.multiple_lcs(strings, "aco", **ants),  # type: ignore[arg-type]
    }


def algorithms_agree(backend: pt.Backend | None = None) -> None:
    """With Numba, on that backend or the one in use."""
    with pt.use(backend):
        found = _answers()
    with pt.use("numba"):
        if wrong := [name for name, answer in _answers().items() if answer != found[name]]:
            raise WrongError(f"these are not numba's: {', '.join(wrong)}")
