import numpy as np
import pytest

import portable as pt


@pt.kernel
def _algebra(i, determinants, inverses, solutions, outers, m, v):
    determinants[i], inverses[i] = pt.det(m[i]), pt.inverse(m[i])
    solutions[i], outers[i] = pt.solve(m[i], v[i]), pt.outer(v[i], m[i][0])


@pytest.mark.parametrize(("size", "dtype"), [(1, "f8"), (2, "c16"), (3, "f4"), (4, "f8")])
def test_numpys_values_and_the_same_bits_outside_a_kernel(backend, size, dtype):
    random = np.random.default_rng(size)
    numbers = random.normal(size=(2, 9, size + 1, size))
    numbers = (numbers[0] + 1j * numbers[1] if dtype == "c16" else numbers[0]).astype(dtype)
    m, v = numbers[:, :size].copy(), numbers[:, size].copy()
    if size > 1:
        m[0, 0, 0], m[1, 0, 0] = 0, 1e-20  # which only pivoting survives
    views = [pt.View(a, item_shape=a.shape[1:]) for a in (v[:, 0], m, v, m, m, v)]
    pt.parallel_for(len(m), _algebra, *views)

    cases = list(zip(m, v, strict=True))
    in_numpy = [
        (np.linalg.det(a), np.linalg.inv(a), np.linalg.solve(a, b), np.outer(b, a[0]))
        for a, b in cases
    ]
    on_host = [(pt.det(a), pt.inverse(a), pt.solve(a, b), pt.outer(b, a[0])) for a, b in cases]
    for place, view in enumerate(views[:4]):
        found = view.numpy()
        assert found.tobytes() == np.array([row[place] for row in on_host]).tobytes()
        expected = np.array([row[place] for row in in_numpy])
        np.testing.assert_allclose(
            found, expected, atol=200 * np.finfo(dtype).eps * abs(expected).max()
        )


def test_a_singular_matrix_has_determinant_0_and_no_inverse(backend):
    def singular(i):
        return pt.matrix((1, 2, 3), (2, 4, 6), (i, 0, i))

    helper = pt.func(singular)
    assert (
        pt.parallel_reduce(2, lambda i: abs(np.linalg.det(helper(i)))) == pt.det(singular(0)) == 0
    )
    with pytest.raises(pt.KernelValueError, match=r"(?s)singular.*pt\.solve"):
        pt.parallel_reduce(2, lambda i: pt.solve(helper(i), (1, 2, 3)))
    with pytest.raises(ValueError, match="singular"):
        pt.inverse(singular(1))


def test_shapes_that_do_not_suit():
    wide = pt.matrix((1, 2, 3), (4, 5, 6))
    with pytest.raises(pt.KernelError, match=r"square matrix, not one of shape \(2, 3\)"):
        pt.parallel_reduce(1, lambda i: pt.det(wide))
    with pytest.raises(pt.KernelError, match="with 2 rows"):
        pt.parallel_reduce(1, lambda i: pt.solve(wide @ wide.T, wide[0]))
    with pytest.raises(pt.ArgumentError, match="square"):
        pt.inverse(wide)


def test_products_of_float16_are_added_in_float32(backend):
    u, ones = (pt.vector(*np.float16(numbers)) for numbers in ([2048, 1, 1, 1, 1], [1] * 5))
    found = pt.parallel_reduce(
        1,
        lambda i: (pt.dot(u, ones), (pt.matrix(u, u) @ ones)[1], pt.norm(u)),
        reducer=(pt.Max,) * 3,
    )
    assert found == (np.dot(u, ones), 2052, 2048) == (pt.dot(u, ones), 2052, pt.norm(u))
