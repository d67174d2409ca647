import numpy as np
import pytest

import portable as pt
from support import assert_same_bits
from support.sums import tree_sum, wide_ranging

element = pt.kernel(lambda i, x: x[i])
EVERY = (pt.Sum, pt.Prod, pt.Min, pt.Max, pt.MinLoc, pt.MaxLoc, pt.Any, pt.All)


@pt.kernel
def eight_times(i, x):
    return x[i], x[i], x[i], x[i], x[i], x[i], x[i], x[i]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.full_on("debug")
def test_float_sums_follow_the_fixed_tree(backend, dtype):
    for count in (1, 255, 257, 16384, 16385, 33000):
        x = wide_ranging(count, dtype)
        assert_same_bits(pt.parallel_reduce(count, element, x), tree_sum(x))


@pytest.mark.full_on("debug")
def test_the_tree_ignores_hints_threads_and_where_the_range_starts(backend):
    x = wide_ranging(17000, np.float32)
    for threads, policy in [
        (1, pt.RangePolicy(77, 17000)),
        (2, pt.RangePolicy(77, 17000, schedule="dynamic")),
        (2, pt.RangePolicy(77, 17000, chunk=1000)),
    ]:
        with pt.use(threads=threads):
            assert_same_bits(pt.parallel_reduce(policy, element, x), tree_sum(x[77:]))


def test_costly_items(backend):
    @pt.kernel
    def row_sum(i, matrix):
        total = 0.0
        for j in range(matrix.shape[1]):
            total += matrix[i, j]
        return total

    matrix = wide_ranging(3000, np.float32).reshape(300, 10)
    expected = tree_sum(np.cumsum(matrix, axis=1)[:, -1])
    assert_same_bits(pt.parallel_reduce(300, row_sum, matrix), expected)
    assert_same_bits(pt.parallel_reduce(1, row_sum, matrix), np.cumsum(matrix[0])[-1])


@pytest.mark.large
def test_ten_million_tenths(backend):
    x = np.full(10**7, 0.1, np.float32)
    total = pt.parallel_reduce(len(x), element, x)
    assert_same_bits(total, tree_sum(x))
    assert total == pytest.approx(10**7 * float(x[0]), rel=1e-5)


@pytest.mark.large
@pytest.mark.full
def test_three_rounds(backend):
    count = 16384**2 + 20000
    total = pt.parallel_reduce(count, pt.kernel(lambda i: pt.float32(i & 1023) * 0.1))
    assert_same_bits(total, tree_sum(np.resize(np.arange(1024, dtype=np.float32) * 0.1, count)))


def numpy_results(x):
    extremes = x.min(), x.max(), (x.min(), x.argmin()), (x.max(), x.argmax())
    return x.sum(), x.prod(), *extremes, bool(x.any()), bool(x.all())


@pytest.mark.parametrize(
    "dtype",
    [np.int8, np.float32, *(pytest.param(t, marks=pytest.mark.full) for t in (bool, np.uint64))],
)
@pytest.mark.full_on("debug")
def test_every_reducer(backend, dtype):
    rng = np.random.default_rng(1)
    choices = {"b": [0, 1], "i": [-127, 3, 127], "u": [1, 3, 2**64 - 1], "f": [-1, 1]}
    values = np.array(choices[np.dtype(dtype).kind], dtype)
    for x in (
        values[-1:],
        rng.choice(values, 700),
        np.append(rng.choice(values, 16400), values[0] * 0),
    ):
        x = x.astype(dtype)
        results = pt.parallel_reduce(len(x), eight_times, x, reducer=EVERY)
        for actual, expected in zip(results, numpy_results(x), strict=True):
            for pair in zip(*map(np.atleast_1d, (actual, expected)), strict=True):
                assert pair[0] == pair[1]
        assert [np.asarray(r).dtype for r in results[:4]] == [e.dtype for e in numpy_results(x)[:4]]


def test_integer_sums_are_64_bit(backend):
    x = np.full(20000, 255, np.uint8)
    assert_same_bits(pt.parallel_reduce(len(x), element, x), np.uint64(255 * 20000))


def test_nan_is_as_in_numpy(backend):
    x = wide_ranging(900, np.float32)
    x[[700, 444, 445]] = np.nan
    _, _, low, high, low_at, high_at, *_ = pt.parallel_reduce(900, eight_times, x, reducer=EVERY)
    assert np.isnan([low, high, low_at[0], high_at[0]]).all()
    assert low_at[1] == high_at[1] == x.argmin() == 444


def test_located_values_that_equal_the_identity(backend):
    x = np.full(900, np.inf, np.float32)
    results = pt.parallel_reduce(pt.RangePolicy(5, 900), eight_times, x, reducer=EVERY)
    assert results[4:6] == ((np.inf, 5), (np.inf, 5))


def test_an_empty_range_gives_the_identity(backend):
    results = pt.parallel_reduce(0, eight_times, pt.View.zeros(0, np.int8), reducer=EVERY)
    assert results == (0, 1, 127, -128, (127, -1), (-128, -1), False, True)


@pytest.mark.full_on("debug")
def test_multidimensional_reductions_go_in_row_major_order(backend):
    @pt.kernel
    def twice(i, j, k, x):
        return x[i, j, k], x[i, j, k]

    x = wide_ranging(5 * 70 * 67, np.float32).reshape(5, 70, 67)
    policy, inner = pt.MDRangePolicy((1, 2, 3), x.shape), x[1:, 2:, 3:]
    for layout in ("right", "left"):
        view = pt.View(x, layout=layout)
        total, (value, index) = pt.parallel_reduce(policy, twice, view, reducer=(pt.Sum, pt.MaxLoc))
        assert_same_bits(total, tree_sum(inner.ravel()))
        assert value == x[index] == inner.max()


def test_ones_own_reducer(backend):
    @pt.func
    def widen(a, b):
        return min(a[0], b[0]), max(a[1], b[1])

    bounds = pt.Reducer(widen, (2**31 - 1, -(2**31)))
    parity = pt.Reducer(pt.func(lambda a, b: a ^ b), 0)
    both = pt.kernel(lambda i, x: ((x[i], x[i]), x[i]))
    x = np.random.default_rng(2).integers(-(10**9), 10**9, 999, np.int32)
    result = pt.parallel_reduce(len(x), both, x, reducer=(bounds, parity))
    assert result == ((x.min(), x.max()), np.bitwise_xor.reduce(x))


def test_result_kept_on_the_device(backend):
    x, results = pt.View(wide_ranging(500, np.float64)), pt.View.full(3, 7.0)
    pt.parallel_reduce(500, element, x, out=results[1:2])
    pt.parallel_reduce(0, element, x, out=results[2:])
    assert results.numpy().tolist() == [7.0, tree_sum(x.numpy()), 0.0]
    with pytest.raises(pt.ArgumentError, match=r"one element.*float64"):
        pt.parallel_reduce(500, element, x, out=results)


@pt.kernel
def columns(i, x, count: pt.Const[int]):
    return tuple(x[i, column] for column in range(count))


@pytest.mark.not_on("debug", reason="it has no shared memory to exceed")
@pytest.mark.full_on("numba", "opencl", "oclgrind")
@pytest.mark.parametrize("count", [32, pytest.param(256, marks=pytest.mark.full)])
def test_more_sums_than_shared_memory_holds(backend, count):
    items = 300 if backend.name == "oclgrind" else 16385
    x = wide_ranging(items * count, np.float64).reshape(items, count)
    found = pt.parallel_reduce(items, columns, x, count, reducer=(pt.Sum,) * count)
    assert_same_bits(found, [*map(tree_sum, x.T)])


@pytest.mark.full_on("debug", "oclgrind", "ptx")
def test_a_reducer_that_is_made_again_is_not_compiled_again(backend):
    x = pt.View(np.array([-0.0, -0.0]))
    kernel = pt.kernel(lambda i: x[i])

    def total(identity):
        return pt.parallel_reduce(2, kernel, reducer=pt.Reducer(lambda a, b: a + b, identity))

    assert np.signbit(total(-0.0))
    with pt.profile() as profile:
        assert np.signbit(total(-0.0))
    assert not [each for each in profile.events if each.kind in ("translate", "compile")]
    assert not np.signbit(total(0.0))


def test_reducers_that_capture_different_numbers_differ():
    def capped(limit):
        return pt.Reducer(lambda a, b: min(a + b, limit), 0)

    kernel = pt.kernel(lambda i: i)
    assert [pt.parallel_reduce(9, kernel, reducer=capped(n)) for n in (5, 7, 99)] == [5, 7, 36]
