"""One step of the heat solver, for the frameworks that launch its kernels from Python."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any


def conjugate_gradients(
    conduct: Callable[..., float], combine: Callable[..., float], *grid: Any
) -> None:
    """`conduct(out, x, kx, ky)` gives x's product with `out`. `combine(out, x, factor, y)` sets
    `out` to x + factor y, and gives its square.
    """
    u, kx, ky, p, r, w = grid
    conduct(w, u, kx, ky)
    square = combine(r, u, -1.0, w)
    combine(p, r, 0.0, r)
    for _ in range(10_000):
        if square < 1e-30:
            return
        alpha, old = square / conduct(w, p, kx, ky), square
        combine(u, u, alpha, p)
        square = combine(r, r, -alpha, w)
        combine(p, r, square / old, p)
