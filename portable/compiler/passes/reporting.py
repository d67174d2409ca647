"""The last pass. It gives a program its thread's report, and has it write faults and lines there.

The entry gets two more parameters: the report, and the
number by which the host knows the first of the program's `details`.
"""

from __future__ import annotations

import functools
from dataclasses import replace

from portable.compiler import ir
from portable.compiler.names import Names
from portable.compiler.program import Program
from portable.support.report_layout import CURSOR, FAULT, LINES, LONGEST_LINE, NUMBERS, ROOM

from .exits import MEETINGS

REPORT_SLOTS = -2, -1
_EFFECTS = "fail", "has_failed", "print", "print_word"
_HALVES = ir.Pointer(ir.UINT32, "global", frozenset({ir.workspace("report")}))
_WORDS = replace(_HALVES, element=ir.UINT64)
_REPORT, _NUMBER = ir.Var(_HALVES, "report"), ir.Var(ir.UINT32, "number")


def with_details(program: Program) -> Program:
    """It must be told what it may report before a pass can find that some of that never happens."""
    nodes = (node for function in program.functions for node in function.nodes)
    effects = (node for node in nodes if isinstance(node, ir.Effect))
    details = dict.fromkeys(node.detail for node in effects if node.name in ("fail", "print"))
    if not details:  # then it gets no report
        return replace(program, entry=ir.map_functions(program.entry, _never_failing))
    return replace(program, details=tuple(details))


def _never_failing(function: ir.Function) -> ir.Function:
    def answered(node: ir.Node) -> ir.Node:
        if isinstance(node, ir.Effect) and node.name == "has_failed" and node.target:
            return ir.Assign(node.target, ir.FALSE)
        return node

    return replace(function, body=ir.map_nodes(function.body, answered))


def _half(value: int) -> ir.Const:
    return ir.Const(ir.UINT32, value)


def _test(name: str, left: ir.Expr, right: ir.Expr) -> ir.Op:
    return ir.Op(ir.BOOL, name, (left, right))


def _cell(report: ir.Expr, place: int) -> ir.Op:
    return ir.Op(_HALVES, "offset", (report, ir.index(place)))


def _store(report: ir.Expr, place: ir.Expr, value: ir.Expr) -> ir.Store:
    word = value if value.type is ir.UINT64 else ir.Op(ir.UINT64, "cast", (value,))
    return ir.Store(ir.Op(_WORDS, "cast", (report,)), place, word)


@functools.cache
def _note_fault(count: int) -> ir.Function:
    """Only the first to fail writes its numbers."""
    earlier, numbers = (
        ir.Var(ir.UINT32, "earlier"),
        [ir.Var(ir.INT64, f"shown{n}") for n in range(count)],
    )
    stores = tuple(_store(_REPORT, ir.index(place), x) for place, x in enumerate(numbers, NUMBERS))
    claim = ir.Effect(
        earlier, "atomic_compare_exchange", (_cell(_REPORT, FAULT), _half(0), _NUMBER)
    )
    body = (claim, ir.If(_test("eq", earlier, _half(0)), stores)) if stores else (claim,)
    return ir.Function("note_fault", (_REPORT, _NUMBER, *numbers), (), (), body, is_library=True)


@functools.cache
def _begin_line() -> ir.Function:
    """Gives the place of its first word, or -1. The first line that does not fit leaves a 0."""
    count, size, place = (ir.Var(ir.INT64, name) for name in ("count", "size", "place"))
    used, cursor, no_room = (
        ir.Var(ir.UINT32, "used"),
        _cell(_REPORT, CURSOR),
        ir.Return((ir.index(-1),)),
    )
    if_full = ir.If(_test("gt", used, _half(ROOM)), (no_room,))
    is_too_long = _test("gt", ir.on_indices("add", place, size), ir.index(LINES + ROOM))
    body = (
        ir.Effect(used, "atomic_load", (cursor,)),
        if_full,  # so that the cursor does not go on rising, and wrap
        ir.Assign(
            size,
            ir.on_indices("add", ir.on_indices("min", count, ir.index(LONGEST_LINE)), ir.index(1)),
        ),
        ir.Effect(used, "atomic_add", (cursor, ir.Op(ir.UINT32, "cast", (size,)))),
        if_full,
        ir.Assign(place, ir.on_indices("add", ir.on_indices("cast", used), ir.index(LINES))),
        ir.If(
            _test("or", is_too_long, _test("ge", count, size)),
            (_store(_REPORT, place, _half(0)), no_room),
        ),
        _store(_REPORT, place, _NUMBER),
        ir.Return((ir.on_indices("add", place, ir.index(1)),)),
    )
    return ir.Function(
        "begin_line", (_REPORT, _NUMBER, count), (ir.INT64,), (), body, is_library=True
    )


def with_report(program: Program, _: None = None) -> Program:
    return _Reporting(program).run()


class _Reporting:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._names = Names.after(name for function in program.functions for name in function.names)
        self._report = ir.Var(_HALVES, self._names.fresh("report"))
        self._first = ir.Var(ir.UINT32, self._names.fresh("first_number"))
        self._positions = {detail: position for position, detail in enumerate(program.details)}

    def run(self) -> Program:
        program, own = self._program, (self._report, self._first)
        entry = (
            ir.map_functions(program.entry, self._function) if program.details else program.entry
        )
        fault = ir.Var(ir.UINT32, self._names.fresh("fault"))
        body = self._look(fault), ir.If(self._is_shut(fault), (ir.Return(()),)), *entry.body
        entry = replace(entry, parameters=(*program.entry.parameters, *own), body=body)
        return replace(program, entry=entry, slots=(*program.slots, *REPORT_SLOTS))

    def _look(self, fault: ir.Var) -> ir.Statement:
        if not self._program.details:
            return ir.Assign(fault, ir.Load(ir.UINT32, self._report, ir.index(FAULT)))
        return ir.Effect(fault, "atomic_load", (_cell(self._report, FAULT),), ir.MAY_BE_STALE)

    def _is_shut(self, fault: ir.Var) -> ir.Expr:
        """Whether a launch has failed. Threads that meet must agree, so they ignore their own."""
        is_shut, program = _test("ne", fault, _half(0)), self._program
        if not (program.details and program.uses("member_index") and program.uses(*MEETINGS)):
            return is_shut
        is_foreign = _test(
            "ge", ir.Op(ir.UINT32, "sub", (fault, self._first)), _half(len(program.details))
        )
        return _test("logical_and", is_shut, is_foreign)

    def _function(self, function: ir.Function) -> ir.Function:
        if not any(map(self._reports, function.nodes)):
            return function
        parameters = *function.parameters, self._report, self._first
        return replace(function, parameters=parameters, body=self._block(function.body))

    def _reports(self, node: ir.Node) -> bool:
        if isinstance(node, ir.Invoke):
            return self._report in node.function.parameters
        return isinstance(node, ir.Effect) and node.name in _EFFECTS

    def _block(self, block: ir.Block) -> ir.Block:
        done: list[ir.Statement] = []
        for node in block:
            if isinstance(node, ir.Invoke) and self._reports(node):
                done.append(replace(node, operands=(*node.operands, self._report, self._first)))
            elif isinstance(node, ir.Effect) and self._reports(node):
                done += self._effect(node)
            else:
                done.append(ir.map_blocks(node, self._block))
        return tuple(done)

    def _effect(self, node: ir.Effect) -> ir.Block:
        if node.name == "print_word":
            return (_store(self._report, *node.operands),)
        if node.name == "has_failed" and node.target:
            # It comes after a barrier, so it sees any fault of its own team's.
            fault = ir.Var(ir.UINT32, self._names.fresh("fault"))
            return self._look(fault), ir.Assign(node.target, _test("ne", fault, _half(0)))
        number = ir.Op(ir.UINT32, "add", (self._first, _half(self._positions[node.detail])))
        helper = _begin_line() if node.name == "print" else _note_fault(len(node.operands))
        return (ir.Invoke(ir.targets(node), helper, (self._report, number, *node.operands)),)
