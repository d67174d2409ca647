"""The sizes of a launch and of its arrays, for a pass whose code needs more than the kernel did."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from portable.compiler import ir
from portable.compiler.names import Names
from portable.compiler.program import Program


class Sizes(NamedTuple):
    """The slots of a launch's count of items, and of each array's extents and strides."""

    items: int
    axes: Mapping[ir.Origin, Sequence[tuple[int, int]]]
    words: Mapping[ir.Origin, int]  # of each array's elements


class SizeReader:
    """Gives expressions for a program's entry, and remembers the parameters that they add."""

    def __init__(self, program: Program, sizes: Sizes, names: Names) -> None:
        self._sizes, self._names = sizes, names
        self._given = dict(zip(program.slots, program.entry.parameters, strict=True))
        self._added: dict[int, ir.Var] = {}

    def _value(self, slot: int) -> ir.Var:
        if slot not in self._given:
            self._given[slot] = self._added[slot] = ir.Var(ir.INT64, self._names.fresh("size"))
        return self._given[slot]

    def items(self) -> ir.Var:
        return self._value(self._sizes.items)

    def last_element(self, array: ir.Origin) -> ir.Expr:
        """Its offset from the first. Negative strides make it less than the array's reach."""
        last: ir.Expr = ir.index(0)
        for extent, stride in self._sizes.axes[array]:
            steps = ir.on_indices("sub", self._value(extent), ir.index(1))
            last = ir.on_indices("add", last, ir.on_indices("mul", steps, self._value(stride)))
        return last

    def last_word(self, array: ir.Origin) -> ir.Expr:
        """The same, for the end of that element."""
        others = ir.index(self._sizes.words[array] - 1)
        return ir.on_indices("add", self.last_element(array), others)

    def runs_forwards(self, array: ir.Origin) -> ir.Expr:
        """Whether no stride is negative."""
        signs: ir.Expr = ir.index(0)
        for _, stride in self._sizes.axes[array]:
            signs = ir.on_indices("or", signs, self._value(stride))
        return ir.Op(ir.BOOL, "ge", (signs, ir.index(0)))

    def passed_to(self, program: Program) -> Program:
        entry = replace(
            program.entry, parameters=(*program.entry.parameters, *self._added.values())
        )
        return replace(program, entry=entry, slots=(*program.slots, *self._added))
