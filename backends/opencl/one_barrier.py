"""A kernel with all of its barriers as one, for PoCL on a CPU.

PoCL makes the code between two barriers a loop over the work-items. Where a barrier is under a
condition, it first copies all that can follow. That takes time exponential in the number of such
barriers, and has crashed or given wrong results. So the kernel becomes a coroutine: at a barrier a
work-item notes where to resume, and jumps to the only real one, which ends a plain outer loop.

PoCL also crashes on a loop with two entrances. A work-item therefore comes back into each loop by
its head, and only jumps forward from there.
"""

from __future__ import annotations

from collections.abc import Iterator

from portable.backends.c_printer import Dialect
from portable.backends.printer import name_of
from portable.compiler import ir
from portable.compiler.program import Program

from .vectors import VectorPrinter

_RUNNING, _DONE = 0, -1  # the values of `resume` that are no barrier's number


def _is_barrier(node: object) -> bool:
    return isinstance(node, ir.Effect) and node.name == "barrier"


def _count_barriers(block: ir.Block) -> int:
    return sum(map(_is_barrier, ir.walk(block)))


def has_nested_barriers(program: Program) -> bool:
    """Only the entry can have any, since a GPU's schedules inline each helper that does."""
    body = program.entry.body
    return _count_barriers(body) > sum(map(_is_barrier, body))


def _ways_back(block: ir.Block, depth: int) -> Iterator[tuple[str, int]]:
    """For each label that a work-item may jump to: its stem, and how many barriers it leads to."""
    for node in block:
        if isinstance(node, ir.If):
            yield from _ways_back(node.then + node.otherwise, depth)
        elif _is_barrier(node):
            yield "resume", 1
        elif count := _count_barriers((node,)):
            yield f"loop{depth}_", count


class OneBarrierPrinter(VectorPrinter):
    """A label ends in the number of the first barrier that it leads to."""

    def __init__(self, program: Program, dialect: Dialect) -> None:
        super().__init__(program, dialect)
        self._next_barrier, self._loop_depth, self._in_entry = 1, 0, False

    def _function(self, function: ir.Function) -> None:
        self._in_entry = function is self.program.entry
        super()._function(function)

    def _declared_type(self, variable: ir.Var) -> str:
        """Kept in memory, or PoCL would copy every variable at every barrier."""
        return self.type(variable.type) + (" volatile" if self._in_entry else "")

    def _body(self, function: ir.Function) -> None:
        if not self._in_entry:
            super()._body(function)
            return
        # A counter that its loop declared would not outlive a jump out of that loop.
        loops = (node for node in function.nodes if isinstance(node, ir.For))
        for counter in dict.fromkeys(loop.counter for loop in loops if _count_barriers(loop.body)):
            self.line(f"{self._declared_type(counter)} {name_of(counter)};")
        self.line(f"volatile int resume = {_RUNNING};")  # or an optimiser would shorten the jumps
        self.line("do {")
        with self.indented():
            self._dispatch(function.body)
            self.block(function.body)
            self.line(f"resume = {_DONE};")
            self.line(f"wait: {self.dialect.primitives['barrier']};")
        self.line(f"}} while (resume != {_DONE});")

    def _dispatch(self, block: ir.Block) -> None:
        self.line("switch (resume) {")
        first = self._next_barrier
        for stem, count in _ways_back(block, self._loop_depth):
            cases = " ".join(f"case {number}:" for number in range(first, first + count))
            self.line(f"    {cases} goto {stem}{first};")
            first += count
        self.line("}")

    def _resumable_loop(self, test: str, advance: str, body: ir.Block) -> None:
        self.line(f"loop{self._loop_depth}_{self._next_barrier}: for (;; {advance}) {{")
        self._loop_depth += 1
        with self.indented():
            self._dispatch(body)
            self.line(f"if (!({test})) break;")
            self.block(body)
        self._loop_depth -= 1
        self.line("}")

    def _while(self, node: ir.While) -> None:
        if _count_barriers(node.body):
            self._resumable_loop(self.text(node.condition), "", node.body)
        else:
            super()._while(node)

    def _for(self, node: ir.For) -> None:
        if _count_barriers(node.body):
            self.line(f"{name_of(node.counter)} = {self.text(node.start)};")
            self._resumable_loop(*self._test_and_advance(node), node.body)
        else:
            super()._for(node)

    def _effect(self, node: ir.Effect) -> None:
        if _is_barrier(node):
            self.line(f"resume = {self._next_barrier}; goto wait;")
            self.line(f"resume{self._next_barrier}: resume = {_RUNNING};")
            self._next_barrier += 1
        else:
            super()._effect(node)

    def _return(self, node: ir.Return) -> None:
        if self._in_entry:
            self.line(f"resume = {_DONE}; goto wait;")
        else:
            super()._return(node)
