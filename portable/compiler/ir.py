"""The typed IR that every backend prints.

Only scalars and pointers are left: Views and tuples have been taken apart, every conversion is
explicit, and expressions have no side effects, so their order of evaluation does not matter.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum, auto
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from portable.errors import SourceLocation
from portable.language.dtypes import ELEMENT_TYPES
from portable.support.forks import cached_property

IMPLIED, MAY_BE_STALE = "implied", "may be stale"
WARP_EFFECTS = ("warp_barrier", "shuffle", "shuffle_xor", "shuffle_up", "ballot")


@dataclass(frozen=True, eq=False)
class Scalar:
    """A number type. There is one instance of each, so compare with `is`."""

    name: str
    kind: str  # NumPy's letter: b, i, u or f
    bits: int

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.name)

    @property
    def is_integer(self) -> bool:
        return self.kind in "iu"

    @property
    def is_float(self) -> bool:
        return self.kind == "f"

    @property
    def lowest(self) -> int:
        return -(1 << (self.bits - 1)) if self.kind == "i" else 0

    @property
    def highest(self) -> int:
        return (1 << (self.bits - (self.kind == "i"))) - 1

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        return scalar, (self.name,)


SCALARS = {
    dtype.name: Scalar(dtype.name, dtype.kind, 8 * dtype.itemsize)
    for dtype in map(np.dtype, ELEMENT_TYPES)
}
BOOL, UINT8, INT64, UINT64 = SCALARS["bool"], SCALARS["uint8"], SCALARS["int64"], SCALARS["uint64"]
INT32, UINT32 = SCALARS["int32"], SCALARS["uint32"]
FLOAT32, FLOAT64 = SCALARS["float32"], SCALARS["float64"]


def scalar(dtype: Any) -> Scalar:
    return SCALARS[np.dtype(dtype).name]


class Role(IntEnum):
    """Whose an array is."""

    ARGUMENT = auto()  # the user passes it, or the kernel captures it
    OUTPUT = auto()  # a scan's `out`, which only the schedule sees
    SCRATCH = auto()  # a team's
    LOCAL = auto()  # `pt.local`
    WORKSPACE = auto()  # the library's own, such as partial results


class Origin(NamedTuple):
    """An array, as far as the compiler tells one from another."""

    name: str
    role: Role = Role.ARGUMENT
    number: int = 0  # tells apart arrays of one name, in launches that have been fused

    @property
    def is_supplied(self) -> bool:
        """Whether it comes from the library, and not from the kernel's arguments."""
        return self.role is not Role.ARGUMENT

    def __str__(self) -> str:
        return self.name


def workspace(name: str) -> Origin:
    return Origin(name, Role.WORKSPACE)


SCRATCH = Origin("scratch", Role.SCRATCH)


@dataclass(frozen=True)
class Pointer:
    """`space` is global, shared or private. `origins` names the arrays it may point into."""

    element: Scalar
    space: str
    origins: frozenset[Origin]


@dataclass(frozen=True)
class Vector:
    """A number for each of several iterations. A vector of bools is a *mask*.

    Only the vectoriser makes these, and only for a backend that has `vector_bytes`.
    """

    element: Scalar
    lanes: int

    def __repr__(self) -> str:
        return f"{self.element}x{self.lanes}"


Type: TypeAlias = Scalar | Pointer | Vector


@dataclass(frozen=True)
class Const:
    type: Scalar
    value: int | float


@dataclass(frozen=True)
class Var:
    type: Type
    name: str


@dataclass(frozen=True)
class Op:
    """A primitive. Operands have one type, and the front end keeps to each one's domain.

    add sub mul neg         wrap on integers
    div                     floats only
    quot rem                integers; toward zero; never by 0, never the lowest value by -1
    shl shr                 the count is from 0 to the width less one
    and or xor invert       integers; the first two also bools, with both operands evaluated
    min max                 integers
    lt le gt ge eq ne       numbers, giving bool
    not                     a bool
    logical_and logical_or  bools; they short-circuit
    unlikely                a bool, unchanged, with the hint that it is seldom true
    select                  condition, then, otherwise; only the chosen one is evaluated
    cast                    never to bool; from float to integer only within range; or of a pointer
    bitcast                 between an unsigned integer and a float of one size
    popcount clz ctz        uint32 or uint64, giving the same type; defined at 0
    index_add index_mul     int64 that cannot overflow. On a GPU int32 too, with `index_sub`
    offset                  a pointer moved by a number of elements
    load_word               a pointer to bytes and an index, giving uint64
    group_index             which group of the launch this is (the entry function only)
    member_index group_size the thread's place in its group (GPU schedules only)
    MATH_FUNCTIONS          as in C, on floats
    fma                     a * b + c, rounded once
    distance                how many elements one pointer lies after another, of the same array
    address                 a pointer, giving uint64. Only its lowest two bits are used
    mul_high                the upper half of a product of uint32 or uint64. Only on a GPU
    aligned                 a pointer, unchanged, with the promise that it is a multiple of 16
    mirrored                the first of two indices. It is for a pass, which removes it

    Those on numbers work on vectors too, lane by lane, but for the three that short-circuit and
    the math functions outside `VECTOR_MATH`. These are for vectors alone:

    splat                   one number in every lane
    lane_numbers            0, 1, 2 and so on
    lane                    a vector and a lane's number, giving what it holds
    pick                    two vectors, and for each lane of the result a constant: the lane
                            that it takes, with the second vector's numbered after the first's
    blend                   a mask, then, otherwise; both are evaluated
    any all                 a mask, giving a bool
    gather                  a pointer and a vector of indices
    reload                  as `Load`, but the compiler must really do it. Else LLVM turns a blend
                            into a masked store, which is slow on many processors
    load_every              a pointer, the first lane's index and the step to the next one's
    """

    type: Type
    name: str
    operands: tuple[Expr, ...] = ()


def pick(first: Expr, second: Expr, lanes: Sequence[int]) -> Op:
    return Op(Vector(element_type(first), len(lanes)), "pick", (first, second, *map(index, lanes)))


MATH_FUNCTIONS = frozenset({
    "sqrt", "fabs", "floor", "ceil", "trunc", "rint", "copysign", "fmod", "remainder", "nextafter",
    "exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "pow", "cbrt", "hypot",
    "sin", "cos", "tan", "asin", "acos", "atan", "atan2",
    "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfc", "tgamma", "lgamma",
})  # fmt: skip
THREAD_FACTS = ("group_index", "member_index", "group_size")
LAZY = ("select", "logical_and", "logical_or")  # they may not evaluate their later operands
VECTOR_MATH = frozenset({"sqrt", "fabs", "floor", "ceil", "trunc", "rint", "copysign"})


@dataclass(frozen=True)
class Load:
    """A vector comes from neighbouring elements, and `Store` puts one there."""

    type: Scalar | Vector
    pointer: Expr
    index: Expr


@dataclass(frozen=True)
class Call:
    """A call of a function that has one result and no side effects."""

    type: Type
    function: Function
    operands: tuple[Expr, ...]


Expr: TypeAlias = Const | Var | Op | Load | Call


@dataclass(frozen=True)
class Located:
    location: SourceLocation | None = field(default=None, kw_only=True, compare=False, repr=False)


@dataclass(frozen=True)
class Assign(Located):
    target: Var
    value: Expr


@dataclass(frozen=True)
class Store(Located):
    pointer: Expr
    index: Expr
    value: Expr
    for_atomic: bool = (
        False  # it stands for one, so other iterations of a loop may reach its element
    )


@dataclass(frozen=True)
class Invoke(Located):
    """A call of a function that has side effects, or any number of results but one."""

    targets: tuple[Var, ...]
    function: Function
    operands: tuple[Expr, ...]


@dataclass(frozen=True)
class Effect(Located):
    """A primitive with a side effect.

    barrier                 the group meets, and sees each other's stores
    atomic_add _min _max _and _or _xor _exchange _load _compare_exchange
                            a pointer, then values of its element type; gives the old element.
                            On 32- and 64-bit integers, and `atomic_add` on floats too
    device_fence            other groups see this thread's earlier stores before its later ones.
                            Only for a backend that `orders_groups`
    pause                   a thread that waits for another group lets it run. Only on such a GPU
    assume_multiple         an integer and a power of two that divides it. A hint, as `aligned` is
    scatter store_every     as `gather` and `load_every`, and then a vector. Lanes store in order
    prefetch                a pointer, perhaps outside its array, that will soon be used. A hint

    An `atomic_load` whose `detail` is `MAY_BE_STALE` need not see what other groups write in this
    launch. A barrier or an atomic is `IMPLIED` if the compiler added it. Such a barrier may go if
    it orders nothing, and such an atomic may be done in parts. The rest are for a backend that has
    a `warp_size`. Their last operand is a constant power of two, at most that size. Each run of so
    many neighbouring threads works on its own, and all of it must take part.

    warp_barrier            the run meets, and sees each other's stores
    shuffle                 a uint32 or uint64 and a lane; gives what that lane of the run passed
    shuffle_xor shuffle_up  the same, for the thread's own lane xor a number, or less one. If there
                            is no such lane, the thread's own
    ballot                  a bool; gives a uint32 with a bit for each lane that passed true

    Passes replace the following, so only an interpreter sees any. `sites.py` has their details.

    check                   a bool that must hold, and then int64s for the message
    fail                    those int64s, for a check that has failed
    has_failed              gives whether any check of the launch has
    print                   a count of words; gives the place of the first, or -1 if none is free
    print_word              a place and a uint64
    breakpoint
    update                  in a survey: a pointer, and what changes its element; gives the old one
    scratch                 in a survey: a count of elements; gives a pointer to a new array
    """

    target: Var | None
    name: str
    operands: tuple[Expr, ...] = ()
    detail: Any = field(default=None, compare=False)


@dataclass(frozen=True)
class If(Located):
    condition: Expr
    then: Block
    otherwise: Block = ()
    # Whether an item that fails a check inside goes on after it, to meet any barriers.
    contains_faults: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class While(Located):
    condition: Expr
    body: Block


@dataclass(frozen=True)
class For(Located):
    """The body changes neither `counter` nor `stop`, and nothing reads `counter` afterwards.

    It counts in int64, or on a GPU in int32.
    """

    counter: Var
    start: Expr
    stop: Expr
    step: int
    body: Block
    shared: bool = False  # a `team.range`: its iterations may run in any order
    simd: bool | None = None  # its author asks for vector instructions, or for none
    of_items: bool = False  # a schedule's, in which no iteration uses memory that another writes
    stays_rolled: bool = False  # unrolling it cannot pay, as for what whole vectors have left


@dataclass(frozen=True)
class Break(Located):
    pass


@dataclass(frozen=True)
class Continue(Located):
    pass


@dataclass(frozen=True)
class Return(Located):
    values: tuple[Expr, ...]


Statement: TypeAlias = (
    Assign | Store | Invoke | Effect | If | While | For | Break | Continue | Return
)
Block: TypeAlias = tuple[Statement, ...]
Node: TypeAlias = Expr | Statement
N = TypeVar("N", bound=Node)


@dataclass(frozen=True)
class Storage:
    """An uninitialised array that lives as long as one call of its function."""

    pointer: Var
    size: int


_WRITING = "atomic", "scatter", "store_every", "update"


@dataclass(frozen=True, eq=False)
class Function:
    name: str
    parameters: tuple[Var, ...]
    results: tuple[Type, ...]
    storage: tuple[Storage, ...]
    body: Block
    is_library: bool = False  # so that a pass can know it by its name
    is_cold: bool = False  # it is seldom called, so it should not be inlined

    @cached_property
    def nodes(self) -> tuple[Node, ...]:
        return tuple(walk(self.body))

    @cached_property
    def variables(self) -> tuple[Var, ...]:
        """Everything that is assigned and is not a parameter."""
        assigned = dict.fromkeys(target for node in self.nodes for target in targets(node))
        return tuple(variable for variable in assigned if variable not in self.parameters)

    @property
    def names(self) -> list[str]:
        own = (array.pointer for array in self.storage)
        return [variable.name for variable in (*self.parameters, *own, *self.variables)]

    @cached_property
    def callees(self) -> tuple[Function, ...]:
        """Every function that a call of this one can reach, each after those that it calls."""
        found: dict[Function, None] = {}
        for node in self.nodes:
            if isinstance(node, Call | Invoke):
                found.update(dict.fromkeys((*node.function.callees, node.function)))
        return tuple(found)

    @cached_property
    def writes(self) -> frozenset[Origin]:
        """The origins of the callers' arrays that a call may change."""
        written: set[Origin] = set()
        for node in self.nodes:
            if isinstance(node, Invoke):
                written |= node.function.writes
            elif isinstance(node, Store):
                written |= pointer_type(node.pointer).origins
            elif isinstance(node, Effect) and node.name.startswith(_WRITING):
                written |= pointer_type(node.operands[0]).origins
        own = (pointer_type(storage.pointer).origins for storage in self.storage)
        return frozenset(written.difference(*own))

    @cached_property
    def is_pure(self) -> bool:
        return not self.writes and not any(
            isinstance(node, Effect) and node.name != "check"
            for function in (self, *self.callees)
            for node in function.nodes
        )

    @cached_property
    def has_checks(self) -> bool:
        return has_effect(self.body, "check")


def has_effect(block: Block, *names: str) -> bool:
    """Whether it has an `Effect` of one of those names, or calls a function that does."""
    return any(isinstance(node, Effect) and node.name in names for node in reachable(block))


def has_jump(block: Block, kinds: Any) -> bool:
    """Whether a `return`, or one of those kinds of jump, may leave the block."""
    for statement in block:
        if isinstance(statement, Return | kinds):
            return True
        inner_kinds = kinds if isinstance(statement, If) else Return
        if any(has_jump(inner, inner_kinds) for inner in blocks(statement)):
            return True
    return False


def scalar_type(expr: Expr) -> Scalar:
    assert isinstance(expr.type, Scalar)
    return expr.type


def element_type(expr: Expr) -> Scalar:
    """The type of a number, of a vector's lanes, or of what a pointer points to."""
    return expr.type if isinstance(expr.type, Scalar) else expr.type.element


def pointer_type(expr: Expr) -> Pointer:
    assert isinstance(expr.type, Pointer)
    return expr.type


_EXPRESSION_FIELDS: dict[type, tuple[str, ...]] = {
    Op: ("operands",), Load: ("pointer", "index"), Call: ("operands",),
    Assign: ("value",), Store: ("pointer", "index", "value"), Invoke: ("operands",),
    Effect: ("operands",), If: ("condition",), While: ("condition",), For: ("start", "stop"),
    Return: ("values",),
}  # fmt: skip
_BLOCK_FIELDS: dict[type, tuple[str, ...]] = {
    If: ("then", "otherwise"), While: ("body",), For: ("body",),
}  # fmt: skip
_CHILDREN_LAST_FIRST = {
    kind: (*names, *_BLOCK_FIELDS.get(kind, ()))[::-1] for kind, names in _EXPRESSION_FIELDS.items()
}


def operands(node: Node) -> Iterator[Expr]:
    """The expressions that a node reads directly."""
    for name in _EXPRESSION_FIELDS.get(type(node), ()):
        child = getattr(node, name)
        yield from child if isinstance(child, tuple) else (child,)


def blocks(node: Node) -> Iterator[Block]:
    return (getattr(node, name) for name in _BLOCK_FIELDS.get(type(node), ()))


def targets(node: Node) -> tuple[Var, ...]:
    """The variables that a node assigns directly."""
    if isinstance(node, Assign | Effect):
        return (node.target,) if node.target else ()
    if isinstance(node, For):
        return (node.counter,)
    return node.targets if isinstance(node, Invoke) else ()


def walk(nodes: Iterable[Node]) -> Iterator[Node]:
    """Every statement and expression, parents first. A `Var` appears only where it is read."""
    pending = list(nodes)[::-1]
    while pending:
        node = pending.pop()
        yield node
        for name in _CHILDREN_LAST_FIRST.get(type(node), ()):
            child = getattr(node, name)
            pending += child[::-1] if isinstance(child, tuple) else (child,)


def assigned(block: Block) -> list[Var]:
    """Every variable that the block assigns, at any depth."""
    return list(dict.fromkeys(target for node in walk(block) for target in targets(node)))


def pointer_read(node: Node) -> Expr | None:
    """The pointer through which a scalar expression reads memory itself, if it does."""
    if isinstance(node, Op) and node.name == "load_word":
        return node.operands[0]
    return node.pointer if isinstance(node, Load) else None


def reachable(block: Block) -> list[Node]:
    """As `walk`, and then the nodes of every function that the block calls."""
    nodes = list(walk(block))
    calls = [node.function for node in nodes if isinstance(node, Call | Invoke)]
    return nodes + [
        node for call in calls for function in (call, *call.callees) for node in function.nodes
    ]


def map_blocks(statement: Statement, rewrite: Callable[[Block], Block]) -> Statement:
    """The statement with each block directly inside it rewritten."""
    names = _BLOCK_FIELDS.get(type(statement), ())
    changes: dict[str, Any] = {name: rewrite(getattr(statement, name)) for name in names}
    return replace(statement, **changes) if changes else statement


def map_operands(node: N, rewrite: Callable[[Expr], Expr]) -> N:
    """The node with each expression that it reads directly rewritten."""
    changes: dict[str, Any] = {}
    for name in _EXPRESSION_FIELDS.get(type(node), ()):
        child = getattr(node, name)
        changes[name] = tuple(map(rewrite, child)) if isinstance(child, tuple) else rewrite(child)
    return replace(node, **changes) if changes else node


def map_functions(entry: Function, rewrite: Callable[[Function], Function]) -> Function:
    """The function and all that it calls, each rewritten once, after those that it calls."""
    done: dict[Function, Function] = {}

    def relinked(node: Node) -> Node:
        if isinstance(node, Call | Invoke):
            return replace(node, function=done[node.function])
        return node

    for function in (*entry.callees, entry):
        done[function] = rewrite(replace(function, body=map_nodes(function.body, relinked)))
    return done[entry]


def map_nodes(block: Block, rewrite: Callable[[Any], Any]) -> Block:
    """The block with every statement and expression rewritten, children first."""

    def expression(node: Expr) -> Expr:
        return rewrite(map_operands(node, expression))  # type: ignore[no-any-return]

    inner = (map_blocks(statement, lambda body: map_nodes(body, rewrite)) for statement in block)
    return tuple(rewrite(map_operands(part, expression)) for part in inner)


def index(value: int) -> Const:
    return Const(INT64, value)


def on_indices(name: str, *operands: Expr) -> Op:
    return Op(INT64, name, operands)


def negated(condition: Expr) -> Op:
    return Op(BOOL, "not", (condition,))


TRUE, FALSE = Const(BOOL, True), Const(BOOL, False)


def identity(operation: str, of: Scalar) -> Const:
    """The operand with which add, min, max, and, or or xor changes nothing."""
    if of is BOOL:
        return Const(of, operation == "and")
    if of.is_float:
        return Const(of, -0.0)
    all_bits = -1 if of.kind == "i" else of.highest
    return Const(of, {"min": of.highest, "max": of.lowest, "and": all_bits}.get(operation, 0))
