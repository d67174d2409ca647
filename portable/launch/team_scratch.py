"""The host's side of a team launch: how large its scratch is, and where it goes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from portable.compiler import ir
from portable.compiler.evaluate import as_value, evaluate
from portable.runtime.backend import Backend, Buffer

from .abi import own_array

_SMALLEST_WORDS = 128
_SPILL_BYTES = 1 << 28  # fewer groups run, rather than all of them taking more than this


class ScratchSize:
    """Words of scratch, as a function of a launch's values."""

    def __init__(self, words: ir.Expr, slots: dict[ir.Var, int]) -> None:
        self._words = words
        self._inputs = [node for node in set(ir.walk([words])) if isinstance(node, ir.Var)]
        self.slots = [slots[node] for node in self._inputs]  # the values that it depends on
        self._last: tuple[list[Any] | None, int] = None, 0

    def __call__(self, values: Sequence[Any]) -> int:
        return self.of([values[slot] for slot in self.slots])

    def of(self, given: list[Any]) -> int:
        seen, words = self._last
        if given != seen:
            with np.errstate(all="ignore"):
                pairs = zip(self._inputs, given, strict=True)
                known = {var: as_value(ir.scalar_type(var), value) for var, value in pairs}
                words = evaluate(self._words, known)
            self._last = given, words
        return words


def fast_words(backend: Backend | type[Backend], words: int) -> int:
    """The size of on-chip scratch to build for, or 0 if that many words do not fit.

    A GPU runs fewer teams at once the more they take, so its sizes come in steps. A CPU's is
    stack, which costs nothing until it is touched.
    """
    limit = backend.scratch_bytes // 8
    if backend.interprets:
        return max(1 << words.bit_length(), _SMALLEST_WORDS)
    if words > limit or not backend.gpu_shaped:
        return 0 if words > limit else limit
    step = max(1 << words.bit_length() >> 2, _SMALLEST_WORDS)
    return min(max(-(-words // step), 1) * step, limit)


class Spill(NamedTuple):
    """Scratch in global memory: a row for each group."""

    grain: int
    values: tuple[Any, ...] = own_array(None, 0, (0, 0), (0, 0))
    buffer: Buffer | None = None


def spill(backend: Backend, words: int, league: int, workers: int) -> Spill:
    row = -(-words // 16) * 16
    groups = max(min(league, 4 * workers, _SPILL_BYTES // (8 * row)), 1)
    buffer = backend.allocate(8 * row * groups, "a team's scratch")
    return Spill(-(-league // groups), own_array(buffer.handle, 0, (groups, row), (row, 1)), buffer)
