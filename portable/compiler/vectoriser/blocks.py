"""One loop as blocks of lanes, with what is left over after the last whole block."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, replace

from portable.compiler import ir
from portable.compiler.names import Names
from portable.compiler.target import Processor

from . import costs, jumps
from .accesses.dependences import IN_ORDER
from .accesses.memory import Memory
from .arithmetic import Arithmetic
from .costs import Work
from .emitter import Emitter, Scope
from .lanewise import Lanewise
from .merging import blended, number_in
from .statements import Source, Statements
from .values import Address, Atom, Linear, Mask, Uniform, Value, Varying

_INT32, _ZERO = ir.SCALARS["int32"], ir.index(0)


@dataclass(frozen=True)
class Subject:
    """A loop that nothing leaves, and what is known around it."""

    loop: ir.For
    reductions: dict[ir.Var, str]
    is_stable: Callable[[ir.Pointer], bool]  # whether nothing in the loop changes an array
    copied: Set[ir.Origin]  # the arrays whose atomics a later pass makes cheap
    last_elements: Mapping[ir.Var, ir.Var]  # for some arrays' pointers, the offsets of those
    processor: Processor
    source: Source
    lanewise: Lanewise
    unrolls: bool = True  # whether short loops inside it may be written out

    @property
    def length(self) -> int | None:
        start, stop = self.loop.start, self.loop.stop
        if isinstance(start, ir.Const) and isinstance(stop, ir.Const):
            return max(-((int(start.value) - int(stop.value)) // self.loop.step), 0)
        return None


def _index(name: str, *operands: ir.Expr) -> ir.Op:
    return ir.Op(ir.INT64, name, operands)


def _compare(name: str, left: ir.Expr, right: ir.Expr) -> ir.Op:
    return ir.Op(ir.BOOL, name, (left, right))


class Blocks:
    """Making one follows the body once, which shows what the loop is like and what it would gain.

    A body with loops of its own is long, so its one copy takes a mask and serves for any block.
    """

    def __init__(self, subject: Subject, names: Names, lanes: int, *, is_masked: bool) -> None:
        is_masked = is_masked and (subject.length is None or subject.length % lanes > 0)
        self.subject, self.loop, self.lanes = subject, subject.loop, lanes
        self._is_masked = is_masked
        self.emit = emit = Emitter(names, lanes, subject.processor.vector_bytes)
        self.arithmetic = Arithmetic(emit, subject.lanewise, may_split=subject.length is None)
        self.memory = Memory(
            self.arithmetic, subject.is_stable, subject.copied, subject.last_elements
        )
        self.statements = Statements(self.memory, subject.source, unrolls=subject.unrolls)
        self._body = jumps.without_continues(self.loop, subject.source.variable)
        self._position, self._run, self._whole = (
            emit.variable(ir.INT64, name) for name in ("position", "run", "in_blocks")
        )
        self._sums = {
            name: emit.variable(emit.vector_of(ir.scalar_type(name)), name.name)
            for name, operation in subject.reductions.items()
            if operation != IN_ORDER
        }
        self._main, self.work = self._block(self._whole if is_masked else None)

    @property
    def gain(self) -> float:
        return (self.work.scalar + 1) * self.lanes / (self.work.vector + 1)

    @property
    def size(self) -> float:
        """Roughly how many instructions a block is."""
        return costs.size_of(self._main.body, self.emit.vector_bytes)

    def _block(self, end: ir.Var | None) -> tuple[ir.For, Work]:
        """A loop over blocks, whose stop is yet to be set. Lanes from `end` on are off."""
        emit, loop = self.emit, self.loop
        outer = self.subject.source.liveness.of(loop).reads
        values: dict[ir.Var, Value] = {
            variable: Address(variable, Uniform(_ZERO))
            if isinstance(variable.type, ir.Pointer)
            else Uniform(variable)
            for variable in outer
        }
        is_fixed = self.subject.length is not None
        start: Atom = loop.start if is_fixed else self._position  # type: ignore[assignment]
        values[loop.counter] = Linear(start, ir.index(loop.step))
        values.update((name, Varying(own)) for name, own in self._sums.items())
        ordered = [name for name in self.subject.reductions if name not in self._sums]
        values.update((name, self._nothing(name)) for name in ordered)
        with emit.inside(Scope(is_loop=True)) as scope:
            emit.first = first = emit.variable(ir.INT64, "first")
            emit.adopt(*self._sums.values())
            emit.tail = mask = self._before(end) if end else None
            self.statements.block(self._body, values, mask, frozenset(self.subject.reductions))
            work = scope.work
            self.memory.prefetch_streams()
            scope.work = work  # a hint counts neither for the lanes nor against them
            for name in ordered:
                self._add_in_order(name, values[name], mask)
            for name, own in self._sums.items():
                now = emit.vector(values[name])  # type: ignore[arg-type]
                emit.assign(own, emit.blend(mask, now, own) if mask else now)
        return ir.For(first, _ZERO, _ZERO, self.lanes, tuple(scope.block)), scope.work

    def _nothing(self, name: ir.Var) -> Uniform:
        return Uniform(self.emit.number(ir.identity("add", ir.scalar_type(name))))

    def _add_in_order(self, name: ir.Var, terms: Value, mask: Mask) -> None:
        """A float sum's terms come in vectors, and are added one by one."""
        emit, of = self.emit, ir.scalar_type(name)
        vector = emit.vector(
            number_in(blended(emit, mask, terms, self._nothing(name)) if mask else terms)
        )
        for lane in range(self.lanes):
            emit.assign(name, ir.Op(of, "add", (name, ir.Op(of, "lane", (vector, ir.index(lane))))))
        work, wait = emit.scope.work, costs.FLOAT_LATENCY
        emit.scope.work = Work(
            max(work.scalar, wait), max(work.vector + 2 * self.lanes, wait * self.lanes), work.inner
        )

    def _before(self, end: ir.Var) -> Mask:
        emit, scalar = self.emit, self.emit.scalar
        left = scalar(
            ir.INT64, "min", scalar(ir.INT64, "sub", end, emit.first), ir.index(self.lanes)
        )
        count = emit.op(_INT32, "splat", scalar(_INT32, "cast", left))
        mask = emit.op(ir.BOOL, "lt", emit.op(_INT32, "lane_numbers"), count)
        if self._is_masked:
            self.memory.usually_full.add(mask)
        return mask

    def assembled(self, one_by_one: ir.Block) -> ir.Block:
        """`one_by_one` is the body for iterations that are too few for a block."""
        emit, loop, length = self.emit, self.loop, self.subject.length
        opening = [
            ir.Assign(
                own,
                ir.Op(
                    own.type,
                    "splat",
                    (ir.identity(self.subject.reductions[name], ir.scalar_type(name)),),
                ),
            )
            for name, own in self._sums.items()
        ]
        closing = [statement for name in self._sums for statement in self._fold(name)]
        if length is not None and length % self.lanes == 0 and not self._is_masked:
            blocks = replace(self._main, stop=ir.index(length))
            return (*opening, *emit.scope.block, blocks, *closing)
        left = emit.variable(ir.INT64, "left")
        one_run = self._one_run(one_by_one)
        measuring = [ir.Assign(self._run, left), *self._shortening()]
        body: ir.Block = (*emit.scope.block, *measuring, *one_run)
        any_left, moved = _compare("gt", left, _ZERO), self._after(self._run)
        onward = ir.Assign(self._position, moved), ir.Assign(left, _index("sub", left, self._run))
        runs = (
            ir.While(any_left, (*body, *onward))
            if self.arithmetic.limits
            else ir.If(any_left, body)
        )
        counting = ir.Assign(self._position, loop.start), ir.Assign(left, self._length())
        return (*counting, *opening, runs, *closing)

    def _after(self, count: ir.Expr) -> ir.Expr:
        steps = count if self.loop.step == 1 else _index("mul", count, ir.index(self.loop.step))
        return _index("add", self._position, steps)

    def _length(self) -> ir.Expr:
        low, high = (self._position, self.loop.stop)[:: 1 if self.loop.step > 0 else -1]
        span, step = _index("sub", high, low), abs(self.loop.step)
        if step > 1:
            span = _index("quot", _index("add", span, ir.index(step - 1)), ir.index(step))
        return _index("select", _compare("lt", low, high), span, _ZERO)

    def _shortening(self) -> ir.Block:
        if not self.arithmetic.limits:
            return ()
        more = self.emit.variable(ir.UINT64, "more")
        return (
            ir.Assign(more, ir.Op(ir.UINT64, "cast", (_index("sub", self._run, ir.index(1)),))),
            *(
                ir.Assign(more, ir.Op(ir.UINT64, "min", (more, limit)))
                for limit in self.arithmetic.limits
            ),
            ir.Assign(self._run, _index("add", _index("cast", more), ir.index(1))),
        )

    def _can_repeat_iterations(self) -> bool:
        """One that reads nothing that it writes may run twice, and changes nothing more."""
        if self._is_masked or self.subject.reductions or self.memory.has_atomics:
            return False
        loaded = (access.base for access in self.memory.accesses if not access.is_store)
        return all(self.subject.is_stable(ir.pointer_type(base)) for base in loaded)

    def _overlapping(self, rounded: ir.Expr) -> ir.Block:
        """The last block moves back to end with the run. Only a shorter run then has a rest."""
        run, whole, start = self._run, self._whole, self.emit.variable(ir.INT64, "start")
        is_done = ir.Op(ir.BOOL, "or", (_compare("eq", whole, run), _compare("eq", whole, _ZERO)))
        twice = (
            replace(self._main, start=start, stop=whole),
            ir.If(is_done, (ir.Break(),)),
            ir.Assign(start, _index("sub", run, ir.index(self.lanes))),
            ir.Assign(whole, run),
        )
        return ir.Assign(start, _ZERO), ir.Assign(whole, rounded), ir.While(ir.TRUE, twice)

    def _one_run(self, one_by_one: ir.Block) -> ir.Block:
        run, whole, lanes = self._run, self._whole, self.lanes
        rounded = _index("and", run, ir.index(-lanes))
        if self._is_masked:
            rest = _index("and", run, ir.index(lanes - 1))
            fewest = 1 if self.subject.processor.is_eager else round(lanes / self.gain) + 1
            rounded = _index("select", _compare("lt", rest, ir.index(fewest)), rounded, run)
        blocks: ir.Block = ir.Assign(whole, rounded), replace(self._main, stop=whole)
        affordable = costs.MOST_INSTRUCTIONS / 2  # for a second copy of the body, under a mask
        if self._can_repeat_iterations():
            blocks, affordable = self._overlapping(rounded), affordable / 8  # few runs then need it
        is_short = self.size <= affordable
        if is_short and not (self._is_masked or self.arithmetic.saves_division):
            self.statements.start_again()
            margins = set(self.memory.need_margins)
            last, work = self._block(run)
            if work.vector < (self.work.scalar + 1) * lanes / 2:
                once = ir.Assign(last.counter, whole), *last.body
                return (*blocks, ir.If(_compare("lt", whole, run), once))
            self.memory.need_margins = margins
        stop = self.emit.variable(ir.INT64, "stop")
        rest_of_run = replace(
            self.loop, start=self._after(whole), stop=stop, body=one_by_one,
            simd=None if self._is_masked else False, shared=False, of_items=False,
            stays_rolled=not self._is_masked,
        )  # fmt: skip
        return (*blocks, ir.Assign(stop, self._after(run)), rest_of_run)

    def _fold(self, name: ir.Var) -> ir.Block:
        of, operation = ir.scalar_type(name), self.subject.reductions[name]
        held, steps, lanes = self._sums[name], [], self.lanes
        if of is ir.BOOL:
            folded = ir.Op(of, "any" if operation == "or" else "all", (held,))
            return (ir.Assign(name, ir.Op(of, operation, (name, folded))),)
        while lanes > 2:
            lanes //= 2
            half = ir.Vector(of, lanes)
            halves = tuple(ir.pick(held, held, range(first, first + lanes)) for first in (0, lanes))
            held = self.emit.variable(half, name.name)
            steps.append(ir.Assign(held, ir.Op(half, operation, halves)))
        pair = tuple(ir.Op(of, "lane", (held, ir.index(offset))) for offset in (0, 1))
        return *steps, ir.Assign(name, ir.Op(of, operation, (name, ir.Op(of, operation, pair))))
