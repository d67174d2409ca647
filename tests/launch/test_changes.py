"""What changes behind a launch's back is followed, or is an error."""

import gc
import multiprocessing
import threading
import weakref

import numpy as np
import pytest

import portable as pt
from support import define


class Body:
    def __init__(self):
        self.g, self.dt, self.x = pt.vector(1.0, 2.0), 1.0, pt.View.zeros(2)

    def advance(self, i):
        self.x[i] += self.dt * self.g[i]


@pt.kernel
def fill(i, y, value):
    y[i] = value


def test_a_captured_vector_that_changes_in_place(backend):
    body = Body()
    step = pt.prepare(2, body.advance)
    for _ in range(4):
        pt.parallel_for(2, body.advance)
        step()
        body.g *= 2
    assert body.x.numpy().tolist() == [30, 60]


@pytest.mark.parametrize(("name", "value"), [("dt", 10.0), ("x", None), ("g", pt.vector(0.0, 0.0))])
def test_a_graph_notices_a_new_capture(name, value):
    with pt.use("numba"):
        body = Body()
        with pt.graph() as step:
            pt.parallel_for(2, body.advance)
        step()
        setattr(body, name, pt.View.zeros(2) if value is None else value)
        with pytest.raises(pt.ArgumentError, match=f"'{name}' has changed"):
            step()


def test_a_prepared_launch_follows_an_array_that_is_resized(backend):
    array = np.zeros(4)
    step = pt.prepare(4, fill, array, 1.0)
    array.resize(10**5, refcheck=False)
    step()
    assert array.sum() == 4
    array.resize(3, refcheck=False)
    with pytest.raises(pt.BoundsError):
        step()


def test_threads_fill_parts_of_one_numpy_array(backend):
    array, start = np.zeros(64), threading.Barrier(4)

    def work(part):
        start.wait()
        for value in range(1, 6):
            pt.parallel_for(range(16 * part, 16 * part + 16), fill, array, value, backend=backend)

    threads = [threading.Thread(target=work, args=(part,)) for part in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert array.tolist() == [5] * 64


def test_a_write_through_a_borrowed_array_arrives_or_is_refused(backend):
    array = np.zeros(4)
    view = pt.from_dlpack(array)[1:]
    for write in (lambda: pt.parallel_for(3, fill, view, 1.0), lambda: view.fill(1)):
        if backend.uses_host_memory:
            write()
            assert array.sum() == 3
        else:
            with pytest.raises(pt.ArgumentError, match="would not reach the original"):
                write()


def test_a_helper_that_is_an_argument_frees_its_array():
    @pt.kernel
    def apply(i, helper):
        return helper(i)

    def total(array):
        helper = pt.func(lambda i: array[i])
        return [pt.parallel_reduce(3, apply, helper, backend="numba") for _ in range(3)]

    arrays = [np.full(3, n) for n in range(3)]
    references = list(map(weakref.ref, arrays))
    assert list(map(total, arrays)) == [[0] * 3, [3] * 3, [6] * 3]
    del arrays
    gc.collect()
    assert [reference() for reference in references] == [None] * 3


def test_an_annotation_that_is_an_attribute_may_change():
    scope = define(
        "from __future__ import annotations\nclass config: Real = pt.float32\n"
        "@pt.kernel\ndef third(i, a: config.Real):\n    return a / 3"
    )
    for real in (pt.float32, pt.float64):
        scope["config"].Real = real
        assert pt.parallel_reduce(1, scope["third"], 1.0, backend="numba") == real(1) / 3


def _launch_anew(number):
    own = define(f"def own(i):\n    return i * {number}")["own"]
    assert pt.parallel_reduce(3, own, backend="numba") == 3 * number


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_while_another_thread_compiles():
    is_done = threading.Event()

    def compile_on():
        for number in range(10**4, 10**5):
            if not is_done.is_set():
                _launch_anew(number)

    (thread := threading.Thread(target=compile_on)).start()
    children = [
        multiprocessing.get_context("fork").Process(target=_launch_anew, args=(n,))
        for n in range(6)
    ]
    for child in children:
        child.start()
    is_done.set()
    thread.join()
    for child in children:
        child.join(60)
        child.kill()
    assert [child.exitcode for child in children] == [0] * 6
