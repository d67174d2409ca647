"""What a helper gets from its caller besides its arguments: the team, and where faults go."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from portable.compiler import ir
from portable.compiler.target import FAULTS, SCRATCH, TEAM, Target, words_type
from portable.compiler.types.values import NONE, Array, ArrayType, Static, Value, ValueType
from portable.language.functions import Func

from . import scratch
from .builder import Builder, TeamValues

_WHOLE_TEAM, _ONE_MEMBER = Static("team"), Static("member")
NOTHING = (NONE, NONE)


def for_kernel(target: Target, *, is_team: bool) -> ValueType:
    """The type of the implicit arguments with which a schedule calls its kernel."""
    words = words_type(SCRATCH, target.scratch_space, ir.UINT64)
    records = target.checks_bounds and not target.interpreted
    faults = words_type(FAULTS, "global", ir.INT64) if records else NONE
    return faults, (ir.INT64, ir.INT64, words, _WHOLE_TEAM) if is_team else NONE


def for_call(builder: Builder, helper: Func, types: Sequence[ValueType]) -> Value:
    reaches_memory = _reaches_memory(tuple(types))
    faults = builder.faults if reaches_memory or not helper.internal else NONE
    if builder.team is None or not reaches_memory:
        return faults, NONE
    words = Array(ir.UINT64, scratch.unused(builder), (ir.index(2**62),), (ir.index(1),))
    rank, league, _ = builder.team
    level = _ONE_MEMBER if builder.in_team_range else _WHOLE_TEAM
    return faults, (rank, league, words, level)


def receive(builder: Builder, implicit: Any) -> None:
    builder.faults, team = implicit
    if team != NONE:
        rank, league, words, level = team
        builder.team = TeamValues(rank, league, words.pointer)
        builder.in_team_range = level == _ONE_MEMBER


def _reaches_memory(value_type: ValueType) -> bool:
    if isinstance(value_type, tuple):
        return any(map(_reaches_memory, value_type))
    return isinstance(value_type, ArrayType) or value_type == TEAM
