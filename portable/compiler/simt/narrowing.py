"""A pass that does index arithmetic in 32 bits, where a GPU would do 64 in two halves.

A number is narrowed if it always fits, or if only its low half matters. That is so of an index into
a small array, and of whatever is only added and multiplied into one.
"""

from __future__ import annotations

from dataclasses import replace

from portable.compiler import ir
from portable.compiler.analysis.intervals import NARROW, Interval, Intervals, name_of
from portable.compiler.dead_code import without_dead_code
from portable.compiler.program import Program

from .assumptions import SMALL, Bounds
from .folding import Folder, Reciprocals

_SMALL = Interval(-SMALL, SMALL)
_COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")
_BITWISE = ("and", "or", "xor", "neg", "invert")


def _cast(value: ir.Expr, to: ir.Scalar) -> ir.Expr:
    if isinstance(value, ir.Const) and to.is_integer:
        return ir.Const(to, (int(value.value) - to.lowest) % (1 << to.bits) + to.lowest)
    return value if value.type is to else ir.Op(to, "cast", (value,))


class _Narrower:
    def __init__(self, function: ir.Function, intervals: Intervals, has_small_arrays: bool) -> None:
        self._intervals, self._has_small_arrays = intervals, has_small_arrays
        numbers = {
            variable
            for variable in (*function.parameters, *function.variables)
            if variable.type is ir.INT64
        }
        loops = [node for node in function.nodes if isinstance(node, ir.For)]
        whole = {parameter for parameter in function.parameters if not intervals.fits(parameter)}
        whole |= {loop.counter for loop in loops if not self._counts_narrowly(loop)}
        whole |= {
            target
            for node in function.nodes
            if isinstance(node, ir.Effect | ir.Invoke)
            for target in ir.targets(node)
        }
        self._narrow, self._wanted = numbers - whole, set[ir.Var]()
        self._narrow -= self._wanted_whole(function)

    def _counts_narrowly(self, loop: ir.For) -> bool:
        low, high = self._intervals.of(loop.counter)
        return Interval(low + min(loop.step, 0), high + max(loop.step, 0)).within(NARROW)

    def _wanted_whole(self, function: ir.Function) -> set[ir.Var]:
        """The variables that may not fit, and whose high half something reads."""
        self.block(function.body)
        setters: dict[ir.Var, list[ir.Expr]] = {}
        for node in function.nodes:
            if isinstance(node, ir.Assign):
                setters.setdefault(node.target, []).append(node.value)
        while pending := self._wanted & setters.keys():
            for value in (setter for variable in pending for setter in setters.pop(variable)):
                self.exact(value)
        return self._wanted

    def variable(self, old: ir.Var) -> ir.Var:
        return ir.Var(ir.INT32, old.name) if old in self._narrow else old

    def block(self, block: ir.Block) -> ir.Block:
        return tuple(map(self._statement, block))

    def _statement(self, node: ir.Statement) -> ir.Statement:
        node = ir.map_blocks(node, self.block)
        if isinstance(node, ir.Assign) and node.target in self._narrow:
            return replace(node, target=self.variable(node.target), value=self.low(node.value))
        if isinstance(node, ir.For) and node.counter in self._narrow:
            # A bound that may not fit is beyond the other, so it can be moved to that one's edge.
            low, high = self._intervals.of(node.counter)
            edges = (low, high + 1) if node.step > 0 else (low - 1, high)
            start, stop = (self._clipped(bound, *edges) for bound in (node.start, node.stop))
            return replace(node, counter=self.variable(node.counter), start=start, stop=stop)
        if isinstance(node, ir.Store):
            pointer, index = self._address(node.pointer, node.index)
            return replace(node, pointer=pointer, index=index, value=self.exact(node.value))
        return ir.map_operands(node, self.exact)

    def _clipped(self, bound: ir.Expr, low: int, high: int) -> ir.Expr:
        if self._intervals.fits(bound):
            return self.low(bound)
        own, value = self._intervals.of(bound), self.exact(bound)
        value = ir.Op(ir.INT64, "max", (value, ir.index(low))) if own.low < low else value
        value = ir.Op(ir.INT64, "min", (value, ir.index(high))) if own.high > high else value
        return _cast(value, ir.INT32)

    def _address(self, pointer: ir.Expr, index: ir.Expr) -> tuple[ir.Expr, ir.Expr]:
        if self._has_small_arrays or ir.pointer_type(pointer).space != "global":
            return self.exact(pointer), _cast(self.low(index, is_small=True), ir.INT64)
        return self.exact(pointer), self.exact(index)

    def exact(self, expr: ir.Expr) -> ir.Expr:
        """The narrowed expression, with the type and the value that it had."""
        name, given, fits = name_of(expr), tuple(ir.operands(expr)), self._intervals.fits
        if isinstance(expr, ir.Var):
            if expr in self._narrow and not fits(expr):
                self._wanted.add(expr)
            return _cast(self.variable(expr), ir.INT64) if expr in self._narrow else expr
        if isinstance(expr, ir.Load):
            return ir.Load(expr.type, *self._address(expr.pointer, expr.index))
        if name in ("offset", "load_word"):
            return ir.Op(expr.type, name, self._address(*given))
        if expr.type is ir.INT64 and fits(expr) and (own := self._in_32_bits(expr, False)):
            return _cast(own, ir.INT64)
        if name in _COMPARISONS and given[0].type is ir.INT64 and fits(*given):
            return ir.Op(ir.BOOL, name, tuple(map(self.low, given)))
        if name == "lt" and (pair := self._index_and_extent(*given)):
            return ir.Op(ir.BOOL, name, tuple(_cast(self.low(x), ir.UINT32) for x in pair))
        if name == "cast" and given[0].type is ir.INT64:
            wanted = ir.scalar_type(expr)
            if fits(*given) or (wanted.is_integer and wanted.bits <= 32):
                return _cast(self.low(given[0]), wanted)
        if name == "scaled_quot":
            return _cast(self._scaled_quotient(*given), ir.INT64)
        if name == "scaled_rem":
            dividend, *factors = map(self.exact, given)
            return ir.Op(ir.INT64, "sub", (dividend, ir.Op(ir.INT64, "mul", tuple(factors))))
        return ir.map_operands(expr, self.exact)

    def _index_and_extent(self, *unsigned: ir.Expr) -> list[ir.Expr] | None:
        """The int64s that a check compares without their signs, if their low halves will do."""
        pair = [x for cast in unsigned if name_of(cast) == "cast" for x in ir.operands(cast)]
        if [x.type for x in (*unsigned, *pair)] != [ir.UINT64, ir.UINT64, ir.INT64, ir.INT64]:
            return None
        return (
            pair if self._intervals.fits(*pair) and self._intervals.of(pair[1]).low >= 0 else None
        )

    def _scaled_quotient(self, dividend: ir.Expr, factor: ir.Expr, shift: ir.Expr) -> ir.Expr:
        word = ir.scalar_type(factor)
        own = _cast(self.low(dividend) if word is ir.UINT32 else self.exact(dividend), word)
        doubled = ir.Op(word, "shl", (own, ir.Const(word, 1)))
        return ir.Op(word, "shr", (ir.Op(word, "mul_high", (doubled, factor)), shift))

    def low(self, expr: ir.Expr, *, is_small: bool = False) -> ir.Expr:
        """An int64's low half, as an int32. `is_small` promises that the whole is."""
        if isinstance(expr, ir.Var) and expr in self._narrow:
            return self.variable(expr)
        return self._in_32_bits(expr, is_small) or _cast(self.exact(expr), ir.INT32)

    def _in_32_bits(self, expr: ir.Expr, is_small: bool) -> ir.Expr | None:
        """The low half, if it can be had without the high halves of the operands."""
        if not isinstance(expr, ir.Op):
            return None
        name, given, known = expr.name, expr.operands, self._intervals
        if name.removeprefix("index_") in ("add", "sub", "mul"):
            return self._arithmetic(expr, is_small)
        if name == "select":
            return ir.Op(ir.INT32, name, (self.exact(given[0]), *map(self.low, given[1:])))
        if name == "cast" and not ir.scalar_type(given[0]).is_float:
            return _cast(self.exact(given[0]), ir.INT32)
        if name == "scaled_quot":
            return _cast(self._scaled_quotient(*given), ir.INT32)
        if name == "scaled_rem":
            dividend, *factors = map(self.low, given)
            return ir.Op(ir.INT32, "sub", (dividend, ir.Op(ir.INT32, "mul", tuple(factors))))
        if name in ("shl", "shr") and known.of(given[1]).high >= 32:
            return None
        is_whole = name in ("shr", "min", "max", "quot", "rem") and known.fits(expr, *given)
        if is_whole and name in ("quot", "rem"):
            if min(known.of(operand).low for operand in given) < 0:
                return None
            words = tuple(_cast(self.low(operand), ir.UINT32) for operand in given)
            return _cast(ir.Op(ir.UINT32, name, words), ir.INT32)
        is_narrow = is_whole or name in (*_BITWISE, "shl")
        return ir.Op(ir.INT32, name, tuple(map(self.low, given))) if is_narrow else None

    def _arithmetic(self, expr: ir.Op, is_small: bool) -> ir.Expr:
        """It says where it cannot overflow, so that constants can fold into addresses."""
        name, known = expr.name.removeprefix("index_"), self._intervals
        is_of_array = is_small and name != expr.name
        # A small sum with a small term has no large one, and a small product no large factor but by
        # 0.
        has_small = any(known.of(operand).within(_SMALL) for operand in expr.operands)
        is_exact = is_of_array or (is_small and (name == "mul" or has_small))
        is_exact = is_exact or known.fits(expr, *expr.operands)
        are_small = is_of_array and name == "add"
        if name == "mul" and is_small:  # unless a factor may be 0, the other is small too
            lows = [known.of(operand).low for operand in reversed(expr.operands)]
            operands = tuple(
                self.low(operand, is_small=low > 0)
                for operand, low in zip(expr.operands, lows, strict=True)
            )
        else:
            operands = tuple(self.low(operand, is_small=are_small) for operand in expr.operands)
        return ir.Op(ir.INT32, f"index_{name}" if is_exact else name, operands)


def _given(program: Program, bounds: Bounds) -> dict[ir.Var | str, Interval]:
    assumed, threads = bounds.assumed, bounds.threads
    groups = bounds.few_groups if assumed.has_few_groups else 2**31
    given: dict[ir.Var | str, Interval] = {
        "member_index": Interval(0, threads - 1),
        "group_size": Interval(program.group_size or 1, threads),
        "group_index": Interval(0, groups - 1),
    }
    for parameter, slot in zip(program.entry.parameters, program.slots, strict=True):
        if parameter.type is ir.INT64 and (slot not in assumed.wide or slot in bounds.sizes):
            given[parameter] = Interval(0, ir.INT64.highest if slot in assumed.wide else SMALL - 1)
    return given


def _with_known_parameters(program: Program, bounds: Bounds) -> ir.Function:
    entry, assumed = program.entry, bounds.assumed
    at = dict(zip(program.slots, entry.parameters, strict=True))
    known: dict[ir.Expr, ir.Expr] = {at[slot]: at[first] for slot, first in assumed.alike}
    known |= {at[slot]: ir.index(0) for slot in (*assumed.zero, *bounds.offsets) if slot in at}
    aligned = {at[slot] for slot in assumed.aligned if slot in at}
    changed = known.keys() & set(ir.assigned(entry.body))
    opening = tuple(
        ir.Assign(parameter, known.pop(parameter))
        for parameter in entry.parameters
        if parameter in changed
    )

    def rewrite(node: ir.Node) -> ir.Node:
        if (
            isinstance(node, ir.Op)
            and node.name in ("add", "offset")
            and ir.index(0) in node.operands
        ):
            rest = node.operands[1] if node.operands[0] == ir.index(0) else node.operands[0]
            return ir.Op(rest.type, "aligned", (rest,)) if rest in aligned else rest
        return known.get(node, node) if isinstance(node, ir.Var) else node

    return replace(entry, body=(*opening, *ir.map_nodes(entry.body, rewrite)))


def narrowed(program: Program, bounds: Bounds) -> Program:
    entry, given = _with_known_parameters(program, bounds), _given(program, bounds)
    entry = replace(entry, body=Folder(entry, Intervals(entry, given)).block(entry.body))
    reciprocals = Reciprocals(entry, Intervals(entry, given))
    body = ir.map_nodes(entry.body, reciprocals.rewrite)
    parameters = *entry.parameters, *reciprocals.parameters.values()
    entry = without_dead_code(replace(entry, parameters=parameters, body=body))
    narrower = _Narrower(entry, Intervals(entry, given), bounds.assumed.has_small_arrays)

    values: dict[ir.Expr, ir.Expr] = {}
    for parameter, slot in zip(program.entry.parameters, program.slots, strict=True):
        values[parameter] = value = ir.Var(parameter.type, str(slot))
        if isinstance(value.type, ir.Pointer) and slot + 1 in bounds.offsets:
            values[parameter] = ir.Op(
                value.type, "offset", (value, ir.Var(ir.INT64, str(slot + 1)))
            )

    def in_values(expr: ir.Expr) -> ir.Expr:
        return values[expr] if isinstance(expr, ir.Var) else ir.map_operands(expr, in_values)

    values |= {variable: in_values(source) for source, variable in reciprocals.parameters.items()}
    narrow = tuple(map(narrower.variable, entry.parameters))
    slots, divisors = (
        dict(zip(program.entry.parameters, program.slots, strict=True)),
        dict(bounds.assumed.even),
    )
    promises = tuple(
        ir.Effect(None, "assume_multiple", (narrower.variable(parameter), ir.index(divisor)))
        for parameter in entry.parameters
        if (divisor := divisors.get(slots.get(parameter, -1)))
    )
    return replace(
        program,
        entry=replace(entry, parameters=narrow, body=promises + narrower.block(entry.body)),
        slots=tuple(range(len(narrow))),
        sources=tuple(values[parameter] for parameter in entry.parameters),
    )
