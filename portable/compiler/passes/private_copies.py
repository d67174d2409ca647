"""A pass that turns atomics into few cells into plain updates of a copy, as Kokkos's ScatterView.

If a launch does nothing to an array but one kind of atomic, and uses no old value, then no item can
tell when its updates arrive. So each group keeps them on its stack, and merges them at its end.
On a GPU the copy is in shared memory, where the updates are still atomic.
Whether the array is small enough is found as the launch runs.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from portable.compiler import ir
from portable.compiler.names import Names
from portable.compiler.program import Aliasing, Program, Remark
from portable.compiler.sizes import SizeReader, Sizes

from .updates import before_returns, opening_of, updated_by, with_updates_replaced

ROOM = 128 << 10  # bytes, for all copies: a part of a core's second cache
SHARED_ROOM = 16 << 10  # on a GPU
_ALWAYS_WORTH = 1024  # cells, which take a moment to clear however few the items are
_ZERO, _ONE = ir.index(0), ir.index(1)


class _Copy(NamedTuple):
    """A group's own copy of `length` cells from `original` on: of the whole array, or of none."""

    original: ir.Var
    own: ir.Var
    length: ir.Var


def only_updated(program: Program) -> dict[ir.Origin, str]:
    """The arrays that can have copies, with their kinds of atomic."""
    if program.aliasing is not Aliasing.NONE or program.range.is_league:
        return {}
    return updated_by(program.entry, [array.origin for array in program.arrays])


def with_private_copies(program: Program, sizes: Sizes, deferred: Collection[ir.Origin]) -> Program:
    """The `deferred` arrays are left to another pass."""
    arrays = {name: kind for name, kind in only_updated(program).items() if name not in deferred}
    room = SHARED_ROOM if program.group_size else ROOM
    for name, kind in arrays.items():
        program = _Copying(program, name, kind, room // len(arrays)).run(sizes)
    return program


def _is_below(value: ir.Expr, limit: ir.Expr) -> ir.Op:
    """Whether a value is below a limit, and not negative."""
    return ir.Op(
        ir.BOOL, "lt", tuple(ir.Op(ir.UINT64, "cast", (operand,)) for operand in (value, limit))
    )


class _Copying:
    def __init__(self, program: Program, origin: ir.Origin, kind: str, room: int) -> None:
        self._program, self._origin, self._kind = program, origin, kind
        self._place = opening_of(program.entry, origin)
        [self._array] = ir.targets(program.entry.body[self._place])
        self._element = ir.element_type(self._array)
        self._capacity = room * 8 // self._element.bits
        self._names = Names.after(name for function in program.functions for name in function.names)
        self._threads = program.group_size
        own = ir.Pointer(
            self._element,
            "shared" if self._threads else "private",
            frozenset({ir.workspace(f"copy of {origin}")}),
        )
        types = {"original": self._array.type, "copy": own, "copied": ir.INT64}
        self._barrier = (ir.Effect(None, "barrier"),) if self._threads else ()
        self._copy = _Copy(*(self._variable(of, name) for name, of in types.items()))

    def _variable(self, of: ir.Type, name: str) -> ir.Var:
        return ir.Var(of, self._names.fresh(name))

    def run(self, sizes: Sizes) -> Program:
        program, copy = self._program, self._copy
        entry = with_updates_replaced(program.entry, self._origin, copy, self._update)
        reader = SizeReader(program, sizes, self._names)
        forwards = reader.runs_forwards(self._origin)
        last = ir.on_indices("select", forwards, reader.last_word(self._origin), ir.index(-1))
        worth = ir.on_indices("max", reader.items(), ir.index(_ALWAYS_WORTH))
        fits = _is_below(copy.length, ir.on_indices("min", worth, ir.index(self._capacity)))
        cell, start = self._variable(ir.INT64, "cell"), ir.identity(self._kind, self._element)
        opening: ir.Block = (
            ir.Assign(copy.original, self._array),
            ir.Assign(copy.length, last),
            ir.Assign(
                copy.length,
                ir.on_indices("select", fits, ir.on_indices("add", copy.length, _ONE), _ZERO),
            ),
            self._for_cells(cell, ir.Store(copy.own, cell, start)),
            *self._barrier,
        )
        before, rest = entry.body[: self._place + 1], entry.body[self._place + 1 :]
        body = (
            *before,
            *opening,
            *before_returns(rest, lambda: (*self._barrier, self._merge(start))),
        )
        entry = replace(
            entry,
            parameters=program.entry.parameters,
            storage=(*entry.storage, ir.Storage(copy.own, self._capacity)),
            body=body,
        )
        text = (
            f"Atomics on '{self._origin}' go to private copies"
            + (" in shared memory" if self._threads else "")
            + f", if it has at most {self._capacity:,} cells"
        )
        remarks = *program.remarks, Remark(text)
        return reader.passed_to(
            replace(program, entry=entry, has_private_copies=True, remarks=remarks)
        )

    def _merge(self, start: ir.Const) -> ir.For:
        """A cell that no item changed is not touched."""
        copy, element, cell = self._copy, self._element, self._variable(ir.INT64, "cell")
        held = ir.Load(element, copy.own, cell)
        pair: tuple[ir.Expr, ...] = held, start
        if element.is_float:
            pair = tuple(ir.Op(ir.SCALARS[f"uint{element.bits}"], "bitcast", (x,)) for x in pair)
        operands = ir.Op(copy.original.type, "offset", (copy.original, cell)), held
        update = ir.Effect(self._variable(element, "old"), f"atomic_{self._kind}", operands)
        return self._for_cells(cell, ir.If(ir.Op(ir.BOOL, "ne", pair), (update,)))

    def _for_cells(self, cell: ir.Var, body: ir.Statement) -> ir.For:
        first = ir.on_indices("member_index") if self._threads else _ZERO
        return ir.For(cell, first, self._copy.length, self._threads or 1, (body,))

    def _update(self, atomic: ir.Effect) -> ir.Block:
        (cell, value), copy, element = atomic.operands, self._copy, self._element
        place = self._variable(ir.INT64, "place")
        updated = ir.Op(element, self._kind, (ir.Load(element, copy.own, place), value))
        plain: ir.Statement = ir.Store(copy.own, place, updated, for_atomic=True)
        if self._threads:
            plain = replace(
                atomic, operands=(ir.Op(copy.own.type, "offset", (copy.own, place)), value)
            )
        # The same for all items, so that a backend can take the test out of their loop.
        has_no_copy = ir.Op(ir.BOOL, "eq", (copy.length, _ZERO))
        return (
            ir.Assign(place, ir.on_indices("distance", cell, copy.original)),
            ir.If(ir.Op(ir.BOOL, "unlikely", (has_no_copy,)), (atomic,), (plain,)),
        )
