"""What the studies share that race our functions, on each backend, against libraries."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from portable.perf.harness.contest import Entrants, Outcome, hold
from portable.perf.harness.sections import Comparison

PEERS = ["edlib", "RapidFuzz", "WFA2", "parasail"]


class Race:
    """`scale` multiplies the synthetic sequences' lengths."""

    def __init__(self, backends: list[str], scale: float, seconds: float):
        self._backends, self._scale, self._seconds = backends, scale, seconds

    def _sized(self, length: int) -> int:
        return max(int(length * self._scale), 16)

    def _on_each(self, function: Callable[..., Any], *args: Any) -> Entrants:
        return {name: partial(function, *args, backend=name) for name in self._backends}

    def _against_peers(self) -> dict[str, Comparison]:
        first, *others = self._backends
        columns = {f"{first} vs best peer": (first, PEERS)}
        return columns | {f"{name} vs {first}": (name, [first]) for name in others}

    def _contest(
        self, name: str, size: int, ours: Entrants, theirs: Entrants, otherwise: Callable[[], Any]
    ) -> Outcome:
        return hold(
            name, size, ours | theirs, next(iter(theirs.values()), otherwise)(), self._seconds
        )
