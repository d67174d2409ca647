import numpy as np

import portable as pt
from support.targets import open_target


@pt.kernel
def scale_and_sum(i, x, same, factor):
    x[i] *= factor
    return same[i]


def test_backends_agree_and_the_inputs_stay():
    x = pt.View(np.arange(100.0), open_target("opencl"))
    comparison = pt.compare(100, scale_and_sum, x, x[:], 0.5)
    assert comparison.agree
    assert list(comparison.runs) == [name for name in pt.available_backends() if name != "debug"]
    for run in comparison.runs.values():
        assert run.result == 2475
        np.testing.assert_array_equal(run.arrays["x"], np.arange(100) / 2)
    assert x[99] == 99
    assert str(comparison).splitlines()[2].endswith("same bits")


def test_a_result_that_depends_on_the_order():
    @pt.kernel
    def queue(i, tickets, counter):
        tickets[i] = pt.atomic_add(counter, 0, 1)

    arrays = np.zeros(30, int), np.zeros(1, int)
    comparison = pt.compare(30, queue, *arrays, backends=["numba", "debug"])
    assert not comparison.agree
    assert "'tickets' differs in " in str(comparison)
