"""A pass by which a group loads once what all of its items would, in a loop that they run alike."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from portable.compiler import ir
from portable.compiler.analysis.uniformity import Uniformity
from portable.compiler.library import LANES
from portable.compiler.program import Program, Remark

from .inlining import renamed
from .staging import BARRIER, Stager, variables_read

_SHORT_LOOP = 32  # iterations
_MEMBER, _SIZE = (ir.Op(ir.INT64, name) for name in ("member_index", "group_size"))


def _exposed(block: ir.Block, known: set[ir.Var]) -> Iterator[ir.Var]:
    """What it may read before it assigns it. `known` grows by what it surely assigns."""
    for node in block:
        yield from set(variables_read(ir.operands(node))) - known
        ways = [(inner, known | set(ir.targets(node))) for inner in ir.blocks(node)]
        for inner, own in ways:
            yield from _exposed(inner, own)
        known |= ways[0][1] & ways[1][1] if isinstance(node, ir.If) else set()
        known |= set() if ways else set(ir.targets(node))


class _Sharer(Stager):
    """Loops that all items run alike. Each thread does one iteration's common part for all."""

    def __init__(self, program: Program, whole: ir.Block) -> None:
        super().__init__(program)
        self._uniformity = Uniformity(whole, is_own=lambda read: not self._is_alike(read))
        self._all_reads = Counter(variables_read(whole))
        self._fetches: list[ir.Statement] = []

    def _is_alike(self, pointer: ir.Expr) -> bool:
        return self.is_fixed(pointer) or ir.pointer_type(pointer).space == "shared"

    def only_if(self, has_item: ir.Expr, block: ir.Block) -> ir.Block:
        """A thread with no item still fetches for the others, and goes where they all go."""
        done: list[ir.Statement] = []
        for node in block:
            is_own = self._uniformity.parts(node) or not self._uniformity.varying.isdisjoint(
                ir.targets(node)
            )
            if node == BARRIER or any(node is fetch for fetch in self._fetches):
                done.append(node)
            elif not (is_own or isinstance(node, ir.Store | ir.Effect | ir.Invoke)):
                done.append(ir.map_blocks(node, lambda inner: self.only_if(has_item, inner)))
            elif isinstance(node, ir.Invoke) and node.function.is_pure and not is_own:
                done.append(node)
            elif done and isinstance(last := done[-1], ir.If) and last.condition is has_item:
                done[-1] = replace(last, then=(*last.then, node))
            else:
                done.append(ir.If(has_item, (node,)))
        return tuple(done)

    def block(self, block: ir.Block) -> ir.Block:
        done: list[ir.Statement] = []
        for node in block:
            if not any(ir.blocks(node)) or self._uniformity.parts(node):
                done.append(node)
                continue
            before = len(self.storage)
            node = ir.map_blocks(node, self.block)
            is_innermost = isinstance(node, ir.For) and len(self.storage) == before
            done += (self._loop(node) if is_innermost else None) or [node]  # type: ignore[arg-type]
        return tuple(done)

    def _is_common(self, statement: ir.Statement) -> bool:
        nodes = list(ir.walk([statement]))
        return (
            all(isinstance(node, ir.Expr | ir.Assign | ir.If) for node in nodes)
            and all(map(self.is_fixed, filter(None, map(ir.pointer_read, nodes))))
            and not any(self._uniformity.varies(operand) for operand in ir.operands(statement))
            and self._uniformity.varying.isdisjoint(ir.assigned((statement,)))
        )

    def _common_part(self, loop: ir.For, body: ir.Block) -> set[int]:
        """The places of the statements that need nothing of the others, or of another iteration."""
        inside = Counter(variables_read(loop.body))
        outlive = {read for read in self._all_reads if self._all_reads[read] > inside[read]}
        outlive |= set(_exposed(body, set()))
        sets, reads = (
            [set(find((statement,))) for statement in body]
            for find in (ir.assigned, variables_read)
        )
        common = {
            n
            for n, statement in enumerate(body)
            if self._is_common(statement) and not sets[n] & outlive
        }
        while True:
            others = [n for n in range(len(body)) if n not in common]
            theirs = set[ir.Var]().union(*(sets[n] for n in others))
            lost = {
                n
                for n in common
                if theirs & (sets[n] | reads[n]) or any(sets[n] & reads[m] for m in others if m < n)
            }
            if not lost:
                return common
            common -= lost

    def _loop(self, loop: ir.For) -> ir.Block | None:
        bounds = [bound.value for bound in (loop.start, loop.stop) if isinstance(bound, ir.Const)]
        is_short = len(bounds) == 2 and bounds[1] - bounds[0] <= _SHORT_LOOP
        jumps = any(isinstance(node, ir.Break | ir.Return) for node in ir.walk(loop.body))
        if loop.step != 1 or is_short or jumps:
            return None
        body: ir.Block = ()
        for old in loop.body:
            uniform, node = self.hoisted(old, lambda load: not self._uniformity.varies(load))
            body += *itertools.starmap(ir.Assign, uniform.items()), node
        common, fetched, rest = self._common_part(loop, body), list[ir.Var](), []
        cheap: list[ir.Statement] = []  # they need no load, so each thread does them too
        for place, node in enumerate(body):
            loads = any(ir.pointer_read(inner) or inner in fetched for inner in ir.walk([node]))
            own = ir.assigned((node,))
            if place in common and (loads or set(own) & set(fetched)):
                fetched += own
            else:
                rest.append(node)
                if place in common:
                    cheap.append(node)
        passed = [load for load in dict.fromkeys(fetched) if load in variables_read(rest)]
        # The cache serves one load to a whole warp as quickly as shared memory would.
        fetches = sum(bool(ir.pointer_read(node)) for node in ir.walk(body[n] for n in common))
        if (
            fetches < 2
            or not passed
            or not all(isinstance(variable.type, ir.Scalar) for variable in passed)
        ):
            return None
        # What a cheap statement sets, and a later one sets again, must come whole from the latter.
        rest = [
            statement
            for statement in rest
            if not (statement in cheap and set(ir.assigned((statement,))) <= set(fetched))
        ]
        is_mixed = set(ir.assigned(tuple(rest))) & set(fetched) or any(
            set(variables_read([statement])) & set(fetched)
            for statement in cheap
            if statement in rest
        )
        if (
            is_mixed
            or sum(ir.scalar_type(variable).bits for variable in passed) * LANES // 8 > self.room
        ):
            return None
        self.remarks.append(
            Remark(
                "A group loads once, into shared memory, what this loop's items share",
                loop.location,
            )
        )
        return self._in_chunks(
            loop, tuple(body[position] for position in sorted(common)), passed, tuple(rest)
        )

    def _in_chunks(
        self, loop: ir.For, common: ir.Block, passed: list[ir.Var], rest: ir.Block
    ) -> ir.Block:
        first, count, slot = (self.new(ir.INT64, name) for name in ("first", "count", "slot"))
        stores, loads = [], []
        for variable in passed:
            array = self.shared(of := ir.scalar_type(variable), LANES)
            kept = ir.element_type(array)
            stores.append(
                ir.Store(
                    array, _MEMBER, ir.Op(kept, "cast", (variable,)) if of is ir.BOOL else variable
                )
            )
            load = ir.Load(kept, array, slot)
            loads.append(
                ir.Assign(
                    variable, ir.Op(of, "ne", (load, ir.Const(kept, 0))) if of is ir.BOOL else load
                )
            )
        own, each_slot = (
            ir.Assign(loop.counter, ir.on_indices("add", first, index)) for index in (_MEMBER, slot)
        )
        self._fetches.append(ir.If(ir.Op(ir.BOOL, "lt", (_MEMBER, count)), (own, *common, *stores)))
        chunk = (
            ir.Assign(count, ir.on_indices("min", ir.on_indices("sub", loop.stop, first), _SIZE)),
            BARRIER,
            self._fetches[-1],
            BARRIER,
            ir.For(slot, ir.index(0), count, 1, (each_slot, *loads, *rest)),
            ir.Assign(first, ir.on_indices("add", first, count)),
        )
        goes_on = ir.Op(ir.BOOL, "lt", (first, loop.stop))
        return ir.Assign(first, loop.start), ir.While(goes_on, chunk, location=loop.location)


def with_shared_loops(program: Program) -> Program:
    """The last group may lack some items, and has a copy of the code that allows for it."""
    body = program.entry.body
    guards = (
        n
        for n, statement in enumerate(body)
        if isinstance(statement, ir.If) and _is_guard(statement)
    )
    if (place := next(guards, None)) is None:
        return program
    guard = body[place]
    assert isinstance(guard, ir.If)
    sharer = _Sharer(program, (*body[:place], *guard.then, *body[place + 1 :]))
    staged = sharer.block(guard.then)
    own = {variable: sharer.new(variable.type, variable.name) for variable in ir.assigned(staged)}
    if len(sharer.storage) == len(program.entry.storage):
        return program
    last = ir.on_indices("sub", _SIZE, ir.index(1))

    def for_last(expr: ir.Expr) -> ir.Expr:
        return last if expr == _MEMBER else ir.map_operands(expr, for_last)

    either = ir.If(
        for_last(guard.condition), renamed(staged, own), sharer.only_if(guard.condition, staged)
    )
    return replace(sharer.finished((*body[:place], either, *body[place + 1 :])), shares_loads=True)


def _is_guard(test: ir.If) -> bool:
    """Whether it is a schedule's test that a thread has an item."""
    is_below = getattr(test.condition, "name", "") == "lt"
    return is_below and not test.otherwise and _MEMBER in ir.walk([test.condition])
