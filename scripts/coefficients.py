"""Derives the constants of the kernels' mathematical functions.

    python scripts/coefficients.py > portable/compiler/library/mathematics/coefficients.py

Each polynomial is the shortest whose weighted error is within its tolerance. Remez's exchange finds
it, on a grid and in 200-bit arithmetic. Its coefficients are then rounded to the float's type.
"""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import mpmath
import numpy as np
from mpmath import mpf

mpmath.mp.prec = 200
Function = Callable[[Any], Any]
DIGITS = (24, 53)  # of float32 and float64
_GRID_POINTS, _MOST_EXCHANGES = 400, 30


class Fit(NamedTuple):
    """`weight` turns an error of the polynomial into a relative error of what it is used for."""

    formula: str
    function: Function
    interval: tuple[Any, Any]
    weight: Function
    tolerance: Any


def _peaks(errors: list[Any], count: int) -> list[int]:
    """The largest error of each run of one sign, less any spare ones at the ends."""
    runs = itertools.groupby(range(len(errors)), key=lambda place: errors[place] > 0)
    peaks = [max(run, key=lambda place: abs(errors[place])) for _, run in runs]
    while len(peaks) > count:
        peaks.pop(0 if abs(errors[peaks[0]]) < abs(errors[peaks[-1]]) else -1)
    return peaks


def _remez(samples: list[tuple[Any, Any, Any]], terms: int) -> tuple[list[Any], Any]:
    """The best coefficients, lowest first, and their error. A sample is (x, value, weight)."""
    reference = [(2 * step + 1) * len(samples) // (2 * terms + 2) for step in range(terms + 1)]
    for _ in range(_MOST_EXCHANGES):
        chosen = [samples[place] for place in reference]
        rows = [
            [*(x**power for power in range(terms)), (-1) ** row / weight]
            for row, (x, _, weight) in enumerate(chosen)
        ]
        *found, level = mpmath.lu_solve(rows, [value for _, value, _ in chosen])
        errors = [weight * (_horner(found, x) - value) for x, value, weight in samples]
        worst = max(map(abs, errors))
        if worst < 1.01 * abs(level):
            return found, worst
        reference = _peaks(errors, terms + 1)
    raise ArithmeticError("Remez's exchange does not converge")


def _horner(coefficients: list[Any], x: Any) -> Any:
    total = mpf(0)
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def shortest(fit: Fit) -> list[Any]:
    low, high = map(mpf, fit.interval)
    angles = (mpf(2 * step + 1) / (2 * _GRID_POINTS) for step in range(_GRID_POINTS))
    grid = [low + (high - low) * (1 - mpmath.cospi(angle)) / 2 for angle in angles]
    samples = [(x, fit.function(x), abs(fit.weight(x))) for x in grid]
    attempts = (_remez(samples, terms) for terms in itertools.count(2))
    return next(found for found, error in attempts if error <= fit.tolerance)


def _of_square(function: Function) -> Function:
    return lambda square: function(mpmath.sqrt(square))


def _odd(name: str, function: Function, largest: Any, tolerance: Any) -> Fit:
    return Fit(
        f"{name}(x) = x + x**3 p(x**2), for x up to {largest}",
        _of_square(lambda x: (function(x) - x) / x**3),
        (0, mpf(largest) ** 2),
        _of_square(lambda x: x**3 / function(x)),
        tolerance,
    )


def _scaled_erfc(q: Any) -> Any:
    x = 3 * (1 + q) / (1 - q)
    return (1 + 2 * x) * mpmath.exp(x * x) * mpmath.erfc(x) - 1


def _stirling(inverse: Any) -> Any:
    x = 1 / inverse
    leading = (x - 0.5) * mpmath.log(x) - x + mpmath.log(2 * mpmath.pi) / 2
    return (mpmath.loggamma(x) - leading) * x


def fits(digits: int) -> dict[str, Fit]:
    unit, is_single = mpf(2) ** -digits, digits == DIGITS[0]
    erf_is_one, erfc_is_zero = (4, 11) if is_single else (6, 28)
    return {
        "EXP": Fit(
            "exp(r) = 1 + r + r**2 p(r), for r within log(2) / 2",
            lambda r: (mpmath.expm1(r) - r) / r**2,
            (-0.3467, 0.3467),
            lambda r: r**2 / mpmath.expm1(r),
            unit / 8,
        ),
        "ATANH": _odd("atanh", mpmath.atanh, 0.1716, unit / 16),
        "CBRT": Fit(
            "cbrt(1 + f), to a third of the digits, for 1 + f from sqrt(1/2) to sqrt(2)",
            lambda f: mpmath.cbrt(1 + f),
            (-0.2929, 0.4143),
            lambda f: 1,
            mpmath.cbrt(unit / 64),
        ),
        "SIN": _odd("sin", mpmath.sin, 0.81 if is_single else 0.786, unit / 12),
        "COS": Fit(
            "cos(x) = 1 - x**2 / 2 + x**4 p(x**2), for the same x",
            _of_square(lambda x: (mpmath.cos(x) - 1 + x * x / 2) / x**4),
            (0, 0.657 if is_single else 0.618),
            lambda square: square**2,
            unit / 16,
        ),
        "ASIN": _odd("asin", mpmath.asin, 0.5, unit / 12),
        "ATAN": _odd("atan", mpmath.atan, 0.5, unit / 12),
        "ERF": Fit(
            "erf(x) = x + x p(x**2), for x up to 1",
            _of_square(lambda x: mpmath.erf(x) / x - 1),
            (0, 1),
            lambda square: 1,
            unit / 2,
        ),
        "LOG_ERFC": Fit(
            "erf(1 + t) = 1 - exp(p(t)), until that rounds to 1",
            lambda t: mpmath.log(mpmath.erfc(1 + t)),
            (0, erf_is_one - 1),
            lambda t: mpmath.erfc(1 + t) + 16 * unit,
            unit / 2,
        ),
        "SCALED_ERFC": Fit(
            "(1 + 2 x) exp(x**2) erfc(x) = 1 + p((x - 3) / (x + 3)), until erfc rounds to 0",
            _scaled_erfc,
            (-1, mpf(erfc_is_zero - 3) / (erfc_is_zero + 3)),
            lambda q: 1,
            unit / 4,
        ),
        "LOG_GAMMA": Fit(
            "lgamma(2 + t) = (1 - Euler's constant) t + t**2 p(t), for t within 1/2",
            lambda t: (mpmath.loggamma(2 + t) - (1 - mpmath.euler) * t) / t**2,
            (-0.5, 0.5),
            lambda t: t,
            unit / 32,
        ),
        "STIRLING": Fit(
            "lgamma(x) = (x - 1/2) log(x) - x + log(2 pi) / 2 + p(1 / x**2) / x, from 6.5 up",
            _of_square(_stirling),
            (0, 1 / mpf(6.5) ** 2),
            mpmath.sqrt,
            unit / 32,
        ),
    }


# Each as a sum of so many floats.
SUMS = {
    "LOG_2": ("log(2)", mpmath.log(2), 2),
    "LOG2_E": ("1 / log(2)", 1 / mpmath.log(2), 2),
    "LOG10_E": ("1 / log(10)", 1 / mpmath.log(10), 2),
    "HALF_PI": ("pi / 2", mpmath.pi / 2, 3),
    "LOG_PI": ("log(pi)", mpmath.log(mpmath.pi), 2),
    "ONE_LESS_EULER": ("1 - Euler's constant", 1 - mpmath.euler, 2),
    "STIRLING_OFFSET": ("(log(2 pi) - 1) / 2", (mpmath.log(2 * mpmath.pi) - 1) / 2, 2),
}


def _rounded(value: Any, digits: int) -> Any:
    with mpmath.workprec(digits):
        return +value


def _parts(value: Any, digits: int, count: int) -> Iterator[Any]:
    for _ in range(count):
        part = _rounded(value, digits)
        value -= part
        yield part


def _row(values: list[str], indent: str) -> str:
    if len(one_line := f"{indent}({', '.join(values)}),") <= 100:
        return one_line
    inner = indent + "    "
    text = textwrap.fill(
        ", ".join(values) + ",", 100, initial_indent=inner, subsequent_indent=inner
    )
    return f"{indent}(\n{text}\n{indent}),"


def _table(name: str, comment: str, rows: list[list[Any]]) -> str:
    lines = [
        _row([str(kind(float(_rounded(value, digits)))) for value in row], "    ")
        for kind, digits, row in zip((np.float32, float), DIGITS, rows, strict=True)
    ]
    return "\n".join([f"# {comment}", f"{name} = (", *lines, ")"])


def _words_of_two_over_pi(count: int) -> str:
    with mpmath.workprec(64 * count + 64):
        bits = int(2 / mpmath.pi * 2 ** (64 * (count - 1)))
    words = [f"0x{bits >> 64 * place & (2**64 - 1):016X}" for place in reversed(range(count))]
    comment = "# The bits of 2 / pi. The first word lies before the point."
    return f"{comment}\nTWO_OVER_PI = {_row(words, '')[:-1]}"


def module_text() -> str:
    single, double = map(fits, DIGITS)
    polynomials = [
        _table(name, fit.formula, [shortest(single[name]), shortest(fit)])
        for name, fit in double.items()
    ]
    sums = [
        _table(name, comment, [list(_parts(value, digits, count)) for digits in DIGITS])
        for name, (comment, value, count) in SUMS.items()
    ]
    heading = (
        '"""Written by `scripts/coefficients.py`. Each table has a row for float32 and one for '
        "float64.\n\nFirst come polynomials, lowest power first, and then constants as sums of "
        'floats.\n"""\n\n# fmt: off'
    )
    return "\n".join([heading, *polynomials, "", *sums, "", _words_of_two_over_pi(20), ""])


if __name__ == "__main__":
    print(module_text(), end="")
