"""A pass that keeps a team's barriers only where one thread may use what another has.

Lowering puts one on both sides of all that the team shares out. One stays if an access since the
last that stayed conflicts with an access before the next. So on every path, the last barrier
between two conflicting accesses is kept, unless an earlier one is.
"""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from portable.compiler import ir
from portable.compiler.analysis.affine import Affine, Cause, Unknown
from portable.compiler.analysis.uniformity import Uniformity
from portable.compiler.analysis.values import MEMBER, Values, element_bytes
from portable.compiler.program import Aliasing, Program

_ANY_VIEW, _FIRST_MEMBER = ir.Origin("any View"), "the first member"
_IS_FIRST = ir.Op(ir.BOOL, "eq", (ir.Op(ir.INT64, "member_index"), ir.index(0)))
_COMMUTING = {f"atomic_{name}" for name in ("add", "min", "max", "and", "or", "xor")}


class _Access(NamedTuple):
    array: ir.Origin
    kind: str  # read, write, or an atomic that commutes with its like
    owner: Hashable = None  # if two have the same, only one thread makes them to any one element
    born: int = 0  # the number of the owner's latest unknown
    is_view: bool = False


class _Barrier(NamedTuple):
    number: int


class _Branch(NamedTuple):
    ways: tuple[list[_Event], ...]


class _Loop(NamedTuple):
    body: list[_Event]
    first_unknown: int
    may_end: bool  # but by a `break`


_Event: TypeAlias = _Access | _Barrier | _Branch | _Loop | ir.Break | ir.Continue | ir.Return
_Accesses: TypeAlias = frozenset[_Access]
_BREAK, _CONTINUE = range(2)
_NONE: _Accesses = frozenset()


def _arrays(entry: ir.Function) -> dict[ir.Var, set[ir.Origin]]:
    """Where each pointer may lead. Each cast of a team's whole scratch is an array of its own."""
    given = (*entry.parameters, *(array.pointer for array in entry.storage))
    found = defaultdict[ir.Var, set[ir.Origin]](set)
    found |= {
        operand: set(operand.type.origins)
        for operand in given
        if isinstance(operand.type, ir.Pointer)
    }
    moves = [
        node
        for node in entry.nodes
        if isinstance(node, ir.Assign) and isinstance(node.target.type, ir.Pointer)
    ]
    size = -1
    while size != (size := sum(map(len, found.values()))):
        for move in moves:
            sources = _reached(move.value, found)
            if ir.SCRATCH in sources and getattr(move.value, "name", "") == "cast":
                own = ir.Origin(f"{ir.SCRATCH} {move.target.name}", ir.Role.SCRATCH)
                sources = sources - {ir.SCRATCH} | {own}
            found[move.target] |= sources
    return found


def _reached(pointer: ir.Expr, arrays: dict[ir.Var, set[ir.Origin]]) -> set[ir.Origin]:
    if isinstance(pointer, ir.Var):
        return arrays[pointer]
    sources = (operand for operand in ir.operands(pointer) if isinstance(operand.type, ir.Pointer))
    return set[ir.Origin]().union(*(_reached(source, arrays) for source in sources))


class _Reader:
    """Makes events of a function."""

    def __init__(self, program: Program) -> None:
        entry, self._members = program.entry, program.group_size or 1
        self._values, self._arrays = Values(Uniformity(entry.body)), _arrays(entry)
        self._overlap = program.aliasing is not Aliasing.NONE
        self._read = {node for node in entry.nodes if isinstance(node, ir.Var)}
        self.barriers: list[ir.Effect] = []

    def events(self, block: ir.Block, *, is_first: bool = False) -> list[_Event]:
        found: list[_Event] = []
        for node in block:
            first_unknown = self._values.unknowns_made + 1
            operands = list(self._reads(node, is_first)) if isinstance(node, ir.For) else None
            if isinstance(node, ir.For | ir.While):
                if isinstance(node, ir.For):
                    self._values.enter_loop(node, *map(self._values.of, (node.start, node.stop)))
                else:
                    self._values.follow(node)
                test = list(self._reads(node, is_first)) if operands is None else []
                body = [*test, *self.events(node.body, is_first=is_first)]
                may_end = not isinstance(node, ir.While) or node.condition != ir.TRUE
                found += *(operands or ()), _Loop(body, first_unknown, may_end)
                found += (read._replace(owner=None) for read in test)
            else:
                found += *self._reads(node, is_first), *self._own_events(node, is_first)
            self._values.follow(node)
        return found

    def _own_events(self, node: ir.Statement, is_first: bool) -> Iterator[_Event]:
        if isinstance(node, ir.If):
            before = dict(self._values.known)
            then = self.events(node.then, is_first=is_first or node.condition == _IS_FIRST)
            self._values.known = before
            yield _Branch((then, self.events(node.otherwise, is_first=is_first)))
        elif isinstance(node, ir.Break | ir.Continue | ir.Return):
            yield node
        elif isinstance(node, ir.Store):
            yield from self._access(node.pointer, node.index, "write", is_first)
        elif isinstance(node, ir.Effect) and node.name == "barrier":
            yield _Barrier(len(self.barriers))
            self.barriers.append(node)
        elif isinstance(node, ir.Effect) and node.name.startswith("atomic"):
            cell = ir.pointer_type(node.operands[0])
            commutes = node.name in _COMMUTING and node.target not in self._read
            kind = node.name if commutes and cell.element.is_integer else "write"
            yield from self._access(node.operands[0], ir.index(0), kind, is_first)
            if is_first and cell.space == "global" and ir.SCRATCH not in cell.origins:
                # It may tell other teams of a write to any View.
                yield _Access(_ANY_VIEW, "write", _FIRST_MEMBER, is_view=True)

    def _reads(self, statement: ir.Statement, is_first: bool) -> Iterator[_Access]:
        for node in ir.walk(ir.operands(statement)):
            if pointer := ir.pointer_read(node):
                index = node.index if isinstance(node, ir.Load) else None
                yield from self._access(pointer, index, "read", is_first)

    def _access(
        self, pointer: ir.Expr, index: ir.Expr | None, kind: str, is_first: bool
    ) -> Iterator[_Access]:
        space = ir.pointer_type(pointer).space
        owner: tuple[Hashable, int] = (_FIRST_MEMBER if is_first else None), 0
        if index is not None and not is_first:
            owner = self._owner(self._values.address(pointer, index), element_bytes(pointer))
        for array in _reached(pointer, self._arrays) if space != "private" else ():
            is_view = space == "global" and array.role is not ir.Role.SCRATCH
            yield _Access(_ANY_VIEW if is_view and self._overlap else array, kind, *owner, is_view)

    def _owner(self, address: Affine, size: int) -> tuple[Hashable, int]:
        """With the address a multiple of the member plus what all share, each has its elements."""
        stride = abs(dict(address.terms).get(MEMBER, 0))
        if stride < size:
            return None, 0
        # A loop that moves on by the whole team's elements leaves each with the same member.
        period = stride * self._members
        rest = frozenset(
            (atom, factor)
            for atom, factor in address.terms
            if not (isinstance(atom, Unknown) and atom.cause is Cause.COUNTER) or factor % period
        )
        unknowns = {unknown for atom, _ in rest if atom is not MEMBER for unknown in atom.unknowns}
        if any(unknown.varies for unknown in unknowns):
            return None, 0
        born = max((unknown.number for unknown in unknowns), default=0)
        return Affine(address.constant % period, rest), born


def _conflict(one: _Access, other: _Access) -> bool:
    may_be_any = one.is_view and other.is_view and _ANY_VIEW in (one.array, other.array)
    meet = one.array == other.array or may_be_any
    is_ordered = one.kind != other.kind or one.kind == "write"
    return meet and is_ordered and (one.owner is None or one.owner != other.owner)


def _come_round(accesses: _Accesses, loop: _Loop) -> _Accesses:
    return frozenset(
        access._replace(owner=None, born=0) if access.born >= loop.first_unknown else access
        for access in accesses
    )


class _Chooser:
    def __init__(self, kept: set[int]) -> None:
        self.kept, self._upcoming = kept, dict[int, _Accesses]()
        self._heads: dict[tuple[int, bool], _Accesses] = defaultdict(frozenset)

    def _settle(self, step: functools.partial[_Accesses]) -> None:
        """Walk until nothing changes. A barrier that has been kept once stays kept."""
        before = None
        while before != (before := (dict(self._heads), set(self.kept))):
            step()

    def choose(self, events: list[_Event]) -> set[int]:
        self._settle(functools.partial(self._backward, events, _NONE, (_NONE, _NONE)))
        self._settle(functools.partial(self._forward, events, _NONE, [_NONE, _NONE]))
        return self.kept

    def _backward(
        self, events: list[_Event], after: _Accesses, jumps: tuple[_Accesses, _Accesses]
    ) -> _Accesses:
        """What may come before the next barrier. `jumps` has that after a break and a continue."""
        for event in reversed(events):
            if isinstance(event, _Access):
                after |= {event}
            elif isinstance(event, _Barrier):
                self._upcoming[event.number], after = after, _NONE
            elif isinstance(event, _Branch):
                after = _NONE.union(*(self._backward(way, after, jumps) for way in event.ways))
            elif isinstance(event, _Loop):
                leaving = after if event.may_end else _NONE
                again = _come_round(self._heads[id(event), False], event) | leaving
                self._heads[id(event), False] |= self._backward(event.body, again, (after, again))
                after = self._heads[id(event), False] | leaving
            elif isinstance(event, ir.Return):
                after = _NONE
            else:
                at_break, at_continue = jumps
                after = at_continue if isinstance(event, ir.Continue) else at_break
        return after

    def _forward(
        self, events: list[_Event], pending: _Accesses, jumps: list[_Accesses]
    ) -> _Accesses:
        """What has come since the last barrier that stays. `jumps` collects that at each kind."""
        for event in events:
            if isinstance(event, _Access):
                pending |= {event}
            elif isinstance(event, _Barrier):
                upcoming = self._upcoming[event.number]
                if any(_conflict(one, other) for one in pending for other in upcoming):
                    self.kept.add(event.number)
                pending = _NONE if event.number in self.kept else pending
            elif isinstance(event, _Branch):
                pending = _NONE.union(*(self._forward(way, pending, jumps) for way in event.ways))
            elif isinstance(event, _Loop):
                own, head = [_NONE, _NONE], pending | self._heads[id(event), True]
                ending = self._forward(event.body, head, own) | own[_CONTINUE]
                self._heads[id(event), True] = _come_round(ending, event)
                pending = own[_BREAK] | (pending | ending if event.may_end else _NONE)
            else:
                if not isinstance(event, ir.Return):
                    jumps[_CONTINUE if isinstance(event, ir.Continue) else _BREAK] |= pending
                pending = _NONE
        return pending


def with_needed_barriers(program: Program) -> Program:
    reader = _Reader(program)
    events = reader.events(program.entry.body)
    fixed = {place for place, barrier in enumerate(reader.barriers) if barrier.detail != ir.IMPLIED}
    kept, numbers = _Chooser(fixed).choose(events), itertools.count()

    def rewrite(block: ir.Block) -> ir.Block:
        return tuple(
            ir.map_blocks(node, rewrite)
            for node in block
            if not (isinstance(node, ir.Effect) and node.name == "barrier") or next(numbers) in kept
        )

    return replace(program, entry=replace(program.entry, body=rewrite(program.entry.body)))
