"""The pass: it offers each loop of a program to the vectoriser, outermost first."""

from __future__ import annotations

from collections import Counter
from collections.abc import Set
from dataclasses import replace

from portable.compiler import ir
from portable.compiler.dead_code import without_dead_code
from portable.compiler.names import Names
from portable.compiler.program import Aliasing, Program, Remark
from portable.compiler.sizes import SizeReader, Sizes
from portable.compiler.target import Processor

from . import choice, costs, jumps
from .accesses import dependences
from .blocks import Blocks, Subject
from .lanewise import Lanewise
from .liveness import NOTHING, Live
from .statements import Source
from .values import ScalarLoopError, TooLongError

_MOST_NODES_IN_PIECES = (
    200  # beside a longer body a mask costs little, and copies are slow to build
)
_MARGIN_BYTES = 8 * choice.MOST_LANES


def in_lanes(
    program: Program, processor: Processor, copied: Set[ir.Origin], sizes: Sizes
) -> Program:
    """`copied` names the arrays whose atomics a later pass makes cheap."""
    return _Pass(program, processor, copied).run(sizes)


def _is_promised(loop: ir.For) -> bool:
    """Whether the rules of a launch or of a team let its iterations run in any order."""
    return loop.of_items or loop.shared


def _in_whole_vectors(loop: ir.For) -> tuple[ir.For, ir.For] | None:
    """A short loop of a constant length, such as 24, as one of a power of two and the rest.

    A remainder under a mask would cost several times as much as all the other iterations.
    """
    if not (isinstance(loop.start, ir.Const) and isinstance(loop.stop, ir.Const)) or loop.step != 1:
        return None
    length = int(loop.stop.value) - int(loop.start.value)
    if not 2 * choice.FEWEST_LANES < length < choice.MOST_LANES or length.bit_count() == 1:
        return None
    is_straight = all(isinstance(node, ir.Assign | ir.Store) for node in loop.body)
    if not is_straight or len(ir.reachable(loop.body)) > _MOST_NODES_IN_PIECES:
        return None
    middle = ir.index(int(loop.start.value) + (1 << length.bit_length() - 1))
    return replace(loop, stop=middle), replace(loop, start=middle)


class _Pass:
    def __init__(self, program: Program, processor: Processor, copied: Set[ir.Origin]) -> None:
        self._program, self._processor, self._copied = program, processor, copied
        self._source, self._lanewise = Source(fastmath=program.fastmath), Lanewise()
        self._done: dict[ir.Function, ir.Function] = {}
        self._remarks: dict[Remark, None] = {}
        self._need_margins: set[ir.Origin] = set()
        self._item_lanes = 1
        self._function, self._names = program.entry, Names()
        self._storage: list[ir.Storage] = []
        self._last_elements: dict[ir.Var, ir.Var] = {}

    def run(self, sizes: Sizes) -> Program:
        entry = self._program.entry
        for function in (*entry.callees, entry):
            if not any(isinstance(node, ir.For) for node in ir.reachable(function.body)):
                self._done[function] = function
                continue
            self._function, self._names, self._storage = function, Names.after(function.names), []
            if function is entry:
                self._name_last_elements()
            body = self._block(function.body, NOTHING, NOTHING)
            storage = (*function.storage, *self._storage)
            self._done[function] = replace(function, body=body, storage=storage)
        entry = self._done[entry]
        if self._need_margins:
            entry = ir.map_functions(entry, self._with_margins)
        remarks = (*self._program.remarks, *self._remarks)
        made = replace(self._program, entry=entry, item_lanes=self._item_lanes, remarks=remarks)
        return self._with_last_elements(made, sizes)

    def _name_last_elements(self) -> None:
        """Of the user's arrays, which only the entry knows to be whole."""
        entry = self._program.entry
        times = Counter(target for node in entry.nodes for target in ir.targets(node))
        for array in self._program.arrays:
            own = [x for x in times if getattr(x.type, "origins", None) == {array.origin}]
            # The first such variable is made from the buffer and the offset.
            if own and times[own[0]] == 1 and not array.origin.is_supplied:
                self._last_elements[own[0]] = ir.Var(ir.INT64, self._names.fresh("last_element"))

    def _with_last_elements(self, program: Program, sizes: Sizes) -> Program:
        """Work out those that the lanes have used."""
        entry = program.entry
        if any(
            last in self._last_elements.values() for last in entry.nodes if isinstance(last, ir.Var)
        ):
            entry = replace(without_dead_code(entry), parameters=entry.parameters)
            program = replace(program, entry=entry)
        read = {node for node in entry.nodes if isinstance(node, ir.Var)}
        used = {pointer: last for pointer, last in self._last_elements.items() if last in read}
        if not used:
            return program
        reader = SizeReader(program, sizes, Names.after(entry.names))
        opening = [
            ir.Assign(last, reader.last_element(min(ir.pointer_type(pointer).origins)))
            for pointer, last in used.items()
        ]
        return reader.passed_to(
            replace(program, entry=replace(entry, body=(*opening, *entry.body)))
        )

    def _with_margins(self, function: ir.Function) -> ir.Function:
        names, storage, opening = Names.after(function.names), [], []
        for array in function.storage:
            pointer = ir.pointer_type(array.pointer)
            if not pointer.origins & self._need_margins:
                storage.append(array)
                continue
            margin = _MARGIN_BYTES * 8 // pointer.element.bits
            whole = ir.Var(pointer, names.fresh("room"))
            storage.append(ir.Storage(whole, array.size + 2 * margin))
            opening.append(
                ir.Assign(array.pointer, ir.Op(pointer, "offset", (whole, ir.index(margin))))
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
            inner = iter([self._block(block, after, jump) for block in ir.blocks(node)])
            done.append(ir.map_blocks(bare, lambda _: next(inner)))  # noqa: B023
        return tuple(done)

    def _loop(self, loop: ir.For, live: Live) -> ir.Block | None:
        if loop.simd is False:
            return None
        if pieces := _in_whole_vectors(loop):
            return self._in_pieces(*pieces, live)
        return self._in_lanes(loop, live)

    def _in_pieces(self, head: ir.For, rest: ir.For, live: Live) -> ir.Block | None:
        if not (first := self._in_lanes(head, live, is_a_piece=True)):
            return None
        if pieces := _in_whole_vectors(rest):
            others = self._in_pieces(*pieces, live)
        else:
            others = self._in_lanes(rest, live, is_a_piece=True)
        return *first, *(others or ir.map_nodes((rest,), self._relinked))

    def _in_lanes(self, loop: ir.For, live: Live, *, is_a_piece: bool = False) -> ir.Block | None:
        try:
            blocks = self._blocks(loop, live, is_a_piece=is_a_piece)
            made = blocks.assembled(ir.map_nodes(loop.body, self._relinked)) if blocks else None
        except ScalarLoopError as error:
            if _is_promised(loop):
                self._remark(loop, f"do not share vector lanes: {error.cause}", error)
            return None
        if blocks is None:
            if _is_promised(loop):
                self._remark(loop, "are simple, so they are left to the backend's own vectoriser")
            return None
        self._storage += blocks.memory.storage
        self._need_margins |= blocks.memory.need_margins
        if loop.of_items:
            self._item_lanes = max(self._item_lanes, blocks.lanes)
        self._remark(loop, f"share vector lanes, {blocks.lanes} at a time")
        return made

    def _remark(self, loop: ir.For, text: str, error: ScalarLoopError | None = None) -> None:
        if loop.of_items and not any(
            isinstance(node, ir.Call | ir.Invoke) and not node.function.is_library
            for node in ir.reachable(loop.body)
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

    def _subject(self, loop: ir.For, carried: Live) -> Subject:
        if jumps.leaves(loop):
            raise ScalarLoopError("one of them may end the loop")
        reductions = dependences.reductions(loop.body, carried, fastmath=self._program.fastmath)
        written = ir.Function("", (), (), (), loop.body).writes
        if loop.shared and any(origin.role is ir.Role.LOCAL for origin in written):
            raise ScalarLoopError("each has a local array of its own")
        is_alone = self._program.aliasing is Aliasing.NONE or not written

        def is_stable(pointer: ir.Pointer) -> bool:
            return is_alone and not pointer.origins & written

        return Subject(
            loop, reductions, is_stable, self._copied, self._last_elements, self._processor,
            self._source, self._lanewise,
        )  # fmt: skip

    def _blocks(self, loop: ir.For, live: Live, *, is_a_piece: bool) -> Blocks | None:
        """None if it is left to the backend's compiler, which takes no float sum in order."""
        processor, fastmath = self._processor, self._program.fastmath
        carried = self._source.liveness.of(loop).assigns & live
        has_floats = any(getattr(variable.type, "is_float", False) for variable in carried)
        can_leave = processor.vectorises_loops and (fastmath or not has_floats)
        can_leave &= not (loop.simd or processor.is_eager or is_a_piece)
        if can_leave and choice.is_plain(loop):
            return None
        subject = self._subject(loop, carried)
        if subject.length is not None and subject.length < choice.FEWEST_LANES:
            return None
        try:
            return self._chosen(subject, can_leave=can_leave)
        except TooLongError:
            return self._chosen(replace(subject, unrolls=False), can_leave=can_leave)

    def _chosen(self, subject: Subject, *, can_leave: bool) -> Blocks | None:
        trial = self._checked(subject, self._processor.vector_bytes // 4)
        if can_leave and choice.proved_plain(trial):
            return None
        if not self._processor.is_eager:
            choice.check_gain(trial)

        def gain_with(lanes: int) -> float:
            return (trial if lanes == trial.lanes else self._checked(subject, lanes)).gain

        is_masked = trial.statements.has_loops
        try:
            lanes = choice.lanes_for(
                trial, gain_with, subject.length or self._longest(subject.loop)
            )
            return self._checked(subject, lanes, self._names, is_masked=is_masked)
        except ScalarLoopError:  # a wider block may be too long, or may reach one element twice
            return self._checked(subject, trial.lanes, self._names, is_masked=is_masked)

    def _checked(
        self, subject: Subject, lanes: int, names: Names | None = None, *, is_masked: bool = False
    ) -> Blocks:
        """With no `names`, it is only a trial."""
        names, is_promised = names or Names.after(self._function.names), _is_promised(subject.loop)
        blocks = Blocks(subject, names, lanes, is_masked=is_masked)
        if blocks.size > costs.MOST_INSTRUCTIONS:
            raise TooLongError
        if not (is_promised and self._processor.is_eager):
            accesses = blocks.memory.accesses
            dependences.check_memory(accesses, self._may_overlap, is_promised=is_promised)
        if blocks.memory.has_atomics and not is_promised:
            raise ScalarLoopError("its atomics must keep their order")
        return blocks

    def _longest(self, loop: ir.For) -> int | None:
        """The most iterations, if its stop is `min(..., a constant)`."""
        ends = [node for node in self._function.nodes if loop.stop in ir.targets(node)]
        if loop.start != ir.index(0) or len(ends) != 1 or not isinstance(ends[0], ir.Assign):
            return None
        limits = ir.operands(ends[0].value) if getattr(ends[0].value, "name", "") == "min" else ()
        return next(
            (max(int(limit.value), 1) for limit in limits if isinstance(limit, ir.Const)), None
        )
