"""The function under construction: its statements, variables and arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import NamedTuple, Protocol

from portable.compiler import ir
from portable.compiler.names import Names
from portable.compiler.sites import Check, Site
from portable.compiler.target import Target
from portable.compiler.types.values import (
    Array,
    ArrayType,
    Literal,
    LiteralType,
    Static,
    Value,
    ValueType,
    constant,
    number,
    type_of,
)
from portable.errors import KernelError, KernelValueError, PortableError, SourceLocation
from portable.language.functions import Func
from portable.support.nesting import rebuilt

from .conversion import cast, convert, parts_as


class Compilation(Protocol):
    """What lowering needs of the front end's `Session`."""

    target: Target

    def was_constant_power(self, location: SourceLocation | None, is_constant: bool) -> bool: ...

    def note_negative_index(self, location: SourceLocation | None) -> None: ...

    def new_origin(self, builder: Builder) -> ir.Origin: ...

    def call(
        self,
        builder: Builder,
        helper: Func,
        positional: Sequence[Value],
        keywords: Mapping[str, Value],
    ) -> Value: ...


class TeamValues(NamedTuple):
    rank: Value  # a tuple, in a league of several dimensions
    league: Value
    scratch: ir.Expr  # points to 64-bit words


class Builder:
    def __init__(self, session: Compilation) -> None:
        self.session = session
        self.names = Names()
        self.block: list[ir.Statement] = []
        self.storage: list[ir.Storage] = []
        self.location: SourceLocation | None = None
        # Gives the place of the expression in hand. None in the library's own code.
        self.locate: Callable[[], SourceLocation] | None = None
        self.effects = 0  # how many statements so far may have changed memory
        self.parameters: set[ir.Var] = set()
        self.definitions: dict[ir.Var, ir.Expr] = {}  # of variables that are assigned once
        self.team: TeamValues | None = None
        self.in_team_range = False
        self.shares_lanes = False  # whether several threads run this iteration of a `team.range`
        self.in_lanes = False
        self.captured: tuple[Value, ...] = ()  # what the kernel captures, as arguments
        self.choices: dict[object, ValueType] = {}  # the type of each conditional expression
        self.extents: set[ir.Expr] = set()  # the variables that hold arrays' shapes
        self.rebindings = 0  # how many `:=` there have been
        self.scratch_words: ir.Expr = ir.index(0)
        self._outer_arrays: int | None = None  # how many were made before this `team.range`

    @contextmanager
    def as_member(self, really: bool = True, *, with_lanes: bool = False) -> Iterator[None]:
        """For code that one member of the team runs on its own, or with the lanes beside it."""
        outer = self.in_team_range, self._outer_arrays, self.shares_lanes
        if really:
            self.in_team_range, self._outer_arrays = True, len(self.storage)
            self.shares_lanes = with_lanes
        try:
            with self.containing_faults() if really else nullcontext():
                yield
        finally:
            self.in_team_range, self._outer_arrays, self.shares_lanes = outer

    @contextmanager
    def containing_faults(self) -> Iterator[None]:
        """For code in which one thread of a team may fail alone, and must still meet the others."""
        block, first = self.block, len(self.block)
        yield
        inside = tuple(block[first:])
        if self.session.target.members and self.may_check and ir.has_effect(inside, "check"):
            block[first:] = [ir.If(ir.TRUE, inside, contains_faults=True)]

    @property
    def may_check(self) -> bool:
        target = self.session.target
        return target.keeps_all_checks or any(site.is_check for site in target.kept)

    def site(self, kind: str) -> Site | None:
        """The site of that kind at the expression in hand, if it is kept or being surveyed."""
        target = self.session.target
        if self.locate is None or not (target.kept or target.keeps_all_checks):
            return None
        site = Site(self.locate(), kind)
        is_wanted = target.surveys or (target.keeps_all_checks and site.is_check)
        return site if is_wanted or site in target.kept else None

    def check(
        self, site: Site, holds: ir.Expr, error: type[PortableError], cause: str, *numbers: ir.Expr
    ) -> None:
        """The item ends here unless the condition holds. The numbers fill the gaps of `cause`."""
        if holds != ir.TRUE:
            detail = Check(site, error, cause)
            self.block.append(
                ir.Effect(None, "check", (holds, *numbers), detail, location=self.location)
            )

    def as_number(self, value: ir.Expr) -> ir.Expr:
        """A float that is about to become an integer, and so must not be NaN."""
        if (isinstance(value, ir.Const) and value.value == value.value) or not (
            site := self.site("conversion to an integer")
        ):
            return value
        value = self.hold(value)
        is_number = ir.Op(ir.BOOL, "eq", (value, value))
        holds = ir.FALSE if isinstance(value, ir.Const) else is_number
        self.check(site, holds, KernelValueError, "NaN cannot become an integer")
        return value

    def _refuse_outer_locals(self, statement: ir.Store | ir.Invoke) -> None:
        if isinstance(statement, ir.Store):
            written = ir.pointer_type(statement.pointer).origins
        else:
            written = statement.function.writes
        own = (
            ir.pointer_type(array.pointer).origins for array in self.storage[self._outer_arrays :]
        )
        if any(origin.role is ir.Role.LOCAL for origin in written.difference(*own)):
            raise KernelError(
                f"a team.{'lanes' if self.in_lanes else 'range'} cannot assign to a pt.local from "
                "outside it, since each member has its own copy: use team.scratch"
            )

    def emit(self, statement: ir.Statement) -> None:
        if self._outer_arrays is not None and isinstance(statement, ir.Store | ir.Invoke):
            self._refuse_outer_locals(statement)
        pure_call = isinstance(statement, ir.Invoke) and statement.function.is_pure
        self.effects += isinstance(statement, ir.Store | ir.Effect | ir.Invoke) and not pure_call
        self.block.append(replace(statement, location=self.location))

    @contextmanager
    def capture(self, block: list[ir.Statement] | None = None) -> Iterator[list[ir.Statement]]:
        """Send statements to another block for a while."""
        outer, self.block = self.block, [] if block is None else block
        try:
            yield self.block
        finally:
            self.block = outer

    def variable(self, variable_type: ir.Type, name: str = "t") -> ir.Var:
        return ir.Var(variable_type, self.names.fresh(name))

    def hold(self, expr: ir.Expr, name: str = "t") -> ir.Expr:
        """The expression in a form that is cheap to use twice."""
        if isinstance(expr, ir.Const | ir.Var):
            return expr
        held = self.variable(expr.type, name)
        self.emit(ir.Assign(held, expr))
        self.definitions[held] = expr
        return held

    def declare(self, value_type: ValueType, name: str) -> tuple[Value, list[ir.Var]]:
        """A value of that type in new variables, and those variables: its leaves."""
        leaves: list[ir.Var] = []

        def leaf(leaf_type: ir.Type, leaf_name: str) -> ir.Var:
            leaves.append(self.variable(leaf_type, leaf_name))
            return leaves[-1]

        def sizes(fixed: Sequence[int | None], stem: str) -> tuple[ir.Expr, ...]:
            return tuple(
                leaf(ir.INT64, f"{stem}{axis}") if size is None else ir.index(size)
                for axis, size in enumerate(fixed)
            )

        def make(of: ValueType, stem: str) -> Value:
            if isinstance(of, tuple):
                labels = getattr(of, "names", range(len(of)))
                return rebuilt(of, map(make, of, (f"{stem}_{label}" for label in labels)))
            if isinstance(of, Static):
                return constant(of.content)
            if isinstance(of, ArrayType):
                pointer = leaf(of.pointer, stem)
                shape = sizes(of.shape, f"{stem}_extent")
                self.extents.update(shape)
                return Array(of.element, pointer, shape, sizes(of.strides, f"{stem}_stride"))
            if isinstance(of, LiteralType):
                wide = leaf(of.default, stem)
                if of.kind is int:
                    return Literal(int, build=lambda wanted: cast(wide, wanted))
                # Both widths travel and the unused one is pruned, so float32 needs no float64.
                forms = {ir.FLOAT64: wide, ir.FLOAT32: leaf(ir.FLOAT32, f"{stem}32")}
                return Literal(float, build=forms.__getitem__)
            return leaf(of, stem)

        return make(value_type, name), leaves

    def leaves(self, value: Value, value_type: ValueType) -> list[ir.Expr]:
        """The value converted to that type, in the order of `declare`."""
        if isinstance(value_type, tuple):
            pairs = zip(parts_as(self, value, value_type), value_type, strict=True)
            return [leaf for item, item_type in pairs for leaf in self.leaves(item, item_type)]
        if isinstance(value_type, Static):
            return []
        if isinstance(value_type, ArrayType):
            assert isinstance(value, Array)
            pointer = value.pointer
            if pointer.type != value_type.pointer:
                pointer = ir.Op(value_type.pointer, "cast", (pointer,))
            sizes = zip(
                value.shape + value.strides, value_type.shape + value_type.strides, strict=True
            )
            return [pointer, *(size for size, fixed in sizes if fixed is None)]
        if isinstance(value_type, LiteralType):
            wide = convert(self, number(value), value_type.default)
            if value_type.kind is int:
                return [wide]
            constant_form = isinstance(wide, ir.Const)  # may round to infinity, which is no error
            return [wide, convert(self, wide if constant_form else number(value), ir.FLOAT32)]
        return [convert(self, number(value), value_type)]

    def assign(self, variables: Sequence[ir.Var], values: Sequence[ir.Expr]) -> None:
        """Assign all at once: no value sees an earlier variable's new content."""
        last = dict(zip(variables, values, strict=True))  # a variable may be named twice
        pairs = [pair for pair in last.items() if pair[0] != pair[1]]
        changed: set[ir.Var] = set()
        for position, (variable, value) in enumerate(pairs):
            if changed and any(type(n) is ir.Var and n in changed for n in ir.walk([value])):
                copy = self.variable(value.type)
                self.emit(ir.Assign(copy, value))
                pairs[position] = variable, copy
            changed.add(variable)
        for variable, value in pairs:
            self.emit(ir.Assign(variable, value))

    def pin(self, value: Value, *, variables_too: bool = False, name: str = "t") -> Value:
        """The value as it is now, safe from later stores and, if asked, later assignments."""
        if isinstance(value, tuple):
            return rebuilt(
                value, [self.pin(item, variables_too=variables_too, name=name) for item in value]
            )
        if isinstance(value, Static | ir.Const):
            return value
        if isinstance(value, Literal) and value.value is not None:
            return value
        value_type = type_of(value)
        leaves = self.leaves(value, value_type)
        if not variables_too and all(isinstance(leaf, ir.Var) for leaf in leaves):
            return value
        pinned, variables = self.declare(value_type, name)
        self.assign(variables, leaves)
        self.definitions.update(zip(variables, leaves, strict=True))
        return pinned

    def call(
        self, helper: Func, *arguments: Value, keywords: Mapping[str, Value] | None = None
    ) -> Value:
        return self.session.call(self, helper, arguments, keywords or {})

    def compute(self, helper: Func, *arguments: Value) -> ir.Expr:
        """Call one of the library's helpers that gives one typed number."""
        result = self.call(helper, *arguments)
        assert isinstance(result, ir.Expr)
        return result
