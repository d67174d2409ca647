"""Holds a function to the rules that the docstrings of `ir.py` give, and that printers rely on."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from . import ir
from .listing import expression_text, listing, statement_text


class InvalidIRError(Exception):
    """A fault of the compiler, and never of a kernel."""


# The primitives whose operands all have one type: how many they take, and of which kinds.
_CLOSED = {  # the result has that type too
    **dict.fromkeys(("add", "sub", "mul"), (2, "iuf")),
    **dict.fromkeys(("quot", "rem", "shl", "shr", "xor", "min", "max"), (2, "iu")),
    **dict.fromkeys(("and", "or"), (2, "biu")),
    **dict.fromkeys(("index_add", "index_sub", "index_mul", "mirrored"), (2, "i")),
    "mul_high": (2, "u"),
    **dict.fromkeys(("logical_and", "logical_or"), (2, "b")),
    **dict.fromkeys(("not", "unlikely"), (1, "b")),
    **dict.fromkeys(("popcount", "clz", "ctz"), (1, "u")),
    **dict.fromkeys(ir.THREAD_FACTS, (0, "i")),
    **dict.fromkeys(ir.MATH_FUNCTIONS, (1, "f")),
    **dict.fromkeys(("div", "copysign", "fmod", "remainder", "nextafter"), (2, "f")),
    **dict.fromkeys(("pow", "hypot", "atan2"), (2, "f")),
    "fma": (3, "f"),
    "neg": (1, "iuf"),
    "invert": (1, "iu"),
}
_COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")
_ATOMIC_VALUES = {
    **dict.fromkeys(("add", "min", "max", "and", "or", "xor", "exchange"), 1),
    "load": 0,
    "compare_exchange": 2,
}
_PLAIN_EFFECTS: tuple[str, ...] = (
    "barrier",
    "prefetch",
    "breakpoint",
    "check",
    "fail",
    "print_word",
)
_PLAIN_EFFECTS += ("warp_barrier", "device_fence", "pause", "assume_multiple")


def _alike(given: Iterable[ir.Type], wanted: Iterable[ir.Type]) -> bool:
    """Pointers' origins are for analysis, and no part of the machine's type."""

    def machine_type(of: ir.Type) -> object:
        return (of.element, of.space) if isinstance(of, ir.Pointer) else of

    return list(map(machine_type, given)) == list(map(machine_type, wanted))


def _types(nodes: Iterable[ir.Expr]) -> list[ir.Type]:
    return [node.type for node in nodes]


def _is_valid_on_vectors(name: str, result: ir.Type, given: Sequence[ir.Type]) -> bool:
    vectors = [of for of in (result, *given) if isinstance(of, ir.Vector)]
    own, lanes = vectors[0].element, vectors[0].lanes
    whole, mask = ir.Vector(own, lanes), ir.Vector(ir.BOOL, lanes)
    places: dict[str, list[ir.Type]] = {
        "gather": [ir.Vector(ir.INT64, lanes)], "load_every": [ir.INT64] * 2, "reload": [ir.INT64],
    }  # fmt: skip
    if name in places:
        return [result, *given[1:]] == [whole, *places[name]] and _points_to(given[0], own)
    signatures: dict[str, list[ir.Type]] = {
        "splat": [whole, own], "lane_numbers": [whole], "lane": [own, whole, ir.INT64],
        "blend": [whole, mask, whole, whole], "any": [ir.BOOL, mask], "all": [ir.BOOL, mask],
    }  # fmt: skip
    if name == "pick":
        source = vectors[-1]
        return source.element is own and list(given) == [source, source, *[ir.INT64] * lanes]
    if name in signatures:
        return [result, *given] == signatures[name]
    is_scalar = name in ("select", "logical_and", "logical_or", *ir.MATH_FUNCTIONS - ir.VECTOR_MATH)
    is_even = len(vectors) == len(given) + 1 and all(vector.lanes == lanes for vector in vectors)
    elements = [vector.element for vector in vectors[1:]]
    return is_even and not is_scalar and _is_valid_op(name, own, elements)


def _points_to(pointer: ir.Type, value: ir.Type) -> bool:
    element = value.element if isinstance(value, ir.Vector) else value
    return isinstance(pointer, ir.Pointer) and pointer.element is element


def _is_valid_op(name: str, result: ir.Type, given: Sequence[ir.Type]) -> bool:
    if any(isinstance(of, ir.Vector) for of in (result, *given)):
        return _is_valid_on_vectors(name, result, given)
    match name, result, given:
        case "distance", ir.INT64, [ir.Pointer() as first, second]:
            return _alike([first], [second])
        case "address", ir.UINT64, [ir.Pointer()]:
            return True
        case "select", _, _:
            return _alike(given, [ir.BOOL, result, result])
        case "aligned", ir.Pointer(), _:
            return _alike(given, [result])
        case "offset", ir.Pointer(), _:
            return _alike(given, [result, ir.INT64])
        case "load_word", ir.UINT64, [ir.Pointer(element), ir.INT64]:
            return element.bits == 8
        case "cast", ir.Pointer(space=space), [ir.Pointer(space=own)]:
            return space == own
        case "cast", ir.Scalar(), [ir.Scalar()]:
            return result is not ir.BOOL
        case "bitcast", ir.Scalar(_, kind, bits), [ir.Scalar(_, own_kind, own_bits)]:
            return bits == own_bits and {kind, own_kind} == {"u", "f"}
        case _, ir.BOOL, [ir.Scalar() as first, second] if name in _COMPARISONS:
            return first is second
        case _, ir.Scalar(kind=kind), _ if name in _CLOSED:
            count, kinds = _CLOSED[name]
            return kind in kinds and _alike(given, [result] * count)
    return False


def _is_call_of(function: ir.Function, given: list[ir.Type], results: list[ir.Type]) -> bool:
    return _alike(given, _types(function.parameters)) and _alike(results, function.results)


def _is_well_typed(node: ir.Node, function: ir.Function) -> bool:
    given, targets = _types(ir.operands(node)), _types(ir.targets(node))
    element = given[0].element if given and isinstance(given[0], ir.Pointer) else None
    match node:
        case ir.Const(of, value):
            return of.is_float or (isinstance(value, int) and of.lowest <= value <= of.highest)
        case ir.Op():
            return _is_valid_op(node.name, node.type, given)
        case ir.Load():
            return given[1] is ir.INT64 and _points_to(given[0], node.type)
        case ir.Store():
            return given[1] is ir.INT64 and _points_to(given[0], given[2])
        case ir.Call():
            return node.function.is_pure and _is_call_of(node.function, given, [node.type])
        case ir.Invoke():
            return _is_call_of(node.function, given, targets or list(node.function.results))
        case ir.Effect(name=name) if name.startswith("atomic_"):
            count = _ATOMIC_VALUES.get(name.removeprefix("atomic_"))
            is_alike = all(of is element for of in given[1:] + targets)
            return element is not None and len(given) - 1 == count and is_alike
        case ir.Effect(name="scatter" | "store_every" as name):
            return _is_valid_op("gather" if name == "scatter" else "load_every", given.pop(), given)
        case ir.Effect(name="shuffle" | "shuffle_xor" | "shuffle_up"):
            return given == [*targets, ir.INT64, ir.INT64] and given[0] in (ir.UINT32, ir.UINT64)
        case ir.Effect(name="ballot"):
            return given + targets == [ir.BOOL, ir.INT64, ir.UINT32]
        case ir.Effect(name="print" | "has_failed" | "update" | "scratch"):
            return len(targets) == 1
        case ir.Effect():
            return node.name in _PLAIN_EFFECTS and not targets
        case ir.Assign():
            return _alike(given, targets)
        case ir.If() | ir.While():
            return given == [ir.BOOL]
        case ir.For():
            return given + targets in ([ir.INT64] * 3, [ir.INT32] * 3) and node.step != 0
        case ir.Return():
            return _alike(given, function.results)
    return True


def _control_faults(block: ir.Block, *, in_loop: bool) -> Iterator[tuple[ir.Node, str]]:
    for node in block:
        if isinstance(node, ir.Break | ir.Continue) and not in_loop:
            yield node, "is outside any loop"
        if isinstance(node, ir.For):
            changed = {target for inner in ir.walk(node.body) for target in ir.targets(inner)}
            if changed & {node.counter, *ir.walk([node.stop])}:
                yield node, "changes its counter or its stop"
        for inner in ir.blocks(node):
            yield from _control_faults(inner, in_loop=in_loop or not isinstance(node, ir.If))


def _faults(function: ir.Function) -> Iterator[tuple[ir.Node, str]]:
    declared: dict[str, ir.Var] = {}
    pointers = (array.pointer for array in function.storage)
    for variable in (*function.parameters, *pointers, *function.variables):
        if declared.setdefault(variable.name, variable) != variable:
            yield variable, "has two types"
    for node in function.nodes:
        if isinstance(node, ir.Var) and declared.get(node.name) != node:
            yield node, "is read, but is never given a value of its type"
        if not _is_well_typed(node, function):
            yield node, "is unknown, or has the wrong types"
    yield from _control_faults(function.body, in_loop=False)


def verify(function: ir.Function, moment: str = "") -> None:
    """Raise `InvalidIRError` at the first fault. `moment` says which pass to blame."""
    for node, fault in _faults(function):
        text = expression_text(node) if isinstance(node, ir.Expr) else statement_text(node)
        raise InvalidIRError(f"{moment}: `{text}` {fault}, in\n{listing([function])}")
