"""What a helper gets besides its arguments: the captures, and the team."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from portable.compiler import ir
from portable.compiler.target import TEAM, Target, words_type
from portable.compiler.types.values import (
    NONE,
    Array,
    ArrayType,
    Static,
    Value,
    ValueType,
    known,
    type_of,
)
from portable.language.functions import Func
from portable.support.nesting import flatten

from . import scratch
from .builder import Builder, TeamValues

# Who runs the code. These are compile-time facts, so they are part of a helper's specialisation.
_WHOLE_TEAM, _ONE_MEMBER, _ALL_LANES, _ONE_LANE = map(Static, range(4))
NOTHING = ((), NONE)


def for_kernel(target: Target, league: ValueType | None, captured: ValueType = ()) -> ValueType:
    """Their type, as a schedule calls its kernel. `league` is the type of a team's rank."""
    words = words_type(ir.SCRATCH, target.scratch_space, ir.UINT64)
    return captured, NONE if league is None else (league, league, words, _WHOLE_TEAM)


def _mentions_print(helper: Func, seen: frozenset[Func] = frozenset()) -> bool:
    """Whether it names `print`, or a helper that does."""
    function, names = helper.function, helper.function.__code__.co_names
    named = (function.__globals__.get(name) for name in names)
    others = [other for other in named if isinstance(other, Func) and other not in seen]
    return "print" in names or any(_mentions_print(other, seen | {helper}) for other in others)


def for_call(
    builder: Builder, helper: Func, types: Sequence[ValueType], captured: tuple[Value, ...]
) -> tuple[Value, Value]:
    leaves = list(flatten(tuple(types)))
    # The library's helpers reach the user's code only through a helper or a reducer that they take.
    contents = (leaf.content for leaf in leaves if isinstance(leaf, Static))
    runs_users_code = not helper.internal or any(
        hasattr(content, "reduction") or hasattr(content, "reducer") or isinstance(content, Func)
        for content in contents
    )
    captured = captured if runs_users_code else ()
    reaches_memory = any(
        isinstance(leaf, ArrayType) or leaf == TEAM
        for leaf in (*leaves, *flatten(type_of(captured)))
    )
    # A helper that prints must know whether the whole team is running it.
    may_print = runs_users_code and builder.session.target.members and _mentions_print(helper)
    if builder.team is None or not (reaches_memory or may_print):
        return captured, NONE
    words = Array(ir.UINT64, scratch.unused(builder), (ir.index(2**62),), (ir.index(1),))
    level = _ONE_MEMBER if builder.in_team_range else _WHOLE_TEAM
    level = _ONE_LANE if builder.in_lanes else _ALL_LANES if builder.shares_lanes else level
    return captured, (builder.team.rank, builder.team.league, words, level)


def receive(builder: Builder, implicit: Any) -> None:
    builder.captured, team = implicit
    if team != NONE:
        rank, league, words, level = team
        builder.team, level = TeamValues(rank, league, words.pointer), Static(known(level))
        builder.in_team_range = level != _WHOLE_TEAM
        builder.shares_lanes, builder.in_lanes = level == _ALL_LANES, level == _ONE_LANE
