"""What the compiler emits grows with a kernel's text, and not with its loops' lengths."""

import numpy as np
import pytest

import portable as pt
from portable.perf.cases.simulations import elimination, lattice_boltzmann
from portable.perf.check.fuzzing.batches import defined
from support.explained import explained


def lines(*launch):
    return pt.source(*launch, backend="numba").count("\n")


@pytest.mark.parametrize("order", [3, 6, 12, 24])
def test_an_elimination_is_short_at_any_order(order):
    rng = np.random.default_rng(order)
    matrices, sides = rng.normal(size=(50, order, order)), rng.normal(size=(50, order, 1))
    launch = 50, elimination.solve, (x := np.empty((50, order))), matrices, sides[..., 0], order
    assert lines(*launch) < 1200
    pt.parallel_for(*launch, backend="numba")
    np.testing.assert_allclose(x, np.linalg.solve(matrices, sides)[..., 0], rtol=1e-8)


def _repeated(statement, times):
    text = "def long(i, out, x):\n    t = x[i]\n" + statement * times + "    out[i] = t\n"
    return pt.kernel(defined(text)["long"])


def test_many_short_loops_stay_rolled():
    loop = "    for k in range(32):\n        t = t * x[k] + x[i] / (x[k] if t > 0 else t)\n"
    x, out = np.linspace(0.5, 1, 64), np.empty(64)
    kernel, expected = _repeated(loop, 40), np.empty(64)
    assert "Items share vector lanes" in explained(64, kernel, out, x, backend="numba")
    assert lines(64, kernel, out, x) < 3000
    pt.parallel_for(64, kernel, out, x, backend="numba")
    for i in range(64):
        kernel.function(i, expected, x)
    assert np.array_equal(out, expected)


def test_past_the_budget_a_kernel_is_scalar_and_says_why():
    kernel, x = _repeated("    t = math.sin(t) if t > 0 else math.exp(t)\n", 100), np.ones(64)
    assert "would take seconds to build" in explained(64, kernel, x * 0, x, backend="numba")
    assert lines(64, kernel, x * 0, x) < 1500


def test_cells_with_nineteen_directions_share_lanes():
    old, solid = np.ones((19, 4, 4, 40)), np.zeros((4, 4, 40), np.uint8)
    launch = solid.shape, lattice_boltzmann.stream_and_collide, old * 0, old, solid
    assert "Items share vector lanes" in explained(*launch, backend="numba")
    assert "< 9" not in pt.source(*launch, backend="opencl")  # no tuple is searched


@pytest.mark.parametrize(
    ("lanes", "said"), [(True, "Items share vector lanes"), (False, "the kernel has lanes=False")]
)
def test_the_author_overrules_the_compiler(lanes, said):
    def chase(i, out, following):
        node = i
        while node >= 0:
            out[i] += node
            node = following[node]

    launch = 20, pt.kernel(chase, lanes=lanes), (out := np.zeros(20, int)), np.arange(20) - 1
    assert said in explained(*launch, backend="numba")
    assert ("vector_" in pt.source(*launch, backend="numba")) is lanes
    pt.parallel_for(*launch, backend="numba")
    assert np.array_equal(out, np.arange(20).cumsum())
