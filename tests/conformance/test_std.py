import numpy as np
import pytest

import portable as pt
from support import assert_same_bits
from support.expressions import awkward_values
from support.targets import SIMULATED

full = pytest.mark.full


def size_for(backend, simulated):
    return simulated if backend.name in SIMULATED else 100_003


def check_sort(keys):
    order = np.argsort(keys, kind="stable") if keys.ndim == 1 else np.lexsort(keys.T[::-1])
    key_view, values = pt.View(keys), pt.View(np.arange(len(keys)))
    pt.sort(key_view, values)
    np.testing.assert_array_equal(values.numpy(), order)
    assert_same_bits(key_view.numpy(), keys[order])


@pytest.mark.parametrize(
    "dtype",
    [
        "float32",
        *(
            pytest.param(name, marks=full)
            for name in ("bool", "int8", "uint16", "int32", "float64")
        ),
    ],
)
def test_sort_is_stable_and_in_numpys_order(backend, dtype):
    check_sort(awkward_values(np.random.default_rng(0), np.dtype(dtype), size_for(backend, 150)))


@pytest.mark.full_on("debug", "opencl")
def test_sort_of_wide_keys_and_of_rows(backend):
    rng, count = np.random.default_rng(1), size_for(backend, 1100 if backend.gpu_shaped else 300)
    keys = rng.integers(-(2**63), 2**63, count)
    check_sort(keys)
    if backend.name == "oclgrind":
        return  # the rest runs the same kernels, only more often
    keys = keys[: size_for(backend, 200)]
    check_sort(rng.choice(keys[:3], len(keys)))  # long runs of equal keys
    for run in (2, 31, 32, 33, 34):  # runs that tie in their leading bits, and are out of order
        check_sort(
            np.resize(keys[: len(keys) // run], len(keys) // run * run)
            ^ (keys[: len(keys) // run * run] >> 50 & 4095)
        )
    check_sort(rng.integers(-2, 2, (len(keys), 3)))
    for short in (0, 1, 2):
        check_sort(keys[:short])


def test_sort_in_place_without_values(backend):
    table = np.random.default_rng(2).integers(0, 200, (90, 2), np.uint8)
    view, expected = pt.View(table), np.stack([table[:, 0], np.sort(table[:, 1])], axis=1)
    pt.sort(view[:, 1])
    pt.sort(table[:, 1])
    np.testing.assert_array_equal(view.numpy(), expected)
    np.testing.assert_array_equal(table, expected)
    with pytest.raises(pt.ArgumentError, match="90 keys and 89 values"):
        pt.sort(view[:, 0], view[1:, 1])


def test_histogram(backend):
    rng, count = np.random.default_rng(3), size_for(backend, 500)
    whole = rng.integers(-3, 60, count)
    for bins in (50, 10**6 if count > 500 else 1000):
        inside = whole[(whole >= 0) & (whole < bins)]
        expected = np.bincount(inside, minlength=bins)
        np.testing.assert_array_equal(pt.std.histogram(inside, bins).numpy(), expected)
        for outside in (-1, bins):
            with pytest.raises(pt.ArgumentError, match="with no range"):
                pt.std.histogram(np.append(inside, outside), bins)
    floats = np.concatenate([rng.normal(size=count), np.linspace(-0.7, 1.3, 31), [np.nan, np.inf]])
    actual = pt.std.histogram(floats, 30, (-0.7, 1.3)).numpy()
    np.testing.assert_array_equal(actual, np.histogram(floats, 30, (-0.7, 1.3))[0])


def test_compaction(backend):
    values = np.random.default_rng(4).integers(0, 9, size_for(backend, 2100), np.int16)
    assert_same_bits(pt.std.compact(values, values > 5).numpy(), values[values > 5])
    odd = pt.func(lambda x: x & 1)
    for part in (values[:99], values[:99] * 2, values[:0]):
        assert_same_bits(pt.std.compact(part, odd).numpy(), part[part % 2 == 1])


def test_run_length_encoding(backend):
    rng = np.random.default_rng(5)
    uniques = np.resize([1.5, np.nan, -2, 0], size_for(backend, 60))
    lengths = rng.integers(1, 70, len(uniques))
    actual = pt.std.run_length_encode(np.repeat(uniques, lengths))
    assert_same_bits(actual[0].numpy(), uniques)
    assert_same_bits(actual[1].numpy(), lengths)


def test_top_k(backend):
    rng, count = np.random.default_rng(6), size_for(backend, 120)
    values = (1000 + rng.integers(0, count // 3, count) / 1024).astype(np.float32)
    for k, largest in [(7, True), (50, False), (0, True), (count + 1, True)][
        : 1 if backend.name == "oclgrind" else 4
    ]:
        best, indices = pt.std.top_k(values, k, largest=largest)
        expected = np.argsort(-values if largest else values, kind="stable")[:k]
        assert_same_bits(indices.numpy(), expected)
        assert_same_bits(best.numpy(), values[expected])


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64, np.int64])
def test_a_histogram_has_numpys_edges_in_the_datas_own_type(backend, dtype):
    for bins, limits in [(2, (0, 0.1)), (7, (-0.3, 4.6)), (10, (np.float64(0.1), np.float64(1.1)))]:
        edges = np.linspace(*limits, bins + 1).astype(dtype)
        beside = [np.nextafter(edges, dtype(way)).astype(dtype) for way in (-9, 9)]
        values = np.concatenate([edges, *beside])
        found = pt.std.histogram(values, bins, limits).numpy()
        np.testing.assert_array_equal(found, np.histogram(values, bins, limits)[0])
