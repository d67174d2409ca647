"""Each check of the GPU schedules can fail. A CPU's schedules would hide these faults."""

import numpy as np
import pytest

import portable as pt
from portable.compiler.simt import barriers
from support.targets import open_target


def rotated(backend, write_back, first=0):
    @pt.kernel(checked=False)  # or the race would be refused
    def rotate(team, x, build: pt.Const):
        held = team.scratch(len(x), x.dtype)
        for j in team.range(len(x)):
            held[j] = x[j]
        for j in team.range(len(x)):
            x[j] = held[j - 1 if j else len(x) - 1] if write_back else x[min(j + 1, len(x) - 1)]

    x = np.arange(first, first + 300)
    pt.parallel_for(pt.TeamPolicy(1), rotate, x, first, backend=backend)
    return (x - first).tolist()


def is_caught(name, capfd, write_back, expected, first=0):
    try:
        result = rotated(open_target(name), write_back, first)
    except pt.BackendError as error:
        return name == "ptx" and "before any thread of the block has written" in str(error)
    return "data race" in capfd.readouterr().err if name == "oclgrind" else result != expected


GPU_SHAPED = pytest.mark.parametrize("name", ["opencl-gpu", "oclgrind", "ptx"])


@GPU_SHAPED
def test_a_race_in_a_kernel(name, capfd):
    in_order = [*range(1, 300), 299]
    assert rotated("numba", write_back=False) == in_order
    assert is_caught(name, capfd, False, in_order)


@GPU_SHAPED
def test_a_barrier_that_the_compiler_forgot(name, capfd, monkeypatch):
    expected = [299, *range(299)]
    assert not is_caught(name, capfd, True, expected)
    monkeypatch.setattr(barriers, "_conflict", lambda *_: False)
    # Other values, since scratch may still hold the right answer from the run above.
    assert is_caught(name, capfd, True, expected, first=1000)
