"""What the benchmark runs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import portable as pt

from ..baselines import Baseline, Candidates


class Problem(NamedTuple):
    """A case's data on one backend."""

    layer: Callable[[], Any]
    by_hand: Callable[[Baseline], Candidates]
    reset: Callable[[], Any]  # wipes the output, so that a variant that does nothing is caught
    is_right: Callable[[Any], bool]  # gets what the variant returned, after one run
    peers: Mapping[str, Callable[[], Any]] = MappingProxyType({})  # other libraries, by name


class Case(NamedTuple):
    name: str
    prepare: Callable[[pt.Backend], Problem]
    work: float  # in one run
    unit: str  # of work in a second
    repeats: int = 1  # runs in one sample. A case with more measures overhead, not throughput.
    fewest_rounds: int = 5
    in_c: bool = False  # whether it is also written in C with OpenMP
