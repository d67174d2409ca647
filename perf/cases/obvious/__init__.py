"""Each of the obvious kernels, beside what an expert would use for its job."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import portable as pt
from portable.perf.cases import scaled
from portable.perf.cases.race import Race, random
from portable.perf.harness.case import Case, Problem, Run

from . import kernels

_BY_HAND, _MILLION = "by hand, on Numba", 1 << 20


def _power(exponent: float, kernel: Any, by_hand: Any, n: int) -> Problem:
    race = Race((x := random(n)) ** exponent)
    return race.problem(
        race.kernel(n, kernel, x), {_BY_HAND: race.kernel(n, by_hand, x, backend="numba")}
    )


def _density(n: int) -> Problem:
    x, sources = (random(size, low=0, seed=size).astype(np.float32) for size in (n, 8000))
    apart = abs(x[:, None] - sources)
    race = Race(
        np.select([apart < 0.25, apart < 0.5], [1 - 6 * apart**2, 2 * (1 - apart) ** 2]).sum(1)
    )
    blocked = race.kernel(n // kernels.BLOCK, kernels.density_by_hand, x, sources, backend="numba")
    return race.problem(race.kernel(n, kernels.density, x, sources), {_BY_HAND: blocked})


def _column_sums(n: int) -> Problem:
    race = Race((x := random(n, n)).T.copy().sum(1))
    return race.problem(race.kernel(n, kernels.column_sums, x), {"NumPy": lambda: x.sum(0)})


def _tally(n: int) -> Problem:
    values = np.random.default_rng(0).integers(0, 256, n, np.int32)
    race, own = Race(np.bincount(values, minlength=256)), pt.View(values)
    library = {"pt.std.histogram": lambda: pt.std.histogram(own, 256)}
    return race.problem(race.kernel(n, kernels.tally, own), library)


def _clamp(n: int) -> Problem:
    x, y = random(2, n, low=-1)
    product = np.clip(x * y, -0.25, 0.5)
    return Race(product * (abs(product) >= 0.01)).against_c("clamp", n, kernels.clamp, (x, y), n)


def _filter(n: int) -> Problem:
    race = Race(np.correlate(x := random(n + 15), kernels.WEIGHTS))
    return race.against_c("filter", n, kernels.weighted, (x,), n)


def _lattice(n: int) -> Problem:
    f, moves = random(9, n, n), zip(kernels.DOWN, kernels.ACROSS, strict=True)
    arriving = np.array([np.roll(own, move, (0, 1)) for own, move in zip(f, moves, strict=True)])
    race = Race((arriving + np.multiply.outer(kernels.SHARES, arriving.sum(0))) / 2)
    return race.against_c("lattice", (n, n), kernels.lattice, (f,), n)


def _deposit(n: int) -> Problem:
    cells, x = np.random.default_rng(0).integers(0, n, n, np.int32), random(n)
    return Race(np.bincount(cells, x, n)).against_c("deposit", n, kernels.deposit, (cells, x), n)


def _row_sums(n: int) -> Problem:
    race = Race((x := random(n, 32)).sum(1))
    return race.against_c("row_sums", pt.TeamPolicy(n), kernels.row_sums, (x,), n, 32)


def _bilinear(count: int, n: int = 128) -> Problem:
    a, (x, y) = random(count, n, n), random(2, count, n)
    race = Race(np.einsum("ei,eij,ej->e", y, a, x))
    return race.against_c("bilinear", pt.TeamPolicy(count), kernels.bilinear, (a, x, y), count, n)


def _unflatten(m: int) -> Problem:
    rows, columns = random(2, m)
    race = Race(np.outer(rows, columns).ravel())
    run = race.kernel(m * m, kernels.unflatten, rows, columns, m)
    return race.problem(run, race.in_c("unflatten", rows, columns, m * m, m))


def _least(n: int) -> Problem:
    race = Race([(x := random(n)).min(), x.argmin()])
    run = functools.partial(pt.parallel_reduce, n, kernels.element, pt.View(x), reducer=pt.MinLoc)
    return race.problem(run, race.in_c("least", x, n))


def _add_transpose(n: int) -> Problem:
    race = Race((a := random(n, n)).T)
    return race.against_c("add_transpose", (n, n), kernels.add_transpose, (a,), n)


def _accumulate(n: int) -> Problem:
    a, b = random(2, n, n)
    return Race(a @ b).against_c("accumulate", (n, n), kernels.accumulate, (a, b), n)


def _squares(x: Any, layout: str = "right") -> Run:
    return functools.partial(pt.parallel_reduce, x.shape, kernels.square, pt.View(x, layout=layout))


def _short_rows(n: int) -> Problem:
    race = Race(((x := random(n, 3)) ** 2).sum())
    return race.problem(_squares(x), race.in_c("squares", x, n, 3))


def _left_layout(n: int) -> Problem:
    race = Race(((x := random(n, n)) ** 2).sum())
    return race.problem(_squares(x, "left"), {"the right layout": _squares(x)})


def _exponential(n: int) -> Problem:
    race = Race(np.exp(x := random(n, low=-5)))
    return race.against_c("exponential", n, kernels.exponential, (x,), n)


def _special(n: int) -> Problem:
    race = Race(np.exp(x := random(n)) + np.log(x) + np.vectorize(math.erf)(x))
    return race.against_c("special", n, kernels.special, (x,), n)


# Each one's problem, its full size, how many of its axes have that size, and what it shows.
_CASES: dict[str, tuple[Callable[[int], Problem], int, int, str]] = {
    "cube": (
        functools.partial(_power, 3, kernels.cube, kernels.cube_by_hand), _MILLION, 1, "x ** 3",
    ),
    "inverse-root": (
        functools.partial(_power, -1.5, kernels.inverse_root, kernels.inverse_root_by_hand),
        _MILLION, 1, "x ** -1.5",
    ),
    "density": (_density, 2048, 1, "an item sums a branching function over 8,000 sources"),
    "column-sums": (_column_sums, 2048, 2, "an item for each column"),
    "tally": (_tally, 4 * _MILLION, 1, "atomic additions to 256 bins"),
    "clamp": (_clamp, _MILLION, 1, "a product, and three ifs"),
    "filter": (_filter, _MILLION, 1, "16 weights from a tuple"),
    "lattice": (_lattice, 512, 2, "nine directions, with periodic edges"),
    "deposit": (_deposit, _MILLION, 1, "atomic additions to scattered doubles"),
    "row-sums": (_row_sums, 32_768, 1, "a team sums a row of 32"),
    "bilinear": (_bilinear, 128, 1, "a team's sum of sums"),
    "unflatten": (_unflatten, 1000, 2, "i // m and i % m"),
    "least": (_least, _MILLION, 1, "pt.MinLoc"),
    "add-transpose": (_add_transpose, 1024, 2, "b[i, j] += a[j, i]"),
    "accumulate": (_accumulate, 224, 3, "out[i, j] += ... in an inner loop"),
    "short-rows": (_short_rows, 300_000, 1, "a reduction over rows of 3"),
    "left-layout": (_left_layout, 700, 2, "a reduction against the grain of its View"),
    "exponential": (_exponential, _MILLION, 1, "pt.exp"),
    "special": (_special, _MILLION // 4, 1, "math.exp, math.log and math.erf"),
}  # fmt: skip
NAMES = tuple(_CASES)


def obvious_cases(scales: Sequence[float]) -> list[Case]:
    def sizes(full: int, axes: int) -> tuple[int, ...]:
        def size_at(scale: float) -> int:
            return full if scale == 1 else math.ceil(full * scale ** (1 / axes) / 64) * 64

        return scaled(size_at, [max(scales)])

    return [
        Case(name, prepare, sizes(full, axes), summary=summary, needs_float64=True)
        for name, (prepare, full, axes, summary) in _CASES.items()
    ]
