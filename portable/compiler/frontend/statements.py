"""Python statements to IR statements."""

from __future__ import annotations

import ast
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from portable.compiler import ir
from portable.compiler.library import arithmetic
from portable.compiler.lowering import arrays, teams
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.conversion import as_dtype, convert
from portable.compiler.lowering.operators import negate
from portable.compiler.types.values import (
    NONE,
    Array,
    ArrayType,
    Static,
    Value,
    ValueType,
    describe,
    known,
    number,
    type_of,
)
from portable.errors import KernelError

from .evaluator import unpacked
from .expressions import Expressions
from .free_variables import FreeVariables
from .generators import generator_variable
from .source import Source
from .variables import RESULT, Variables

_KEYWORDS = {
    "FunctionDef": "def", "AsyncFunctionDef": "async def", "ClassDef": "class", "Delete": "del",
    "ImportFrom": "import", "TryStar": "try",
}  # fmt: skip


@dataclass
class _Loop:
    defined_before: set[str]
    arrays_before: int
    exits: list[set[str]] = field(default_factory=list)
    repeats: list[set[str]] = field(default_factory=list)
    on_break: ir.Block = ()
    shared: bool = False


class Statements:
    """One attempt to translate a function's body, with the types that the last attempt found.

    An error does not end the attempt, since it may come only from types that are not final yet.
    """

    def __init__(
        self,
        builder: Builder,
        source: Source,
        free_variables: FreeVariables,
        assumed: Mapping[str, ValueType],
    ) -> None:
        self.builder = builder
        self.source = source
        self.variables = Variables(builder, source, assumed)
        self.expressions = Expressions(builder, source, free_variables, self.variables.read)
        self.errors: list[KernelError] = []
        self._reachable = True
        self._loops: list[_Loop] = []
        self._declared: dict[str, ir.Scalar] = {}
        self._set_only_in_loops: dict[ir.Var, None] = {}

    def translate(self, parameters: Mapping[str, Value]) -> ir.Block:
        for name, value in parameters.items():
            if name in self.variables.assignments:
                self.variables.assignments[name] += 1
                self._attempt(self.source.definition, self.variables.assign, (name, value))
            else:
                self.variables.bind(name, value)
        self._statements(self.source.body)
        if self._reachable:
            self._attempt(self.source.body[-1], self._fall_off_the_end)
        # A loop may not run at all. What it would have set is then 0, on every backend.
        zeros = (
            ir.Assign(leaf, convert(self.builder, ir.index(0), ir.scalar_type(leaf)))
            for leaf in self._set_only_in_loops
        )
        return (*zeros, *self.builder.block)

    def _attempt(self, node: ast.stmt | ast.expr, step: Callable[..., None], *args: object) -> None:
        try:
            with self.expressions.at(node):
                step(*args)
        except KernelError as error:
            self.errors.append(error)

    def _statements(self, nodes: Sequence[ast.stmt]) -> None:
        for node in nodes:
            if self._reachable:
                self.builder.location = self.source.location(node)
                step = getattr(self, f"_{type(node).__name__.lower()}", self._refuse)
                self._attempt(node, step, node)

    def _block(self, nodes: Sequence[ast.stmt]) -> ir.Block:
        location = self.builder.location
        with self.builder.capture() as block:
            self._statements(nodes)
        self.builder.location = location
        return tuple(block)

    def _refuse(self, node: ast.stmt) -> None:
        keyword = _KEYWORDS.get(type(node).__name__, type(node).__name__.lower())
        raise KernelError(f"'{keyword}' cannot be used in a kernel")

    def _pass(self, node: ast.Pass) -> None:
        pass

    def _expr(self, node: ast.Expr) -> None:
        if not isinstance(node.value, ast.Constant):  # a docstring
            self.expressions.value(node.value)

    # Assignment

    def _assign(self, node: ast.Assign) -> None:
        value = self.expressions.value(node.value)
        if len(node.targets) > 1:
            value = self.builder.pin(value, variables_too=True)
        fresh = isinstance(node.value, ast.Call)
        for target in node.targets:
            self._assign_to(target, value, fresh=fresh)

    def _annassign(self, node: ast.AnnAssign) -> None:
        annotation = self.expressions.value(node.annotation)
        if isinstance(node.target, ast.Name) and is_number_type(annotation):
            self._declared[node.target.id] = as_dtype(annotation)
        if node.value is not None:
            self._assign_to(node.target, self.expressions.value(node.value), fresh=True)

    def _augassign(self, node: ast.AugAssign) -> None:
        expressions, builder = self.expressions, self.builder
        if not isinstance(node.target, ast.Subscript):
            operands = expressions.values([node.target, node.value])
            self._assign_to(node.target, expressions.operate(node.op, *operands))
            return
        array, offset = self._element(node.target)
        offset = builder.hold(offset, "offset")
        operands = expressions.in_order(
            [lambda: arrays.load(builder, array, offset), lambda: expressions.value(node.value)]
        )
        arrays.store(builder, array, offset, expressions.operate(node.op, *operands))

    def _element(self, target: ast.Subscript) -> tuple[Array, ir.Expr]:
        with self.expressions.at(target):
            array, subscript = self.expressions.subscripted(target)
            if not isinstance(array, Array):
                raise KernelError(f"{describe(type_of(array))} has no elements to assign to")
            self.builder.subscript = self.source.location(target)
            return array, arrays.element_offset(self.builder, array, subscript)

    def _pairs(self, target: ast.expr, value: Value) -> Iterator[tuple[ast.expr, Value]]:
        """Each simple target of an unpacking, with its part of the value."""
        if not isinstance(target, ast.Tuple | ast.List):
            yield target, value
            return
        items = unpacked(value)
        if len(items) != len(target.elts):
            raise KernelError(f"{len(items)} values cannot be unpacked into {len(target.elts)}")
        for part, item in zip(target.elts, items, strict=True):
            yield from self._pairs(part, item)

    def _assign_to(self, target: ast.expr, value: Value, *, fresh: bool = False) -> None:
        pairs = list(self._pairs(target, value))
        names = [(each.id, item) for each, item in pairs if isinstance(each, ast.Name)]
        if len(names) == len(pairs):
            self.variables.assign(*((n, self._for_variable(n, item, fresh)) for n, item in names))
        elif len(pairs) > 1:
            for each, item in self._pairs(target, self.builder.pin(value, variables_too=True)):
                self._assign_to(each, item)
        elif isinstance(pairs[0][0], ast.Subscript):
            subscript, item = pairs[0]
            elements: list[tuple[Array, ir.Expr]] = []

            def locate() -> Value:
                assert isinstance(subscript, ast.Subscript)
                elements.append(self._element(subscript))
                return NONE

            item, _ = self.expressions.in_order([lambda: item, locate])
            arrays.store(self.builder, *elements[0], item)
        else:
            raise KernelError("only variables and elements can be assigned to in a kernel")

    def _for_variable(self, name: str, value: Value, fresh: bool) -> Value:
        if name in self._declared:
            return convert(self.builder, number(value, f"'{name}'"), self._declared[name])
        if isinstance(value, Array) and not fresh:
            # Every iteration reuses one pt.local's memory, so it cannot be kept for the next.
            for loop in self._loops:
                made = self.builder.storage[loop.arrays_before :]
                if name in loop.defined_before and _points_into(type_of(value), made):
                    raise KernelError(
                        f"'{name}' outlives this iteration, and a pt.local made in the loop does "
                        "not: make the arrays before the loop and swap them"
                    )
        return value

    # Control flow

    def _return(self, node: ast.Return) -> None:
        if any(loop.shared for loop in self._loops):
            raise KernelError("a team.range runs all at once, so it cannot be left by 'return'")
        self._reachable = False
        value = NONE if node.value is None else self.expressions.value(node.value)
        if _points_into(type_of(value), self.builder.storage):
            raise KernelError(
                "a pt.local ends with its function and cannot be returned: make it in the caller"
            )
        wanted = self.variables.observe(RESULT, value)
        self.builder.emit(ir.Return(tuple(self.builder.leaves(value, wanted))))

    def _fall_off_the_end(self) -> None:
        if self.variables.found().get(RESULT, NONE) != NONE:
            raise KernelError("the function can end here without returning a value")

    def _if(self, node: ast.If) -> None:
        condition = self.expressions.condition(node.test)
        if isinstance(condition, ir.Const):
            self._statements(node.body if condition.value else node.orelse)
            return
        before = self.variables.defined
        blocks, ends = [], []
        for branch in (node.body, node.orelse):
            self.variables.defined, self._reachable = set(before), True
            blocks.append(self._block(branch))
            ends += [self.variables.defined] if self._reachable else []
        self._merge(ends)
        self.builder.emit(ir.If(condition, *blocks))

    def _merge(self, paths: Sequence[set[str]]) -> None:
        """Go on from the point where these paths meet."""
        self._reachable = bool(paths)
        if paths:
            self.variables.defined = set.intersection(*paths)

    def _break(self, node: ast.Break) -> None:
        if self._loops[-1].shared:
            raise KernelError("a team.range runs all at once, so it cannot be left by 'break'")
        self.builder.block += self._loops[-1].on_break
        self._leave(self._loops[-1].exits, ir.Break())

    def _continue(self, node: ast.Continue) -> None:
        self._leave(self._loops[-1].repeats, ir.Continue())

    def _leave(self, paths: list[set[str]], jump: ir.Statement) -> None:
        paths.append(set(self.variables.defined))
        self.builder.emit(jump)
        self._reachable = False

    def _while(self, node: ast.While) -> None:
        with self.builder.capture() as testing:
            condition = self.expressions.condition(node.test)
        if known(condition) == 0 and not testing:
            self._statements(node.orelse)
        elif testing:
            test = (*testing, ir.If(negate(condition), (ir.Break(),)))
            self._loop(node, lambda body: ir.While(ir.TRUE, test + body))
        else:
            self._loop(node, lambda body: ir.While(condition, body), endless=condition == ir.TRUE)

    def _for(self, node: ast.For) -> None:
        builder = self.builder
        if not self.expressions.is_range(node.iter):
            self._unrolled(node)
            return
        start, stop, step, shared = self.expressions.range(node.iter)
        if not isinstance(node.target, ast.Name):
            raise KernelError("a for loop over range sets one variable")
        name = node.target.id
        if not isinstance(step, ir.Const):
            first, stride = unpacked(builder.pin((start, step), variables_too=True))
            start, stop = ir.index(0), builder.compute(arithmetic.range_length, first, stop, stride)
        changing = {
            each.id for each in ast.walk(node) if isinstance(each, ast.Name) and _is_store(each)
        }
        assigned = {leaf for each in changing for leaf in self.variables.leaves(each)}
        if shared:  # every member reads the bounds before any member's first iteration
            start = builder.hold(start, "start")
        if not isinstance(stop, ir.Const | ir.Var) or stop in assigned:
            limit = builder.variable(ir.INT64, "stop")
            builder.emit(ir.Assign(limit, stop))
            stop = limit
        own = name not in self._declared and _only_counts(name, self.source)
        counter = builder.variable(
            ir.INT64, name if isinstance(step, ir.Const) and own else "iteration"
        )

        def begin() -> None:
            value: Value = counter
            if not isinstance(step, ir.Const):
                travelled = self.expressions.operate(ast.Mult(), counter, stride)
                value = self.expressions.operate(ast.Add(), first, travelled)
            if own:
                self.variables.bind(name, builder.pin(value, name=name))
            else:
                self._assign_to(node.target, value)

        by, simd = int(known(step) or 1), self.expressions.asks_for_simd(node.iter)

        def make(body: ir.Block) -> ir.For:
            loop = ir.For(counter, start, stop, by, body, simd=simd)
            return teams.shared_loop(builder, loop) if shared else loop

        if shared:
            self._team_loop(node, make, begin)
        else:
            self._loop(node, make, begin=begin)
        if own:
            self.variables.defined.discard(name)

    def _unrolled(self, node: ast.For) -> None:
        """A loop over a tuple, whose body is written out once for each item."""
        items = self.builder.pin(self.expressions.value(node.iter), variables_too=True)
        if not isinstance(items, tuple):
            with self.expressions.at(node.iter):
                raise KernelError("a for loop runs over range(...), team.range(...) or a tuple")
        if node.orelse or any(map(_jumps, node.body)):
            raise KernelError("a loop over a tuple has no 'break', 'continue' or 'else'")
        names = (each for each in ast.walk(node) if isinstance(each, ast.Name))
        self.variables.assignments.update(each.id for each in names if _is_store(each))
        for item in items:
            if self._reachable:
                self._assign_to(node.target, item)
                self._statements(node.body)

    def _team_loop(
        self, node: ast.For, make: Callable[[ir.Block], ir.For], begin: Callable[[], None]
    ) -> None:
        if node.orelse:
            raise KernelError("a team.range has no 'else'")
        builder, variables = self.builder, self.variables
        outer = set(variables.defined)
        variables.frozen = set(outer)
        self._loops.append(_Loop(outer, len(builder.storage), shared=True))
        with teams.team_range(builder):
            with builder.capture() as opening:
                self._attempt(node.target, begin)
            builder.emit(make((*opening, *self._block(node.body))))
        self._loops.pop()
        names = (each for each in ast.walk(node) if isinstance(each, ast.Name))
        variables.private |= {each.id for each in names if _is_store(each)}
        variables.defined, variables.frozen, self._reachable = outer, set(), True

    def _loop(
        self,
        node: ast.For | ast.While,
        make: Callable[[ir.Block], ir.Statement],
        *,
        begin: Callable[[], None] = lambda: None,
        endless: bool = False,
    ) -> None:
        builder, variables = self.builder, self.variables
        loop = _Loop(set(variables.defined), len(builder.storage))
        if node.orelse:
            finished = builder.variable(ir.BOOL, "finished")
            builder.emit(ir.Assign(finished, ir.TRUE))
            loop.on_break = (ir.Assign(finished, ir.FALSE),)
        self._loops.append(loop)
        with builder.capture() as opening:
            self._attempt(node, begin)
        builder.emit(make((*opening, *self._block(node.body))))
        self._loops.pop()

        iterations = loop.repeats + ([variables.defined] if self._reachable else [])
        self._merge([] if endless else iterations or [loop.defined_before])
        if self._reachable:
            for name in variables.defined - loop.defined_before:
                leaves = variables.leaves(name)
                if any(isinstance(leaf.type, ir.Pointer) for leaf in leaves):
                    variables.defined.discard(name)
            if node.orelse:
                self._note_unset(loop)
                builder.emit(ir.If(finished, self._block(node.orelse)))
        self._merge(loop.exits + ([variables.defined] if self._reachable else []))
        if not endless:
            self._note_unset(loop)

    def _note_unset(self, loop: _Loop) -> None:
        for name in sorted(self.variables.defined - loop.defined_before):
            numbers = (v for v in self.variables.leaves(name) if isinstance(v.type, ir.Scalar))
            self._set_only_in_loops.update(dict.fromkeys(numbers))


def is_number_type(annotation: Value) -> bool:
    content = annotation.content if isinstance(annotation, Static) else None
    return any(content is scalar.dtype.type for scalar in ir.SCALARS.values())


def _is_store(node: ast.Name) -> bool:
    return isinstance(node.ctx, ast.Store)


def _jumps(node: ast.AST) -> bool:
    """Whether it has a `break` or `continue` of a loop around it."""
    inside = node.orelse if isinstance(node, ast.For | ast.While) else ast.iter_child_nodes(node)
    return isinstance(node, ast.Break | ast.Continue) or any(map(_jumps, inside))


@functools.lru_cache(maxsize=1024)
def _only_counts(name: str, source: Source) -> bool:
    """Whether the name is nothing but the counter of loops that do not contain each other."""

    def check(node: ast.AST, counting: bool) -> bool:
        if isinstance(node, ast.For) and getattr(node.target, "id", None) == name:
            outside = all(check(each, False) for each in (node.iter, *node.orelse))
            return not counting and outside and all(check(each, True) for each in node.body)
        if isinstance(node, ast.GeneratorExp) and generator_variable(node) == name:
            return check(node.generators[0].iter, counting)
        if isinstance(node, ast.Name) and node.id == name:
            return counting and not _is_store(node)
        return all(check(child, counting) for child in ast.iter_child_nodes(node))

    return name not in source.function.parameters and all(check(s, False) for s in source.body)


def _points_into(value_type: ValueType, storage: Sequence[ir.Storage]) -> bool:
    if isinstance(value_type, tuple):
        return any(_points_into(item, storage) for item in value_type)
    origins = value_type.pointer.origins if isinstance(value_type, ArrayType) else frozenset()
    return any(origins & ir.pointer_type(each.pointer).origins for each in storage)
