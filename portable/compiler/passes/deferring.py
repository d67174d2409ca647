"""A pass that sends an array's atomics to a store of the library's, which a later launch merges.

The launch does nothing else with the array, so no item can tell. The host passes the store in the
array's place. It holds one of these:

- A copy of the array for each of a CPU's threads, where the updates need not be atomic.
- A binned sum for each element, which gives the same bits in any order.
- Both: a copy of those sums for each thread.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from portable.compiler import ir
from portable.compiler.library import binned_sums, copies
from portable.compiler.names import Names
from portable.compiler.program import Program, Remark
from portable.compiler.target import Specialiser, words_type
from portable.compiler.types.values import ValueType
from portable.errors import KernelError
from portable.language.functions import Func

from .updates import before_returns, opening_of, updated_by, with_updates_replaced


class Deferral(NamedTuple):
    origin: ir.Origin
    kind: str  # of its atomics
    element: ir.Scalar
    is_binned: bool = False
    has_copies: bool = False


def float_sums(kernel: ir.Function, arrays: Sequence[ir.Origin]) -> dict[ir.Origin, ir.Scalar]:
    """The arrays to which it adds floats atomically. It is refused if that cannot be deferred."""
    deferrable, found = updated_by(kernel, arrays), {}
    for node in ir.reachable(kernel.body):
        if isinstance(node, ir.Store) and node.for_atomic:
            adds = getattr(node.value, "name", "") in ("add", "sub")
        else:
            adds = isinstance(node, ir.Effect) and node.name == "atomic_add"
        pointer = ir.pointer_type(next(ir.operands(node))) if adds else None
        if pointer and pointer.element.is_float and min(pointer.origins).role is not ir.Role.LOCAL:
            assert isinstance(node, ir.Located)
            if not pointer.origins <= deferrable.keys():
                places = [node.location] if node.location else []
                raise KernelError(_why_not(min(pointer.origins)), *places)
            found[min(pointer.origins)] = pointer.element
    return found


def _why_not(origin: ir.Origin) -> str:
    if origin.is_supplied:
        return "with reproducible=True, floats in scratch cannot be shared sums: use team.reduce"
    return (
        f"with reproducible=True, sums reach '{origin}' only when the launch ends, so the kernel "
        "can do nothing else with that array, nor use an old value: give the sums their own array"
    )


def with_deferred_updates(
    program: Program, deferrals: Sequence[Deferral], specialise: Specialiser
) -> Program:
    for deferral in deferrals:
        program = _Deferring(program, deferral, specialise).run()
    return program


class _Deferring:
    def __init__(self, program: Program, deferral: Deferral, specialise: Specialiser) -> None:
        self._program, self._deferral, self._specialise = program, deferral, specialise
        self._names = Names.after(name for function in program.functions for name in function.names)
        own = ir.workspace(f"store of {deferral.origin}")
        self._store = words_type(own, "global", ir.INT64)
        self._words = self._variable(self._store.pointer, "store")
        self._place = opening_of(program.entry, deferral.origin)
        opening = program.entry.body[self._place]
        assert isinstance(opening, ir.Assign)
        self._array, (self._buffer, self._offset) = opening.target, ir.operands(opening.value)
        self._first = self._variable(self._array.type, "first")
        self._sums = self._variable(self._store.pointer, "sums")  # from that of `first` on

    def _variable(self, of: ir.Type, name: str) -> ir.Var:
        return ir.Var(of, self._names.fresh(name))

    def _invoke(self, targets: tuple[ir.Var, ...], helper: Func, *given: ir.Expr) -> ir.Invoke:
        """Its first argument is a part of the store."""
        types: list[ValueType] = [self._store, *map(ir.scalar_type, given[1:])]
        return ir.Invoke(targets, self._specialise(helper, types), given)

    def run(self) -> Program:
        program, deferral, words = self._program, self._deferral, self._words
        line, start = self._variable(ir.INT64, "line"), self._variable(ir.INT64, "start")
        taking = ir.Assign(start, ir.index(0))
        opening: list[ir.Statement] = [
            self._invoke((line, start), copies.take, words) if deferral.has_copies else taking
        ]
        if deferral.is_binned:  # the array's pointer then only counts out places
            opening.append(ir.Assign(self._sums, _moved(_moved(words, self._offset), start)))
            opening.append(ir.Assign(self._array, _retyped(self._sums, self._array.type)))
            opening.append(ir.Assign(self._first, self._array))
        else:
            copy = _moved(_retyped(words, self._array.type), start)
            opening.append(ir.Assign(self._array, _moved(copy, self._offset)))

        passed = (self._first, self._sums) if deferral.is_binned else ()
        entry = with_updates_replaced(program.entry, deferral.origin, passed, self._update)
        before, rest = entry.body[: self._place], entry.body[self._place + 1 :]
        if deferral.has_copies:
            rest = before_returns(rest, lambda: (self._invoke((), copies.give_back, words, line),))
        parameters = (words if old == self._buffer else old for old in program.entry.parameters)
        entry = replace(entry, parameters=tuple(parameters), body=(*before, *opening, *rest))
        where = "binned sums, in any order" if deferral.is_binned else "a copy for each thread"
        remark = Remark(f"Atomics on '{deferral.origin}' go to {where}")
        return replace(program, entry=entry, remarks=(*program.remarks, remark))

    def _update(self, atomic: ir.Effect) -> ir.Block:
        (cell, value), deferral, zero = atomic.operands, self._deferral, ir.index(0)
        if not deferral.is_binned:
            old = ir.Load(deferral.element, cell, zero)
            updated = ir.Op(deferral.element, deferral.kind, (old, value))
            return (ir.Store(cell, zero, updated, for_atomic=True),)
        place = ir.on_indices("distance", cell, self._first)
        own = _moved(self._sums, ir.on_indices("mul", place, ir.index(binned_sums.WORDS)))
        adding = binned_sums.add_privately if deferral.has_copies else binned_sums.add_shared
        return (self._invoke((), adding, own, value),)


def _retyped(pointer: ir.Expr, wanted: ir.Type) -> ir.Op:
    return ir.Op(wanted, "cast", (pointer,))


def _moved(pointer: ir.Expr, offset: ir.Expr) -> ir.Op:
    return ir.Op(pointer.type, "offset", (pointer, offset))
