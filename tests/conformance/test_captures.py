"""Lambdas, nested functions and methods as kernels, with what they capture."""

import gc
import weakref
from typing import NamedTuple

import numpy as np
import pytest

import portable as pt
from support import assert_same_bits, define


class Spring(NamedTuple):
    stiffness: float
    rest: float


class Cloth:
    def __init__(self, points):
        self.position = pt.View(points, item_shape=(3,))
        self.force = pt.View(np.zeros_like(points), item_shape=(3,))
        self.spring = Spring(40.0, 0.1)

    @pt.func
    def along(self, i):
        return self.position[i + 1] - self.position[i]

    @pt.kernel
    def pull(self, i):
        along = self.along(i)
        self.force[i] = along * (self.spring.stiffness * (1 - self.spring.rest / pt.norm(along)))

    def __call__(self, i, by=1):
        self.force[i] *= by


def builds(profile):
    return sum(each.count for each in profile.totals("compile").values())


def test_methods(backend):
    for seed, spring in enumerate([Spring(40.0, 0.1), Spring(3.0, 0.5), Spring(5.0, 0.25)]):
        points = np.random.default_rng(seed).random((5, 3), np.float32)
        cloth = Cloth(points)
        cloth.spring = spring
        pt.parallel_for(4, cloth.pull)
        pt.parallel_for(4, cloth, by=2)
        wanted = [
            2 * (each * (spring[0] * (1 - spring[1] / pt.norm(each))))
            for each in np.diff(points, axis=0)
        ]
        assert_same_bits(cloth.force.numpy()[:4], wanted)
        strongest = pt.parallel_reduce(5, lambda i, c=None: pt.norm(cloth.force[i]), reducer=pt.Max)  # noqa: B023
        assert strongest == max(map(pt.norm, wanted))


def test_arrays_are_read_at_each_launch(backend):
    scope = define("""
        @pt.func
        def looked_up(i):
            return TABLE[i]

        def fill(out, bias):
            def body(i):
                out[i] = looked_up(i) + bias[0]

            pt.parallel_for(len(out), body)
        """)
    for dtype, size in [(int, 3), (int, 3), (int, 5), ("f", 4), (int, 2)]:
        scope["TABLE"], out = np.arange(size, dtype=dtype) * size, np.zeros(size, dtype)
        scope["fill"](out, pt.View([size]))
        assert out.tolist() == [size * (i + 1) for i in range(size)]
    scope["fill"](out := scope["TABLE"], pt.View([1]))
    assert out.tolist() == [1, 3]
    scope["fill"](other := np.zeros(2, int), pt.View([1]))
    assert (other.tolist(), out.tolist()) == ([2, 4], [1, 3])


def test_a_number_that_keeps_changing(backend):
    def scaled(x, step, rate):
        @pt.func
        def term(i):
            return x[i] * rate + step

        return pt.parallel_reduce(len(x), lambda i: term(i) if step % 3 else term(0))

    x = pt.View(np.float32([0.1, 0.7]))
    with pt.profile() as profile:
        for step in range(40):
            rate, first, second = 1 / (step + 1), *x.numpy()
            assert_same_bits(
                scaled(x, step, rate),
                first * rate + step + ((second if step % 3 else first) * rate + step),
            )
    assert builds(profile) <= 2


def test_a_number_that_must_stay_a_constant():
    def total(size, is_wide, power):
        def body(i):
            own = pt.local(size, pt.int8)
            value = pt.float32(1.1) ** power
            if is_wide:
                value = pt.float64(2)
            return value + pt.int8(len(own))

        return pt.parallel_reduce(1, body, backend="debug")

    for size, is_wide, power in [
        (1, 0, 2),
        (2, 1, 0.5),
        (3, 0, 2),
        (3, 0, -1),
        (3, 1, 2),
        (4, 0, 0.5),
    ]:
        wanted = np.float64(2) if is_wide else np.float32(np.float64(np.float32(1.1)) ** power)
        assert_same_bits(total(size, is_wide, power), wanted + np.int8(size))


def test_a_number_that_outgrows_its_type():
    def plus(by):
        return pt.parallel_reduce(1, lambda i: pt.uint8(i) + by, backend="debug")

    assert [plus(1), plus(2), plus(255)] == [1, 2, 255]
    with pytest.raises(pt.KernelError, match="300 does not fit uint8"):
        plus(300)


def test_nothing_keeps_what_was_captured():
    cloth = Cloth(np.ones((3, 3)))
    pt.parallel_for(2, cloth.pull)
    pt.parallel_for(2, cloth.pull)
    pt.parallel_reduce(2, (lambda x: lambda i: x[i])(cloth.force))
    gone = weakref.ref(cloth), weakref.ref(cloth.force)
    del cloth
    gc.collect()
    assert [each() for each in gone] == [None, None]


def test_every_call_takes_them():
    x, out = np.arange(4), np.zeros(4, int)

    def double(i, *, by=2):
        out[i] = by * x[i]

    assert pt.compare(4, double, backends=["numba", "debug"], by=3).runs["debug"].arrays[
        "out"
    ].tolist() == [0, 3, 6, 9]
    assert not out.any()
    assert "__global__" in pt.source(4, double, backend="cuda")
    pt.prepare(4, double)()
    assert pt.parallel_scan(4, lambda i: out[i], out=x) == 12
    assert x.tolist() == [0, 0, 2, 6]
    with pytest.raises(pt.KernelError, match="'times' is no parameter"):
        pt.parallel_for(4, double, times=2)
    with pytest.raises(pt.KernelError, match="only by name"):
        pt.parallel_for(4, double, 2)
