"""Other libraries' arrays as arguments. PyTorch's own are in `tests/views/test_torch.py`."""

import numpy as np
import pytest

import portable as pt


class Theirs:
    """An array that has DLPack and nothing else."""

    def __init__(self, array):
        self.__dlpack_device__, self._array = array.__dlpack_device__, array

    def __dlpack__(self, **options):
        return self._array.__dlpack__(**options)


@pt.kernel
def axpy(i, y, pair):
    y[i] += pair[0] * pair[1][i]


def test_they_are_updated_in_place(backend):
    memory, x = np.ones(12), Theirs(np.arange(4, dtype=np.int16))
    y = Theirs(memory[::-3])
    for again in [
        lambda: pt.parallel_for(4, axpy, y, (2.0, x)),
        pt.prepare(4, axpy, y, (2.0, x)),
    ] * 2:
        again()
    assert memory.tolist() == [1, 1, 25, 1, 1, 17, 1, 1, 9, 1, 1, 1]
    assert pt.parallel_reduce(4, lambda i: x[i] * y[i]) == 9 + 34 + 75


def test_they_serve_wherever_numpys_do(backend):
    keys, sums = np.array([3, 1, 2]), np.zeros(3, int)
    assert pt.View(Theirs(keys)).numpy().tolist() == [3, 1, 2]
    pt.sort(Theirs(keys))
    pt.parallel_scan(3, lambda i, x: x[i], Theirs(keys), out=Theirs(sums), inclusive=True)
    assert (keys.tolist(), sums.tolist()) == ([1, 2, 3], [1, 3, 6])
    pt.deep_copy(Theirs(sums), pt.std.histogram(Theirs(keys - 1), 3))
    assert sums.tolist() == [1, 1, 1]


def test_a_read_only_one_is_not_written(backend):
    frozen = np.broadcast_to(1.0, 4)
    with pytest.raises(pt.KernelError, match="'y', but that array is read-only"):
        pt.parallel_for(4, axpy, Theirs(frozen), (2.0, Theirs(frozen)))
