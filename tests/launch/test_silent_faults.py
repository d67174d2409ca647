"""Programs that could give a wrong result with no word: each gives the right one, or an error."""

import dataclasses
import importlib
import sys

import numpy as np
import pytest

import portable as pt
from portable.algorithms import edit_distance
from support import define

RACES = [
    ("total[0] = x[i]", 9),
    ("total[0] = x[i] - total[0]", 9),
    ("old = total[0]\ntotal[0] = old + 1", 9),
    ("cell = total[1:]\ncell[n - 2] = i", 9),
    ("for j in range(n): total[j] = x[i]", 9),
    ("if n > 1: total[i % 2] = i", 9),
    ("if i > 6: total[0] = i", 9),
    ("total[i] = x[j]", (2, 9)),
    ("total[0] = x[i.league_rank]", pt.TeamPolicy(2)),
    ("for j in i.range(9): total[0] = x[j]", pt.TeamPolicy(1)),
    ("s = i.scratch(1)\nfor j in i.range(9): s[0] = x[j]", pt.TeamPolicy(1)),
]
NO_RACES = [
    ("total[0] += x[i]", 1, 1),
    ("if i == 0: total[0] += x[i]", 9, 1),
    ("if i: return\ntotal[0] += x[i]", 9, 1),
    ("if n > 2: total[0] += x[i]", 9, 0),
    ("for j in range(n - 2): total[j] += x[i]", 9, 0),
    ("total[0] = n", 9, 2),
    ("total[i // 5] = i // 5 + 3", 9, 3),
    ("if i == 4: total[0] = i", 9, 4),
    ("total[0] = n\nx[i] = total[0]", 9, 2),
    ("x[i] = min(x[i], x[0] + 1)", 9, 0),
    ("add_to(total, x[i])", 9, 9),
    ("total[i] += x[j]", (2, 1), 1),
    ("for j in i.range(n - 1): total[0] += x[j]", pt.TeamPolicy(1), 1),
]


def launch(body, policy, backend):
    lines = "".join(f"    {each}\n" for each in body.split("\n"))
    indices = "i, j" if isinstance(policy, tuple) else "i"
    helper = "@pt.func\ndef add_to(cell, amount):\n    cell[0] += amount\n"
    kernel, total = define(f"{helper}def own({indices}, total, x, n):\n{lines}")["own"], np.zeros(2)
    pt.parallel_for(policy, kernel, total, np.ones(9), 2, backend=backend)
    return total[0]


@pytest.mark.parametrize("name", ["numba", "debug"])
@pytest.mark.parametrize(("body", "policy"), RACES)
def test_a_certain_race(body, policy, name):
    with pytest.raises(pt.KernelError, match=r"parallel_reduce.* pt\.atomic_add") as caught:
        launch(body, policy, name)
    assert caught.value.locations[-1].line >= 5


@pytest.mark.parametrize(("body", "policy", "expected"), NO_RACES)
def test_what_only_looks_like_one(body, policy, expected):
    assert launch(body, policy, "numba") == expected


def test_a_repeated_launch_is_checked_too():
    @pt.kernel
    def bump(i, total):
        old = total[0]
        total[0] = old + 1

    total = pt.View.zeros(1, backend="numba")
    for _ in range(3):
        pt.parallel_for(1, bump, total)
    for call in (pt.parallel_for, pt.prepare):
        with pytest.raises(pt.KernelError, match="items 0 and 1"):
            call(2, bump, total)
    assert total[0] == 3


@pytest.mark.parametrize("future", ["", "from __future__ import annotations\n"])
@pytest.mark.parametrize(
    "note", ["real", "'real'", "wide", "local", "pt.Const[real]", "Annotated[real, 1]"]
)
def test_annotations_convert(future, note):
    scope = define(f"""{future}
from typing import Annotated
real, wide = pt.float64, np.dtype("f8")
def make(local):
    @pt.func
    def square(v: {note}):
        return v * v
    return lambda i: square(pt.uint8(200))
""")
    assert pt.parallel_reduce(1, scope["make"](pt.float64), backend="debug") == 40000.0


def test_a_kernels_result_is_converted(backend):
    @pt.kernel
    def wide(i, x) -> tuple[pt.float64, pt.uint8]:
        return x[i], 257 + i

    assert pt.parallel_reduce(2, wide, np.float32([2**24, 1]), reducer=(pt.Sum, pt.Sum)) == (
        2**24 + 1,
        3,
    )


def test_a_type_as_an_argument(backend):
    assert pt.parallel_reduce(2, lambda i, x, kind: kind(x[i]), np.array([1.5, 2.5]), pt.int32) == 3


@pytest.mark.parametrize(
    "edit", [("+ 1", "+ 2"), ("def make", "\n\ndef make"), ("return own", "(")]
)
def test_a_file_that_is_edited_before_its_kernel_is_made(edit, tmp_path, monkeypatch):
    text = (
        "import portable as pt\ndef make():\n    @pt.kernel\n    def own(i):\n        return i + "
        "1\n    return own\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "edited", raising=False)
    (tmp_path / "edited.py").write_text(text)
    module = importlib.import_module("edited")
    (tmp_path / "edited.py").write_text(text + "# this changes no kernel\n")
    assert pt.parallel_reduce(1, module.make(), backend="numba") == 1
    (tmp_path / "edited.py").write_text(text.replace(*edit))
    with pytest.raises(pt.KernelError, match="has changed since it was imported"):
        pt.parallel_reduce(1, module.make(), backend="numba")


@pytest.mark.parametrize(
    "call",
    [
        lambda x: pt.parallel_reduce(2, lambda i, x: x[i], x),
        lambda x: pt.parallel_reduce(2, lambda i: x[i]),
        lambda x: pt.parallel_scan(2, lambda i: i, out=x),
        lambda x: pt.deep_copy(x, 1),
        lambda x: pt.View([x, x]),
        lambda x: edit_distance(x, [1]),
        pt.View,
        pt.from_dlpack,
        pt.sort,
    ],
)
def test_a_mask_is_not_dropped(call):
    if call is not pt.View:
        pt.parallel_reduce(2, lambda i, x: x[i], np.array([1, 2]))
    with pytest.raises(pt.PortableError, match=r"\.filled\(\)"):
        call(np.ma.array([1, 2], mask=[0, 1]))


def test_equal_constants_share_a_plan():
    @dataclasses.dataclass(frozen=True)
    class Settings:
        scale: int
        name: str

        @property
        def twice(self):
            return 2 * self.scale

    @pt.kernel
    def scaled(i, settings: pt.Const[Settings], by=5):
        return settings.twice * by

    found = {
        pt.parallel_reduce(1, scaled, Settings(n // 299 + 1, "a" + "b" * 2), backend="debug")
        for n in range(300)
    }
    assert (found, len(scaled.plans)) == ({10, 20}, 2)
