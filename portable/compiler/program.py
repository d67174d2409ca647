"""A whole compiled launch: the entry function, its helpers and where its parameters come from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..functions import Func
from . import ir, surroundings
from .builder import Names
from .prune import prune
from .session import Session
from .values import ArrayType, LiteralType, Static, ValueType, stored_as

# What a launch passes for an array: its buffer and offset, its extents, its strides, and then the
# first and last address that it covers. A number passes itself, and so does a constant.
ARRAY_FIELDS = 4


@dataclass(frozen=True)
class Program:
    """`slots` gives, for each parameter of `entry`, its position among a launch's values."""

    entry: ir.Function
    slots: tuple[int, ...]
    fastmath: bool = False
    # "none" lets pointers be `restrict`; "same" or "mixed" says whether overlapping arrays
    # have one element type.
    aliasing: str = "none"
    group_size: int | None = None  # if the code is built for one size
    arrays: tuple[tuple[str, int, ArrayType], ...] = ()  # each argument's name, first slot and type
    # For an interpreter's messages: the slot of its starts, its rank, whether it is transposed, and
    # whether it is a league.
    range: tuple[int, int, bool, bool] = (0, 1, False, False)

    @cached_property
    def functions(self) -> dict[ir.Function, str]:
        """Every function with its name in generated code, callees first."""
        names = Names()
        helpers = {function: f"pt_{names.fresh(function.name)}" for function in self.entry.callees}
        return {**helpers, self.entry: f"launch_{Names().fresh(self.entry.name)}"}

    @property
    def name(self) -> str:
        return self.functions[self.entry]

    @cached_property
    def scalar_types(self) -> frozenset[ir.Scalar]:
        """Every number type that the code mentions."""
        nodes = [node for each in self.functions for node in (*each.parameters, *each.nodes)]
        types = {node.type for node in nodes if isinstance(node, ir.Expr)}
        return frozenset(each.element if isinstance(each, ir.Pointer) else each for each in types)

    def uses(self, *primitives: str) -> bool:
        """Whether the code has an `Op` or an `Effect` of one of those names."""
        nodes = (node for each in self.functions for node in each.nodes)
        return any(isinstance(n, ir.Op | ir.Effect) and n.name in primitives for n in nodes)

    def is_read_only(self, pointer: ir.Pointer) -> bool:
        single = pointer.space == "global" and len(pointer.origins) == 1
        return single and not pointer.origins & self.entry.writes


def array_type(element: ir.Scalar, origin: str, rank: int, unit_axis: int | None) -> ArrayType:
    """The type of an array argument. `unit_axis` is an axis whose stride is known to be 1."""
    pointer = ir.Pointer(stored_as(element), "global", frozenset({origin}))
    strides = tuple(1 if axis == unit_axis else None for axis in range(rank))
    return ArrayType(element, pointer, (None,) * rank, strides)


def width(value_type: ValueType) -> int:
    """How many values a launch passes for an argument of this type."""
    if isinstance(value_type, tuple):
        return sum(map(width, value_type))
    if isinstance(value_type, ArrayType):
        return ARRAY_FIELDS + 2 * len(value_type.shape)
    return 1


def slots_of(value_type: ValueType, first: int) -> Iterator[int]:
    """For each leaf of an argument, where its value is."""
    if isinstance(value_type, tuple):
        for item in value_type:
            yield from slots_of(item, first)
            first += width(item)
    elif isinstance(value_type, ArrayType):
        yield first
        sizes = value_type.shape + value_type.strides
        yield from (first + 2 + place for place, size in enumerate(sizes) if size is None)
    elif isinstance(value_type, LiteralType):
        yield from (first, first)
    elif not isinstance(value_type, Static):
        yield first


def build_program(
    session: Session,
    shape: Func,
    passed: Sequence[ValueType],
    fixed: Sequence[ValueType],
    *,
    name: str,
    fastmath: bool,
    aliasing: str,
) -> Program:
    """Compile a launch shape, whose arguments are those `passed` at each launch, then the rest."""
    hidden = surroundings.for_kernel(session.target, is_team=False)
    specialised = session.specialise(shape, [*passed, *fixed], hidden)
    slot_of = dict(zip(specialised.leaves, slots_of((*passed, hidden), 0), strict=True))
    names = Names()
    for variable in (*specialised.leaves, *specialised.function.variables):
        names.fresh(variable.name)

    parameters: dict[ir.Var, int] = {}
    opening: list[ir.Statement] = []
    for parameter in specialised.function.parameters:
        slot = slot_of[parameter]
        if parameter.type is ir.BOOL:  # OpenCL has no bool parameters
            byte = ir.Var(ir.UINT8, names.fresh(f"{parameter.name}_byte"))
            opening.append(
                ir.Assign(parameter, ir.Op(ir.BOOL, "ne", (byte, ir.Const(ir.UINT8, 0))))
            )
            parameters[byte] = slot
        elif isinstance(parameter.type, ir.Pointer):  # nor pointers into the middle of a buffer
            buffer = ir.Var(parameter.type, names.fresh(f"{parameter.name}_buffer"))
            offset = ir.Var(ir.INT64, names.fresh(f"{parameter.name}_offset"))
            opening.append(ir.Assign(parameter, ir.Op(parameter.type, "offset", (buffer, offset))))
            parameters.update({buffer: slot, offset: slot + 1})
        else:
            parameters[parameter] = slot
    body = (*opening, *specialised.function.body)
    entry = replace(specialised.function, name=name, parameters=tuple(parameters), body=body)
    entry = prune(entry)
    slots = tuple(parameters[each] for each in entry.parameters)
    arrays = tuple(_arrays(tuple(passed), 0))
    return Program(entry, slots, fastmath, aliasing, session.target.members, arrays)


def _arrays(value_type: ValueType, first: int) -> Iterator[tuple[str, int, ArrayType]]:
    if isinstance(value_type, tuple):
        for item in value_type:
            yield from _arrays(item, first)
            first += width(item)
    elif isinstance(value_type, ArrayType):
        yield min(value_type.pointer.origins), first, value_type


def cost(function: ir.Function) -> int | None:
    """Roughly how many simple operations one call takes, or None if it has a loop."""
    total = 0
    for node in function.nodes:
        if isinstance(node, ir.While | ir.For):
            return None
        if isinstance(node, ir.Call | ir.Invoke):
            inner = cost(node.function)
            if inner is None:
                return None
            total += inner
        elif isinstance(node, ir.Op):
            slow = node.name in ir.MATH_FUNCTIONS or node.name in ("div", "quot", "rem")
            total += 30 if slow else 1
        else:
            total += isinstance(node, ir.Load | ir.Store | ir.Effect)
    return max(total, 1)
