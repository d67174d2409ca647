# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Every body's pull on every other, with the bodies in both layouts of records."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np

import portable as pt
from portable.perf.baselines.frameworks import FRAMEWORKS, C
from portable.perf.harness.case import Case, Problem

from . import scaled

SOFTENING, _FLOPS = 0.01, 18
_MOST_PAIRS = 2**26  # that NumPy works out, which takes it about a second


class Body(NamedTuple):
    x: pt.float32
    y: pt.float32
    z: pt.float32
    mass: pt.float32

    @pt.func
    def position(self):
        return pt.vector(self.x, self.y, self.z)


@pt.kernel
def accelerate(i, accelerations, bodies):
    here = bodies[i].position()
    total = 0 * here
    for other in bodies:
        apart = other.position() - here
        square = pt.dot(apart, apart) + SOFTENING
        total += apart * (other.mass / (square * math.sqrt(square)))
    accelerations[i] = total


@functools.lru_cache(maxsize=1)
def _bodies_and_pulls(size: int) -> tuple[Any, slice, Any]:
    """With the bodies whose pulls are worked out: all, or of very many an even sample."""
    bodies = np.random.default_rng(0).random((size, 4), np.float32)
    places, masses, pulls = bodies[:, :3].astype(float), bodies[:, 3], []
    lengths, checked = (places * places).sum(axis=1), slice(None, None, size**2 // _MOST_PAIRS | 1)
    for own in np.array_split(places[checked], -(-len(places[checked]) // 64)):
        squares = (own * own).sum(axis=1)[:, None] - 2 * own @ places.T + lengths + SOFTENING
        weights = masses / (squares * np.sqrt(squares))
        pulls.append(weights @ places - weights.sum(axis=1)[:, None] * own)
    return bodies.view(pt.dtype_of(Body))[:, 0], checked, np.concatenate(pulls)


def _prepare(layout: str, size: int) -> Problem:
    given, checked, expected = _bodies_and_pulls(size)
    bodies, out = pt.View(given, dtype=Body, layout=layout), pt.View.empty((size, 3), pt.float32)

    def check(_: Any) -> bool:
        pulls, tolerance = out.numpy(), 1e-4 * abs(expected).max()
        return np.isfinite(pulls).all() and np.allclose(pulls[checked], expected, 0, tolerance)

    return Problem(
        functools.partial(pt.parallel_for, size, accelerate, out, bodies),
        check,
        wipe=lambda: out.fill(np.nan),
        by_hand=methodcaller("n_body", out, bodies),
        work=size * size,
        nbytes=28 * size,
        flops=_FLOPS * size * size,
    )


def n_body_cases(scales: Sequence[float]) -> list[Case]:
    sizes = scaled(lambda scale: math.ceil(256 * scale**0.5) * 32, scales)
    layouts = {
        "n-body": ("right", "one after another"),
        "n-body-fields": ("fields", "field by field"),
    }
    return [
        Case(
            name,
            functools.partial(_prepare, layout),
            sizes,
            "interactions",
            f"SIZE bodies, stored {how}",
            1,
            (*C, *FRAMEWORKS),
        )
        for name, (layout, how) in layouts.items()
    ]
