import numpy as np
import pytest

import portable as pt

element = pt.kernel(lambda i, x: x[i])


def test_prefix_sums(backend):
    for count in (0, 1, 255, 2049, 16384 + 3):
        x, out = (
            np.random.default_rng(count).integers(0, 256, count, np.uint8),
            np.zeros(count, int),
        )
        assert pt.parallel_scan(count, element, x, out=out) == x.sum()
        np.testing.assert_array_equal(out, x.cumsum() - x)


@pytest.mark.large
def test_long_scans_and_floats(backend):
    x = np.random.default_rng(0).random(3_000_001)
    out = pt.View.empty(len(x))
    total = pt.parallel_scan(len(x), element, pt.View(x), out=out, inclusive=True)
    np.testing.assert_allclose(out.numpy(), x.cumsum(), rtol=1e-12)
    assert total == pytest.approx(x.sum(), rel=1e-12)


@pytest.mark.large
@pytest.mark.full
def test_three_levels(backend):
    count = 16384**2 + 20000
    out = pt.View.empty(count, pt.int32)
    assert pt.parallel_scan(count, pt.kernel(lambda i: 1), out=out) == count
    np.testing.assert_array_equal(out[::9973].numpy(), np.arange(0, count, 9973))


def test_in_place_with_side_effects_from_an_offset(backend):
    @pt.kernel
    def previous(i, x, calls):
        calls[i] += 1
        return x[i - 1]

    x, calls = np.arange(300), np.zeros(300, int)
    total = pt.parallel_scan(pt.RangePolicy(2, 299), previous, x, calls, out=x, inclusive=True)
    assert x.tolist() == [0, 1, *np.arange(1, 298).cumsum(), 299]
    assert (total, calls.tolist()) == (x[298], [0, 0, *[1] * 297, 0])


def test_other_reducers(backend):
    x = np.random.default_rng(1).integers(0, 5000, 2100, np.int32)
    highest, where, parity = (np.zeros(2100, np.int32) for _ in range(3))
    reducer = pt.MaxLoc, pt.Reducer(pt.func(lambda a, b: a ^ b), 0)
    twice, out = pt.kernel(lambda i, x: (x[i], x[i])), ((highest, where), parity)
    total = pt.parallel_scan(2100, twice, x, out=out, reducer=reducer, inclusive=True)
    np.testing.assert_array_equal(highest, np.maximum.accumulate(x))
    np.testing.assert_array_equal(where, [x[: i + 1].argmax() for i in range(2100)])
    np.testing.assert_array_equal(parity, np.bitwise_xor.accumulate(x))
    assert total == ((x.max(), x.argmax()), parity[-1])
    with pytest.raises(pt.ArgumentError, match="too few"):
        pt.parallel_scan(2100, element, x, out=parity[1:])


@pytest.mark.not_on(
    "debug", "opencl-gpu", reason="it has no shared memory, or takes minutes to build"
)
@pytest.mark.full_on("numba", "opencl", "oclgrind")
@pytest.mark.parametrize("count", [32, pytest.param(256, marks=[pytest.mark.full])])
def test_more_scans_than_shared_memory_holds(backend, count):
    @pt.kernel
    def columns(i, x, count: pt.Const[int]):
        return tuple(x[i, column] for column in range(count))

    items = 300 if backend.name == "oclgrind" else 2100
    x = np.random.default_rng(0).integers(-(2**40), 2**40, (items, count))
    out = tuple(np.zeros(items, int) for _ in range(count))
    totals = pt.parallel_scan(items, columns, x, count, out=out, reducer=(pt.Sum,) * count)
    assert totals == tuple(x.sum(axis=0))
    np.testing.assert_array_equal(np.transpose(out), x.cumsum(axis=0) - x)
