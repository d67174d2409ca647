"""Barriers, shuffles and votes: the instructions at which threads wait for each other."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from portable.backends.cuda.ptx.emitter import Emitter, Value
from portable.backends.cuda.ptx.machine import ANSWER, MEMBERS, OFFER, SOURCE, Meeting
from portable.backends.cuda.ptx.syntax import Group, Name, Number, Operand

from .table import instruction


class Arrival(NamedTuple):
    """`resume` writes the code that takes the result, once the scheduler has let the thread go."""

    meeting: Meeting
    resume: Callable[[], None] = lambda: None


def _bring(code: Emitter, values: dict[int, Value]) -> None:
    for word, value in values.items():
        code.store(code.word(word), code.resize(value, 64))


@instruction(r"bar(?:\.cta)?\.sync|barrier(?:\.cta)?\.sync\.aligned")
def _barrier(code: Emitter, which: Operand) -> Arrival:
    if not isinstance(which, Number):
        raise code.refusal("a barrier whose number is computed")
    return Arrival(Meeting.BARRIER)


@instruction(r"bar\.warp\.sync")
def _warp_barrier(code: Emitter, members: Operand) -> Arrival:
    _bring(code, {MEMBERS: code.bits(members, 32)})
    return Arrival(Meeting.WARP_BARRIER)


def _source(code: Emitter, mode: str, b: Operand, c: Operand) -> tuple[Value, Value]:
    """The lane to read, and whether the one asked for was in range. If not, it is one's own."""
    lane, packed = code.bits(Name("%laneid"), 32), code.bits(c, 32)
    step, clamp, segment = (
        code.op("and", operand, 31)
        for operand in (code.bits(b, 32), packed, code.op("lshr", packed, 8))
    )
    first, within = code.op("and", lane, segment), code.op("xor", segment, -1)
    limit = code.op("or", first, code.op("and", clamp, within))
    if mode == "idx":
        source = code.op("or", first, code.op("and", step, within))
    else:
        source = code.op({"up": "sub", "down": "add", "bfly": "xor"}[mode], lane, step)
    in_range = code.test("sge" if mode == "up" else "sle", source, limit)
    return code.select(in_range, source, lane), in_range


@instruction(r"shfl\.sync\.(?P<mode>up|down|bfly|idx)\.b32")
def _shuffle(
    code: Emitter, d: Operand, a: Operand, b: Operand, c: Operand, members: Operand, *, mode: str
) -> Arrival:
    source, _ = _source(code, mode, b, c)
    _bring(code, {MEMBERS: code.bits(members, 32), OFFER: code.bits(a, 32), SOURCE: source})

    def resume() -> None:
        results = code.load(code.word(ANSWER), 32), _source(code, mode, b, c)[1]
        for target, value in zip(d.items if isinstance(d, Group) else [d], results, strict=False):
            code.write(target, value)

    return Arrival(Meeting.SHUFFLE, resume)


@instruction(r"vote\.sync\.(?P<mode>all(?=\.pred)|any(?=\.pred)|ballot(?=\.b32))\.(?:pred|b32)")
@instruction(r"vote\.(?P<mode>ballot)\.sync\.b32")  # as CUB spells it
def _vote(code: Emitter, d: Operand, a: Operand, members: Operand, *, mode: str) -> Arrival:
    """For `all`, the ballot is of those against, since a mask may name lanes that do not exist."""
    opinion = code.op("xor", code.bits(a, 1), mode == "all")
    _bring(code, {MEMBERS: code.bits(members, 32), OFFER: opinion})

    def resume() -> None:
        result = code.load(code.word(ANSWER), 32)
        if mode != "ballot":
            result = code.test("ne" if mode == "any" else "eq", result, 0)
        code.write(d, result)

    return Arrival(Meeting.BALLOT, resume)
