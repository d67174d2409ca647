"""For `pt.explain`: the sectors that a few blocks of a launch move."""

from __future__ import annotations

from collections.abc import Callable

from portable.runtime.backend import Traffic

from .counting import FEWEST_SECTORS, LAST_ACCESS, LAST_ADDRESS, REQUESTS, SECTORS, Counter
from .errors import KernelFaultError, UnsupportedPtxError
from .machine import Access
from .stand_in import StandIn

_ARCHITECTURE, _BLOCKS = 80, 4
_MOST_BYTES = 1 << 30


def sampling_gpu() -> StandIn:
    return StandIn(_ARCHITECTURE, capacity=_MOST_BYTES)


def traffic(cupy: StandIn, run: Callable[[], None]) -> list[Traffic]:
    """Of each line of PTX that `run` makes the stand-in execute. Nothing if that fails."""
    cupy.driver.memory.counter = counter = Counter(_BLOCKS)
    try:
        run()
    except (KernelFaultError, UnsupportedPtxError):
        return []
    return [
        Traffic(
            line[LAST_ADDRESS],
            line[LAST_ACCESS] != Access.READ,
            line[SECTORS] / line[REQUESTS],
            line[FEWEST_SECTORS] / line[REQUESTS],
        )
        for line in counter.by_line.tolist()
        if line[REQUESTS]
    ]
