"""The pass: which of a program's loops go into lanes, and how wide their blocks are."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace

from portable.compiler import ir
from portable.compiler.names import Names
from portable.compiler.program import Aliasing, Program, Remark
from portable.compiler.target import Processor

from . import dependences, jumps
from .arithmetic import DIVISIONS
from .blocks import Blocks, Subject
from .lanewise import Lanewise
from .liveness import NOTHING, Live
from .statements import Source, nodes_of
from .values import Linear, ScalarLoopError, Uniform, Varying

_LEAST_GAIN, _MOST_LANES = 1.4, 64
_MARGIN_BYTES = 8 * _MOST_LANES
_LINES_BYTES = 256  # of a walk down columns, so that neighbouring cache lines come together
_UNROLLED_BY_COMPILERS = 8
_SMALL_BODY = 24  # operations. Two vectors of a larger one would not fit the registers.
_LONG_BODY = 80  # But a processor cannot overlap two rounds of one so long by itself.


def in_lanes(program: Program, processor: Processor, copied: Set[str]) -> Program:
    """`copied` names the arrays whose atomics a later pass makes cheap."""
    return _Pass(program, processor, copied).run()


def _is_plain(node: ir.Node) -> bool:
    """Whether a compiler's own vectoriser takes it in its stride."""
    if isinstance(node, ir.Call):
        return not (node.function.is_library and node.function.name in DIVISIONS)
    if isinstance(node, ir.Op):
        return node.name not in ("select", "logical_and", "logical_or", "min", "max")
    return not isinstance(node, ir.If | ir.For | ir.While | ir.Effect)


class _Pass:
    def __init__(self, program: Program, processor: Processor, copied: Set[str]) -> None:
        self._program, self._processor, self._copied = program, processor, copied
        self._source, self._lanewise = Source(), Lanewise()
        self._done: dict[ir.Function, ir.Function] = {}
        self._remarks: dict[Remark, None] = {}
        self._need_margins: set[str] = set()
        self._item_lanes = 1
        self._function, self._names = program.entry, Names()
        self._storage: list[ir.Storage] = []

    def run(self) -> Program:
        entry = self._program.entry
        for function in (*entry.callees, entry):
            self._function, self._names, self._storage = function, Names.after(function.names), []
            body = self._block(function.body, NOTHING, NOTHING)
            storage = (*function.storage, *self._storage)
            self._done[function] = replace(function, body=body, storage=storage)
        entry = self._done[entry]
        if self._need_margins:
            entry = ir.map_functions(entry, self._with_margins)
        remarks = (*self._program.remarks, *self._remarks)
        return replace(self._program, entry=entry, item_lanes=self._item_lanes, remarks=remarks)

    def _with_margins(self, function: ir.Function) -> ir.Function:
        names, storage, opening = Names.after(function.names), [], []
        for each in function.storage:
            pointer = ir.pointer_type(each.pointer)
            if not pointer.origins & self._need_margins:
                storage.append(each)
                continue
            margin, whole = (
                _MARGIN_BYTES * 8 // pointer.element.bits,
                ir.Var(pointer, names.fresh("room")),
            )
            storage.append(ir.Storage(whole, each.size + 2 * margin))
            opening.append(
                ir.Assign(each.pointer, ir.Op(pointer, "offset", (whole, ir.index(margin))))
            )
        return replace(function, storage=tuple(storage), body=(*opening, *function.body))

    def _relinked(self, node: ir.Node) -> ir.Node:
        if isinstance(node, ir.Call | ir.Invoke):
            return replace(node, function=self._done[node.function])
        return node

    def _block(self, block: ir.Block, live: Live, at_jump: Live) -> ir.Block:
        done: list[ir.Statement] = []
        for node, after in self._source.liveness.after_each(block, live, at_jump):
            if isinstance(node, ir.For | ir.While):
                after = jump = after | self._source.liveness.of(node).reads
            else:
                jump = at_jump
            if isinstance(node, ir.For) and (vectors := self._loop(node, after)):
                done += vectors
                continue
            [bare] = ir.map_nodes((ir.map_blocks(node, lambda _: ()),), self._relinked)
            inner = iter([self._block(each, after, jump) for each in ir.blocks(node)])
            done.append(ir.map_blocks(bare, lambda _: next(inner)))  # noqa: B023
        return tuple(done)

    def _loop(self, loop: ir.For, live: Live) -> ir.Block | None:
        is_promised = loop.of_items or loop.shared
        try:
            blocks = self._blocks(loop, live)
        except ScalarLoopError as error:
            if is_promised:
                self._remark(loop, f"do not share vector lanes: {error.cause}", error)
            return None
        if blocks is None:
            if is_promised and loop.simd is not False:
                self._remark(loop, "are simple, so the backend's own compiler vectorises them")
            return None
        one_by_one = ir.map_nodes(loop.body, self._relinked)
        made = blocks.assembled(one_by_one)
        self._storage += blocks.memory.storage
        self._need_margins |= blocks.memory.need_margins
        if loop.of_items:
            self._item_lanes = max(self._item_lanes, blocks.lanes)
        self._remark(loop, f"share vector lanes, {blocks.lanes} at a time")
        return made

    def _remark(self, loop: ir.For, text: str, error: ScalarLoopError | None = None) -> None:
        if loop.of_items and not any(
            isinstance(each, ir.Call | ir.Invoke) and not each.function.is_library
            for each in nodes_of(loop.body)
        ):
            return  # it only merges results
        if loop.of_items:
            self._remarks[Remark(f"Items {text}", error.location if error else None)] = None
        elif loop.location:
            self._remarks[Remark(f"The iterations of this loop {text}", loop.location, True)] = None

    def _may_overlap(self, first: ir.Pointer, second: ir.Pointer) -> bool:
        are_global = first.space == second.space == "global"
        return bool(first.origins & second.origins) or (
            are_global and self._program.aliasing is not Aliasing.NONE
        )

    def _subject(self, loop: ir.For, live: Live) -> Subject:
        if jumps.leaves(loop):
            raise ScalarLoopError("one of them may end the loop")
        carried = self._source.liveness.of(loop).assigns & live
        reductions = dependences.reductions(loop.body, carried, fastmath=self._program.fastmath)
        written = ir.Function("", (), (), (), loop.body).writes
        if loop.shared and any(each.startswith("<local") for each in written):
            raise ScalarLoopError("each has a local array of its own")
        is_alone = self._program.aliasing is Aliasing.NONE or not written

        def is_stable(pointer: ir.Pointer) -> bool:
            return is_alone and not pointer.origins & written

        return Subject(
            loop, reductions, is_stable, self._copied, self._processor, self._source, self._lanewise
        )

    def _blocks(self, loop: ir.For, live: Live) -> Blocks | None:
        """None if it is left to the backend's compiler."""
        processor, is_promised = self._processor, loop.of_items or loop.shared
        can_leave = processor.vectorises_loops and not (loop.simd or processor.is_eager)
        nodes = nodes_of(loop.body)
        is_nest = any(isinstance(each, ir.For | ir.While) for each in nodes)
        carried = self._source.liveness.of(loop).assigns & live
        has_floats = any(getattr(each.type, "is_float", False) for each in carried)
        can_leave &= self._program.fastmath or not has_floats
        is_plain = all(map(_is_plain, nodes)) or not (is_promised or is_nest)
        if loop.simd is False or (can_leave and is_plain):
            return None
        subject = self._subject(loop, live)
        if subject.length is not None and subject.length < 4:
            return None
        trial = self._trial(subject, processor.vector_bytes // 4)
        found, memory = trial.statements, trial.memory
        if not (is_promised and processor.is_eager):
            dependences.check_memory(memory.accesses, self._may_overlap, is_promised=is_promised)
        if memory.has_atomics and not is_promised:
            raise ScalarLoopError("its atomics must keep their order")
        if can_leave and not found.has_loops:
            is_hard = found.has_branches or found.most_unrolled > _UNROLLED_BY_COMPILERS
            is_hard |= memory.has_atomics
            if memory.has_masked_globals or not (is_hard or trial.arithmetic.limits):
                return None
        if not processor.is_eager:
            self._check_gain(trial, nodes)
        return Blocks(subject, self._names, self._lanes(trial), is_masked=found.has_loops)

    def _check_gain(self, trial: Blocks, nodes: list[ir.Node]) -> None:
        repeated = [each.place for each in trial.memory.accesses if each.is_repeated]
        if any(map(_is_far_apart, repeated)) and any(map(self._is_regular, nodes)):
            raise ScalarLoopError(
                "a loop inside them reads neighbouring elements, so it takes the lanes"
            )
        if trial.gain < (1 if trial.loop.simd else _LEAST_GAIN):
            raise ScalarLoopError(f"it would not pay, since {_chief_cost(trial, nodes)}")

    def _is_regular(self, node: ir.Node) -> bool:
        """Whether it is an innermost loop of some length, which could go into lanes itself."""
        if not isinstance(node, ir.For) or node.simd is False or jumps.leaves(node):
            return False
        inner = (each for each in nodes_of(node.body) if not _is_short(each))
        if _is_short(node) or any(
            isinstance(each, ir.For | ir.While | ir.Effect) for each in inner
        ):
            return False
        usage = self._source.liveness.of(node)
        try:
            carried = usage.assigns & usage.reads
            found = dependences.reductions(node.body, carried, fastmath=self._program.fastmath)
        except ScalarLoopError:
            return False
        return dependences.IN_ORDER not in found.values()

    def _lanes(self, trial: Blocks) -> int:
        """Several vectors at once hide the latency of each, and share what is uniform."""
        widths = trial.emit.widths
        size = max(widths, key=lambda bits: (widths[bits], -bits), default=32) // 8
        repeated = [each.place for each in trial.memory.accesses if each.is_repeated]
        walks = [each for each in repeated if isinstance(each, Linear)]
        lanes = self._processor.vector_bytes // size
        if not trial.statements.has_loops:
            lanes *= 1 if _SMALL_BODY < trial.work.scalar < _LONG_BODY else 2
        elif any(map(_is_far_apart, walks)):
            lanes = 8  # rows a power of two apart share a set of the cache, which has few ways
        elif walks and not trial.statements.has_branches:
            lanes = max(4 * lanes, _LINES_BYTES // size)
        elif any(isinstance(each, Varying) for each in repeated):
            lanes *= 4  # so that many misses of the cache overlap
        else:
            options = [min(lanes * each, _MOST_LANES) for each in (1, 2, 4)]
            gains = [self._trial(trial.subject, each).gain for each in options]
            lanes = next(
                n for n, gain in zip(options, gains, strict=True) if gain > max(gains) / 1.12
            )
        if length := trial.subject.length or self._longest(trial.loop):
            lanes = min(lanes, 1 << (length - 1).bit_length())
        return max(min(lanes, _MOST_LANES), 4)

    def _longest(self, loop: ir.For) -> int | None:
        """The most iterations, if its stop is `min(..., a constant)`."""
        ends = [each for each in self._function.nodes if loop.stop in ir.targets(each)]
        if loop.start != ir.index(0) or len(ends) != 1 or not isinstance(ends[0], ir.Assign):
            return None
        limits = ir.operands(ends[0].value) if getattr(ends[0].value, "name", "") == "min" else ()
        return next(
            (max(int(each.value), 1) for each in limits if isinstance(each, ir.Const)), None
        )

    def _trial(self, subject: Subject, lanes: int) -> Blocks:
        return Blocks(subject, Names.after(self._function.names), lanes, is_masked=False)


def _is_short(node: ir.Node) -> bool:
    """Whether it is a loop that any compiler unrolls."""
    stop = node.stop if isinstance(node, ir.For) else None
    return isinstance(stop, ir.Const) and stop.value <= _UNROLLED_BY_COMPILERS


def _is_far_apart(index: object) -> bool:
    return not isinstance(index, Uniform) and getattr(index, "stride", None) != ir.index(1)


def _chief_cost(trial: Blocks, nodes: list[ir.Node]) -> str:
    calls = {getattr(each, "name", "") for each in nodes if isinstance(each, ir.Op)}
    if named := sorted(calls & (ir.MATH_FUNCTIONS - ir.VECTOR_MATH)):
        return f"math.{named[0]} is a call for each lane"
    if trial.memory.has_atomics:
        return "atomics go one lane at a time"
    if any(isinstance(each.place, Varying) for each in trial.memory.accesses):
        return "the data decides where each lane reads or writes"
    if any(_is_far_apart(each.place) for each in trial.memory.accesses):
        return "neighbours use elements that are far apart"
    return "the lanes would take different paths, or divide integers"
