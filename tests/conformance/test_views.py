import copy
import pickle

import numpy as np
import pytest

import portable as pt
from support import assert_same_bits
from support.expressions import TYPES, awkward_values


def test_views_copy_in_both_directions(backend):
    for dtype in TYPES:
        data = awkward_values(np.random.default_rng(0), dtype, 24).reshape(2, 3, 4)
        original = data.copy()
        view = pt.View(data)
        data[...] = 0
        view.numpy()[...] = 0
        assert_same_bits(view.numpy(), original)
        assert (view.shape, view.dtype, view.backend) == ((2, 3, 4), dtype, backend.name)


def test_layouts(backend):
    data = np.arange(6).reshape(2, 3)
    native = "left" if backend.gpu_shaped else "right"
    for asked, expected in [("right", "right"), ("left", "left"), ("native", native)]:
        view = pt.View(data, layout=asked)
        assert (view.layout, view.steps) == (expected, (3, 1) if expected == "right" else (1, 2))
        np.testing.assert_array_equal(view.numpy(), data)


def test_reshaping_aliases(backend):
    view = pt.View(np.arange(12).reshape(3, 4))
    view[1:].reshape(-1)[2:6] = np.zeros(4, np.int64)
    assert view.reshape(2, -1).numpy().tolist() == [[0, 1, 2, 3, 4, 5], [0, 0, 0, 0, 10, 11]]
    for shape in [5, (5, -1), (-1, -1), (0, -1)]:
        with pytest.raises(pt.ArgumentError, match="shape"):
            view.reshape(shape)
    with pytest.raises(pt.ArgumentError, match="row-major"):
        view.T.reshape(12)


def test_constructors(backend):
    assert_same_bits(pt.View.zeros((2, 3), pt.int16).numpy(), np.zeros((2, 3), np.int16))
    assert_same_bits(pt.View.full(3, -0.0).numpy(), np.full(3, -0.0))
    assert_same_bits(pt.View.full(3, 1e10, pt.int32).numpy(), np.full(3, 2**31 - 1, np.int32))
    assert_same_bits(pt.View(b"AC").numpy(), np.array([65, 67], np.uint8))
    assert_same_bits(pt.View([1, 2], dtype=pt.float32).numpy(), np.array([1, 2], np.float32))
    assert pt.View.empty((1, 2, 3, 4), pt.uint8).nbytes == 24


@pytest.mark.parametrize(
    "key",
    [np.s_[1], np.s_[-1, 1:], np.s_[:, 2], np.s_[::-1, 1::2], np.s_[..., -2], np.s_[3:1]],
    ids=repr,
)
def test_subviews_alias(backend, key):
    data = np.arange(20.0).reshape(4, 5)
    view = pt.View(data)
    np.testing.assert_array_equal(view[key].numpy(), data[key], strict=True)
    view[key].fill(-1)
    data[key] = -1
    np.testing.assert_array_equal(view.numpy(), data)
    fresh = np.random.default_rng(0).random(data[key].shape)
    view[key] = data[key] = fresh
    np.testing.assert_array_equal(view.numpy(), data)


def test_elements(backend):
    view = pt.View(np.arange(6).reshape(2, 3), label="grid")
    view[1, -1] = 50
    assert (view[1, 2], view[0][1], list(view[1])) == (50, 1, [3, 4, 50])
    with pytest.raises(pt.BoundsError, match="index 3 is out of range for axis 1 of View 'grid'"):
        view[0, 3]


def test_deep_copy(backend):
    data = np.arange(12.0).reshape(3, 4) * 30 - 40
    source, left = pt.View(data), pt.View.zeros((3, 4), layout="left")
    pt.deep_copy(left, source)
    np.testing.assert_array_equal(left.numpy(), data)

    on_device, on_host = pt.View.zeros((3, 4), pt.uint8), np.zeros((4, 3), np.uint8).T
    for small in (on_device, on_host):
        pt.deep_copy(small, source)
        np.testing.assert_array_equal(np.asarray(small), data.clip(0, 255))

    pt.deep_copy(source[1:], source[:-1])
    np.testing.assert_array_equal(source.numpy(), data[[0, 0, 1]])
    with pytest.raises(pt.ArgumentError, match=r"\(3, 4\) and \(4, 3\)"):
        pt.deep_copy(source, source.T)


@pytest.mark.large
def test_large_strided_transfers(backend):
    view = pt.View.full((1000, 500), 2.0)
    view[:, 7] = np.arange(1000)
    np.testing.assert_array_equal(view[:, 7].numpy(), np.arange(1000))
    assert view.numpy().sum() == 499 * 2000 + 499500


def test_moving_between_backends(backend):
    data = np.arange(6).reshape(2, 3)
    there = pt.View(data, "numba", "left", "grid").to(backend.name)
    assert (there.backend, there.layout, there.label) == (backend.name, "left", "grid")
    for clone in (there.to("numba"), pickle.loads(pickle.dumps(there)), copy.deepcopy(there)):
        np.testing.assert_array_equal(clone.numpy(), data)
        clone.fill(0)
    np.testing.assert_array_equal(there.numpy(), data)


@pytest.mark.not_on("numba", reason="the stray View is on it")
def test_a_view_of_another_backend_is_refused(backend):
    touch = pt.kernel(lambda i, x: x[i])
    with pytest.raises(pt.ArgumentError, match=rf"on {backend.name}, but 'x' .* is on numba"):
        pt.parallel_reduce(1, touch, pt.View.zeros(1, backend="numba", label="stray"))


def test_a_view_too_large_for_the_device(backend):
    sizes = rf"{2**53:,} bytes does not fit .* {backend.largest_buffer:,} bytes"
    with pytest.raises(pt.DeviceMemoryError, match=sizes):
        pt.View.zeros(2**50)
    assert pt.View.full(2, 5).numpy().tolist() == [5, 5]


def test_copy_astype_transpose_and_resize(backend):
    data = np.arange(24.0).reshape(2, 3, 4) * 20.5
    view = pt.View(data, layout="left", label="cube")
    copy, narrow, turned = view.copy(), view.astype(pt.uint8), view.transpose(1, -1, 0)
    resized = view[:, ::-1].resize((3, 2, 5))
    view[0, 0, 1] = -1
    np.testing.assert_array_equal(copy.numpy(), data)
    np.testing.assert_array_equal(narrow.numpy(), np.minimum(data, 255).astype(np.uint8))
    np.testing.assert_array_equal(turned.numpy(), view.numpy().transpose(1, 2, 0))
    np.testing.assert_array_equal(resized.numpy(), np.pad(data[:, :0:-1], [(0, 1), (0, 0), (0, 1)]))
    assert (copy.layout, resized.label, view.transpose().shape) == ("left", "cube", (4, 3, 2))
    vectors = pt.View(data[0], item_shape=4, layout="fields").resize(4)
    np.testing.assert_array_equal(vectors.numpy(), [*data[0], np.zeros(4)])
    with pytest.raises(pt.ArgumentError, match="no order of the 3 axes"):
        view.transpose((0, 0, 1))
    with pytest.raises(pt.ArgumentError, match="keeps the 3 axes"):
        view.resize(24)


def test_views_compare_by_element(backend):
    view = pt.View([1, 2, 3])
    assert (view == view.copy()).all()
    assert ((view == 2).tolist(), (view != [1, 0, 3]).tolist()) == ([False, True, False],) * 2
    assert (np.array([1, 0, 0]) == view).tolist() == [True, False, False]
    assert {view: 1}[view] == 1
    with pytest.raises(ValueError, match="ambiguous"):
        bool(view == view)
