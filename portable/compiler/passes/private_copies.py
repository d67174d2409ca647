"""A pass that turns atomics into few cells into plain updates of a copy, as Kokkos's ScatterView.

If a launch does nothing to an array but one kind of atomic, and uses no old value, then no item can
tell when its updates arrive. So each group keeps them on its stack, and merges them at its end.
On a GPU the copy is in shared memory, where the updates are still atomic.
Whether the array is small enough is found as the launch runs.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from portable.compiler import ir
from portable.compiler.names import Names
from portable.compiler.program import Aliasing, Program, Remark

_ROOM = 128 << 10  # bytes, for all copies: a part of a core's second cache
SHARED_ROOM = 16 << 10  # on a GPU
_ALWAYS_WORTH = 1024  # cells, which take a moment to clear however few the items are
_KINDS = {f"atomic_{name}": name for name in ("add", "min", "max", "and", "or", "xor")}
_ZERO, _ONE = ir.index(0), ir.index(1)


class Sizes(NamedTuple):
    """The slots of a launch's count of items, and of each array's extents and strides."""

    items: int
    axes: Mapping[ir.Origin, Sequence[tuple[int, int]]]


class _Copy(NamedTuple):
    """A group's own copy of `length` cells, from `original` on."""

    original: ir.Var
    own: ir.Var
    length: ir.Var


def _uses(function: ir.Function) -> Iterator[tuple[ir.Pointer, str | None]]:
    """Each use of memory, with its kind if it is an atomic that can wait."""
    read = {node for node in function.nodes if isinstance(node, ir.Var)}
    for node in function.nodes:
        first = next(ir.operands(node), None)
        is_passing = isinstance(node, ir.Assign | ir.Call | ir.Invoke | ir.Return)
        if first and isinstance(first.type, ir.Pointer) and not is_passing:
            name = getattr(node, "name", "")
            can_wait = isinstance(node, ir.Effect) and node.target not in read
            if name != "offset" and not (name == "cast" and _is_same_element(node)):
                yield first.type, _KINDS.get(name) if can_wait else None


def _is_same_element(cast: ir.Node) -> bool:
    assert isinstance(cast, ir.Op)
    return ir.element_type(cast) is ir.element_type(cast.operands[0])


def only_updated(program: Program) -> dict[ir.Origin, str]:
    """The arrays that can have copies, with their kinds of atomic."""
    if program.aliasing is not Aliasing.NONE or program.range.is_league:
        return {}
    return updated_by(program.entry, [array.origin for array in program.arrays])


def updated_by(function: ir.Function, arrays: Sequence[ir.Origin]) -> dict[ir.Origin, str]:
    kinds: dict[ir.Origin, set[str | None]] = {array: set() for array in arrays}
    for pointer, kind in (
        use for reached in (function, *function.callees) for use in _uses(reached)
    ):
        for origin in pointer.origins & kinds.keys():
            kinds[origin].add(kind if len(pointer.origins) == 1 else None)
    single = {name: own.pop() for name, own in kinds.items() if len(own) == 1}
    return {name: kind for name, kind in single.items() if kind and not name.is_supplied}


def with_private_copies(program: Program, sizes: Sizes) -> Program:
    arrays, room = only_updated(program), SHARED_ROOM if program.group_size else _ROOM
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
        openings = (
            statement.target for statement in program.entry.body if isinstance(statement, ir.Assign)
        )
        self._array = next(opening for opening in openings if self._is_ours(opening))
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

    def _is_ours(self, expr: ir.Expr) -> bool:
        return isinstance(expr.type, ir.Pointer) and expr.type.origins == {self._origin}

    def run(self, sizes: Sizes) -> Program:
        program, copy = self._program, self._copy
        entry = ir.map_functions(program.entry, self._function)
        given: dict[int, ir.Var] = dict(zip(program.slots, program.entry.parameters, strict=True))
        extra: dict[int, ir.Var] = {}

        def value(slot: int) -> ir.Var:
            return given.get(slot) or extra.setdefault(slot, self._variable(ir.INT64, "size"))

        reaches = (
            ir.on_indices("mul", ir.on_indices("sub", value(extent), _ONE), value(stride))
            for extent, stride in sizes.axes[self._origin]
        )
        last: ir.Expr = reduce(lambda total, term: ir.on_indices("add", total, term), reaches)
        worth = ir.on_indices("max", value(sizes.items), ir.index(_ALWAYS_WORTH))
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
        place = next(
            n for n, statement in enumerate(entry.body, 1) if self._array in ir.targets(statement)
        )
        ending = () if isinstance(entry.body[-1], ir.Return) else (ir.Return(()),)
        body = *entry.body[:place], *opening, *self._merging((*entry.body[place:], *ending), start)
        entry = replace(
            entry,
            parameters=(*program.entry.parameters, *extra.values()),
            storage=(*entry.storage, ir.Storage(copy.own, self._capacity)),
            body=body,
        )
        text = (
            f"Atomics on '{self._origin}' go to private copies"
            + (" in shared memory" if self._threads else "")
            + f", if it has at most {self._capacity:,} cells"
        )
        return replace(
            program,
            entry=entry,
            slots=(*program.slots, *extra),
            has_private_copies=True,
            remarks=(*program.remarks, Remark(text)),
        )

    def _merging(self, block: ir.Block, start: ir.Const) -> ir.Block:
        """With the merge before each return. A cell that no item changed is not touched."""
        done: list[ir.Statement] = []
        for node in block:
            if isinstance(node, ir.Return):
                done += *self._barrier, self._merge(start)
            done.append(ir.map_blocks(node, lambda inner: self._merging(inner, start)))
        return tuple(done)

    def _merge(self, start: ir.Const) -> ir.For:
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

    def _function(self, function: ir.Function) -> ir.Function:
        if self._origin not in function.writes:
            return function
        body = self._block(function.body)
        return replace(function, parameters=(*function.parameters, *self._copy), body=body)

    def _block(self, block: ir.Block) -> ir.Block:
        done: list[ir.Statement] = []
        for node in block:
            if isinstance(node, ir.Invoke) and self._copy.own in node.function.parameters:
                done.append(replace(node, operands=(*node.operands, *self._copy)))
            elif (
                isinstance(node, ir.Effect)
                and node.name in _KINDS
                and self._is_ours(node.operands[0])
            ):
                done += self._update(node)
            else:
                done.append(ir.map_blocks(node, self._block))
        return tuple(done)

    def _update(self, atomic: ir.Effect) -> ir.Block:
        (cell, value), copy, element = atomic.operands, self._copy, self._element
        place = self._variable(ir.INT64, "place")
        updated = ir.Op(element, self._kind, (ir.Load(element, copy.own, place), value))
        plain: ir.Statement = ir.Store(copy.own, place, updated, for_atomic=True)
        if self._threads:
            plain = replace(
                atomic, operands=(ir.Op(copy.own.type, "offset", (copy.own, place)), value)
            )
        is_outside = ir.Op(ir.BOOL, "not", (_is_below(place, copy.length),))
        return (
            ir.Assign(place, ir.on_indices("distance", cell, copy.original)),
            ir.If(ir.Op(ir.BOOL, "unlikely", (is_outside,)), (atomic,), (plain,)),
        )
