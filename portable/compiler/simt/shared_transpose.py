"""A pass that transposes a square in shared memory, for a load that crosses its array's rows.

Neighbouring threads take neighbouring columns of the square. A load that lies down the columns is
made first by the item at the mirrored place, so that it coalesces.
"""

from __future__ import annotations

from dataclasses import replace

from portable.compiler import ir
from portable.compiler.analysis.values import Values, element_bytes
from portable.compiler.dead_code import without_dead_code
from portable.compiler.library import SQUARE
from portable.compiler.program import Program, Remark

from .staging import BARRIER, Stager, variables_read

_ROW = SQUARE + 1  # padded, so that a column meets every bank


def _places(block: ir.Block) -> dict[ir.Var, tuple[ir.Expr, ...]]:
    """The variables of an item's row and column, each with its own value and its mirror's."""
    return {
        node.target: node.value.operands
        for node in block
        if isinstance(node, ir.Assign) and isinstance(node.value, ir.Op)
        if node.value.name == "mirrored"
    }


def _placed(block: ir.Block, side: int) -> ir.Block:
    sides = _places(block)
    return tuple(
        replace(node, value=sides[node.target][side])
        if isinstance(node, ir.Assign) and node.target in sides
        else node
        for node in block
    )


class _Square:
    def __init__(self, stager: Stager, loop: ir.For) -> None:
        self._stager, self._loop, self._values = stager, loop, Values()
        self._down, self._across = _places(loop.body)
        self._tiles: dict[ir.Var, tuple[ir.Var, ir.Load]] = {}  # by the variable that is loaded
        row = ir.on_indices("mul", self._down, ir.index(_ROW))
        self._slot = ir.on_indices("add", row, self._across)

    def _lies_down(self, load: ir.Load) -> bool:
        """Whether a step down reaches the next element, and a step across one that is far off."""
        values = self._values
        if self._across not in values.known:
            return False
        address, size = values.address(load.pointer, load.index), element_bytes(load.pointer)
        [down], [across] = values.of(self._down).unknowns, values.of(self._across).unknowns
        strides = {atom: abs(factor) for atom, factor in address.terms}
        is_far = across in address.unknowns and strides.get(across) != size
        return strides.get(down) == size and is_far

    def _with_tiles(self, block: ir.Block) -> ir.Block:
        """Put each load that lies down in a statement of its own, and give it a tile."""
        done: list[ir.Statement] = []
        for old in block:
            loads, node = self._stager.hoisted(old, self._lies_down)
            for variable, load in loads.items():
                done.append(ir.Assign(variable, load))
                if self._stager.room >= SQUARE * _ROW * ir.scalar_type(load).bits // 8:
                    self._tiles[variable] = (
                        self._stager.shared(ir.scalar_type(load), SQUARE * _ROW),
                        load,
                    )
            if isinstance(node, ir.If):
                before = dict(self._values.known)
                then, self._values.known = self._with_tiles(node.then), before
                node = replace(node, then=then, otherwise=self._with_tiles(node.otherwise))
            done.append(node)
            self._values.follow(old)
            self._values.forget(_places((old,)))
        return tuple(done)

    def _filling(self, block: ir.Block) -> ir.Block:
        return tuple(
            ir.Store(self._tiles[node.target][0], self._slot, node.value)
            if isinstance(node, ir.Assign) and node.target in self._tiles
            else ir.map_blocks(node, self._filling)
            for node in block
            if isinstance(node, ir.Assign | ir.If)
        )

    def _using(self, node: ir.Node) -> ir.Node:
        if isinstance(node, ir.Assign) and node.target in self._tiles:
            tile, load = self._tiles[node.target]
            return replace(node, value=ir.Load(load.type, tile, self._slot))
        return node

    def transposed(self) -> ir.Block:
        """The loop with its tiles, unless an address needs a load, a loop or an atomic."""
        loop, body = self._loop, self._with_tiles(self._loop.body)
        first = without_dead_code(ir.Function("", (), (), (), self._filling(body))).body
        left_out = (
            node
            for node in ir.walk(body)
            if isinstance(node, ir.For | ir.While | ir.Effect | ir.Invoke)
        )
        is_whole = {*ir.assigned(tuple(left_out)), *self._tiles}.isdisjoint(variables_read(first))
        loads = sum(bool(ir.pointer_read(node)) for node in ir.walk(first))
        if not (is_whole and 0 < len(self._tiles) == loads):
            return (replace(loop, body=_placed(loop.body, 0)),)
        for _, load in self._tiles.values():
            [name] = ir.pointer_type(load.pointer).origins
            self._stager.remarks.append(
                Remark(f"A load from '{name}' is transposed in shared memory")
            )
        rest = _placed(ir.map_nodes(body, self._using), 0)
        return replace(loop, body=_placed(first, 1)), BARRIER, replace(loop, body=rest)


def with_transposed_loads(program: Program) -> Program:
    stager = Stager(program)

    def rewrite(block: ir.Block) -> ir.Block:
        done: list[ir.Statement] = []
        for node in block:
            if isinstance(node, ir.For) and _places(node.body):
                done += _Square(stager, node).transposed()
            else:
                done.append(ir.map_blocks(node, rewrite))
        return tuple(done)

    return stager.finished(rewrite(program.entry.body))
