"""A regression is told from a machine that has slowed."""

import pytest

from portable.perf.analysis.changes import compare
from portable.perf.results.rows import PORTABLE, Row

QUIET, BUSY = (1.0, 70e-6), (1.6, 125e-6)  # how much slower the code is, and the yardstick


def rows(moments, slowdown=1.0):
    return [
        Row("dp", 9, "numba", PORTABLE, 1, slowdown * factor, repeat=n, yardstick_seconds=yardstick)
        for n, (factor, yardstick) in enumerate(moments)
    ]


@pytest.mark.parametrize(
    ("moments", "slowdown", "verdict"),
    [
        ([QUIET] * 6, 1.0, "same"),
        ([QUIET] * 6, 1.2, "slower"),
        ([BUSY] * 4 + [QUIET] * 2, 1.0, "same"),
        ([BUSY] * 4 + [QUIET] * 2, 1.2, "slower"),
        ([BUSY] * 6, 1.0, "same"),
        ([BUSY] * 6, 1.5, "slower"),
    ],
)
def test_the_yardstick_takes_the_machines_part(moments, slowdown, verdict):
    [change] = compare(rows([QUIET] * 3 + [BUSY] * 3), rows(moments, slowdown))
    assert change.verdict == verdict
