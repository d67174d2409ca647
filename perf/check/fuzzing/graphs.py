# mypy: allow-untyped-defs
"""Random graphs over overlapping Views and neighbours' elements, against NumPy."""

from __future__ import annotations

import contextlib
import io
import random
from typing import Any

import numpy as np

import portable as pt

from ..errors import WrongError

_ITEMS, _ROOM = 40, 128


@pt.kernel
def blend(i, out, x, y, ahead):
    out[i] = 3 * x[i + ahead] + y[i]


@pt.kernel
def add_pair(i, out, x, y, ahead):
    for j in range(2):
        out[i] += x[i + j * ahead]


@pt.kernel
def gather(i, out, x, y, ahead):
    out[i] = x[y[i] & 31]


@pt.kernel
def weigh(i, out, x, y, ahead):
    return x[i + ahead] * (i + 1) + y[0]


def _plainly(kernel: Any, out: Any, x: Any, y: Any, ahead: int) -> None:
    moved, own = x[ahead : ahead + _ITEMS], slice(_ITEMS)
    if kernel is blend:
        out[own] = 3 * moved + y[own]
    elif kernel is add_pair:
        out[own] += x[own] + moved
    elif kernel is gather:
        out[own] = x[y[own] & 31]
    else:
        out[0] = moved @ np.arange(1, _ITEMS + 1) + _ITEMS * y[0]


def _launch(chance: random.Random) -> tuple[Any, list[tuple[int, slice]], int]:
    """One with no race: a kernel, three parts of buffers, and how far ahead it reads."""
    parts = [slice(None)] * 5 + [
        slice(1, None),
        slice(60, None),
        slice(None, None, 2),
        slice(50, None, -1),
    ]
    kernel, (own, *others) = (
        chance.choice([blend, blend, add_pair, gather, weigh]),
        chance.sample(range(4), 4),
    )
    out, x, y = ((name, chance.choice(parts)) for name in (own, *chance.choices(others, k=2)))
    is_in_place = kernel in (blend, weigh) and chance.random() < 0.4
    return kernel, [out, x, out if is_in_place else y], chance.choice([0, 0, 0, 1, 5])


def check_graph(seed: int) -> int:
    """On the backend in use. Gives how many of its launches were fused away."""
    chance, arrays = random.Random(seed), np.random.default_rng(seed).integers(-99, 99, (4, _ROOM))
    views, launches = [*map(pt.View, arrays)], [_launch(chance) for _ in range(6)]
    with pt.graph() as graph:
        for kernel, parts, ahead in launches:
            given = [views[name][part] for name, part in parts]
            if kernel is weigh:
                pt.parallel_reduce(_ITEMS, kernel, None, *given[1:], ahead, out=given[0][:1])
            else:
                pt.parallel_for(_ITEMS, kernel, *given, ahead)
    graph(repeat=2)
    for kernel, parts, ahead in launches * 2:
        out, x, y = (arrays[name][part] for name, part in parts)
        _plainly(kernel, out, x, y, ahead)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        graph.explain()
    if not np.array_equal([view.numpy() for view in views], arrays):
        raise WrongError(f"graph {seed} differs from NumPy:\n{printed.getvalue()}")
    return len(launches) - printed.getvalue().count("\n- ")
