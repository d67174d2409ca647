"""The host's side of a team launch: how large its scratch is, and where it goes."""

from __future__ import annotations

from typing import Any, NamedTuple

from portable.runtime.backend import Backend, Buffer

from .abi import own_array

_SMALLEST_WORDS = 128
_SPILL_BYTES = 1 << 28  # fewer groups run, rather than all of them taking more than this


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
    buffer = backend.allocate_workspace(8 * row * groups, "a team's scratch")
    return Spill(-(-league // groups), own_array(buffer.handle, 0, (groups, row), (row, 1)), buffer)
