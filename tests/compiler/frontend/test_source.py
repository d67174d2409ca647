import importlib.util

import numpy as np
import pytest

import portable as pt
from support import run_python

PROGRAM = """\
import portable as pt
@pt.kernel
def square(i):
    return i * i

print(pt.parallel_reduce(10, square))
"""


def test_python_dash_c():
    assert run_python("-c", PROGRAM).stdout == "285\n"


@pytest.mark.parametrize("flags", [["-"], ["-i"]], ids=["piped", "prompt"])
def test_no_source_is_kept(flags):
    done = run_python(*flags, input=PROGRAM)
    assert "285" in done.stdout or "kept no source for 'square'" in done.stderr
    assert "285" in done.stdout or "put it in a file" in done.stderr


def test_a_file_edited_after_its_import(tmp_path):
    path = tmp_path / "edited.py"
    path.write_text(PROGRAM.replace("print", "# print"))
    module = importlib.util.module_from_spec(importlib.util.spec_from_file_location("edited", path))
    module.__spec__.loader.exec_module(module)
    path.write_text(PROGRAM.replace("i * i", "i * i * i"))
    assert pt.parallel_reduce(10, module.square) == 285


def test_lambdas_that_share_a_line():
    first, second = pt.kernel(lambda i: i + 1), pt.kernel(lambda i: i + 2)
    assert (pt.parallel_reduce(1, first), pt.parallel_reduce(1, second)) == (1, 2)


def test_postponed_annotations():
    @pt.kernel
    def narrow(i, size: "pt.Const[int]", value: "pt.uint8"):
        return len(pt.local(size, np.int8)) + int(value + value)

    assert pt.parallel_reduce(1, narrow, 3, 200) == 3 + 144


def test_a_function_that_belongs_to_no_module():
    def twice(i):
        return 2 * i

    twice.__module__ = None  # as after `exec` with no `__name__`
    assert pt.parallel_reduce(4, pt.kernel(twice), backend="numba") == 12
