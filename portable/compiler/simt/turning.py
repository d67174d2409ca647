"""A pass that turns a square through shared memory, for a load that crosses its array's rows.

Neighbouring threads take neighbouring columns of the square. A load that lies down the columns is
made first by the item at the mirrored place, so that it coalesces.
"""

from __future__ import annotations

from dataclasses import replace

from portable.compiler import ir
from portable.compiler.dead_code import without_dead_code
from portable.compiler.library import SQUARE
from portable.compiler.program import Program, Remark

from .forms import Forms, sum_of
from .staging import BARRIER, Stager, variables_read
from .uniformity import Uniformity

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
        self._stager, self._loop, self._forms = stager, loop, Forms(Uniformity(()))
        self._down, self._across = _places(loop.body)
        self._tiles: dict[ir.Var, tuple[ir.Var, ir.Load]] = {}  # by the variable that is loaded
        row = ir.on_indices("mul", self._down, ir.index(_ROW))
        self._slot = ir.on_indices("add", row, self._across)

    def _lies_down(self, load: ir.Load) -> bool:
        forms = self._forms
        if self._across not in forms.values:
            return False
        address = dict(sum_of((forms.of(load.pointer), 1), (forms.of(load.index), 1)))
        [(down, _)], [(across, _)] = forms.of(self._down), forms.of(self._across)
        moves = any(atom.born == across.born for atom in address)
        return abs(address.get(down, 0)) == 1 and moves and abs(address.get(across, 0)) != 1

    def _with_tiles(self, block: ir.Block) -> ir.Block:
        """With each such load in a statement of its own."""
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
                before = dict(self._forms.values)
                then, self._forms.values = self._with_tiles(node.then), before
                node = replace(node, then=then, otherwise=self._with_tiles(node.otherwise))
            done.append(node)
            self._forms.follow(old)
            self._forms.forget(_places((old,)))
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

    def turned(self) -> ir.Block:
        """Unless an address needs a load, a loop or an atomic."""
        loop, body = self._loop, self._with_tiles(self._loop.body)
        first = without_dead_code(ir.Function("", (), (), (), self._filling(body))).body
        left_out = (
            each
            for each in ir.walk(body)
            if isinstance(each, ir.For | ir.While | ir.Effect | ir.Invoke)
        )
        is_whole = {*ir.assigned(tuple(left_out)), *self._tiles}.isdisjoint(variables_read(first))
        loads = sum(bool(ir.pointer_read(each)) for each in ir.walk(first))
        if not (is_whole and 0 < len(self._tiles) == loads):
            return (replace(loop, body=_placed(loop.body, 0)),)
        for _, load in self._tiles.values():
            [name] = ir.pointer_type(load.pointer).origins
            self._stager.remarks.append(
                Remark(f"A load from '{name}' is turned through shared memory")
            )
        rest = _placed(ir.map_nodes(body, self._using), 0)
        return replace(loop, body=_placed(first, 1)), BARRIER, replace(loop, body=rest)


def with_turned_loads(program: Program) -> Program:
    stager = Stager(program)

    def rewrite(block: ir.Block) -> ir.Block:
        done: list[ir.Statement] = []
        for node in block:
            if isinstance(node, ir.For) and _places(node.body):
                done += _Square(stager, node).turned()
            else:
                done.append(ir.map_blocks(node, rewrite))
        return tuple(done)

    return stager.finished(rewrite(program.entry.body))
