"""Python statements to IR statements."""

from __future__ import annotations

import ast
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from portable.compiler import ir
from portable.compiler.lowering import sharing, teams
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.composites import records
from portable.compiler.lowering.conversion import wrapped
from portable.compiler.lowering.operators import negate
from portable.compiler.target import TEAM
from portable.compiler.types.values import NONE, Array, Value, ValueType, known, type_of
from portable.errors import KernelAssertionError, KernelError
from portable.language.functions import Builtin, Kernel
from portable.support.nesting import flatten

from . import iteration
from .aliases import item_of
from .assignments import Assignments, Loop, points_into
from .free_variables import FreeVariables
from .generators import generator_variables
from .source import Source
from .variables import RESULT, State, Version, merged, root_of, stored_names

_KEYWORDS = {
    "FunctionDef": "def", "AsyncFunctionDef": "async def", "ClassDef": "class", "Delete": "del",
    "ImportFrom": "import", "TryStar": "try",
}  # fmt: skip


_ADVICE = {
    "def": "write a @pt.func outside it",
    "class": "define the record outside it",
    "import": "import outside it",
    "match": "write if and elif",
    "raise": "write an assert",
    "try": "an error ends its item, and reaches the host",
    "global": "keep what changes in a View",
    "nonlocal": "keep what changes in a View",
    "del": "a variable needs no freeing",
    "with": "a kernel has no context managers",
}
_SAFE_BOUND = 2**62
_LONGEST_CHAIN = 16  # of `elif`s, beyond which a backend's compiler may not follow their nesting


class Statements(Assignments):
    """One attempt to translate a function's body, with the types that the last attempt found.

    An error does not end the attempt, since it may come only from types that are not final yet.
    """

    def __init__(
        self,
        builder: Builder,
        source: Source,
        free_variables: FreeVariables,
        assumed: Mapping[Version, ValueType],
    ) -> None:
        super().__init__(builder, source, free_variables, assumed)
        self.errors: list[KernelError] = []
        self.result_type: Any = None  # as its annotation names it
        self._reachable = True

    def translate(self, parameters: Mapping[str, Value]) -> ir.Block:
        for name, value in parameters.items():
            if name in self.variables.assignments:
                self.variables.assignments[name] += 1
                self._attempt(self.source.definition, self.variables.assign, (name, value))
            else:
                self.variables.bind(name, value)
            self.aliases.note_parameter(name)
        given = dict(self.variables.defined)
        self._statements(self.source.body)
        if self._reachable:
            self._attempt(self.source.body[-1], self._fall_off_the_end)
        if isinstance(self.source.function, Kernel):
            self._refuse_lost_totals(given)
        unset = self.variables.perhaps_unset
        zeros = (ir.Assign(leaf, wrapped(0, ir.scalar_type(leaf))) for leaf in unset)
        return (*zeros, *self.builder.block)

    def _refuse_lost_totals(self, given: State) -> None:
        """As in `total += x[i]`, where `total` is a number that was passed in."""
        used = {version.name for version in self.variables.used()}
        for node in ast.walk(self.source.definition):
            if isinstance(node, ast.AugAssign | ast.Assign):
                for name in stored_names(node) & self.variables.updated(given) - used:
                    cause = (
                        f"each item changes its own copy of '{name}', and nothing reads that: "
                        "return the value and use pt.parallel_reduce, or keep the total in a View"
                    )
                    self.errors.append(KernelError(cause, self.source.location(node)))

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
                is_assignment = isinstance(node, ast.Assign | ast.AugAssign | ast.AnnAssign)
                self.variables.targets = stored_names(node) if is_assignment else set()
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
        advice = f": {_ADVICE[keyword]}" if keyword in _ADVICE else ""
        raise KernelError(f"'{keyword}' cannot be used in a kernel{advice}")

    def _pass(self, node: ast.Pass) -> None:
        pass

    def _expr(self, node: ast.Expr) -> None:
        if not isinstance(node.value, ast.Constant):  # a docstring
            self.expressions.value(node.value)

    def _assert(self, node: ast.Assert) -> None:
        message = getattr(node.msg, "value", None)
        if node.msg is not None and not isinstance(message, str):
            raise KernelError("the message of a kernel's assert is a plain string")
        holds = self.expressions.condition(node.test)
        if site := self.builder.site("assertion"):
            cause = f"an assertion failed: {message}" if message else "an assertion failed"
            as_text = cause.replace("{", "{{").replace("}", "}}")
            self.builder.check(site, holds, KernelAssertionError, as_text)

    # Control flow

    def _return(self, node: ast.Return) -> None:
        for loop in self._loops:
            if loop.over:
                raise KernelError(
                    f"a {loop.over} runs all at once, so it cannot be left by 'return'"
                )
        self._reachable = False
        value = NONE if node.value is None else self.expressions.value(node.value)
        value = records.annotated(self.builder, value, self.result_type, "the result")
        if points_into(type_of(value), self.builder.storage):
            raise KernelError(
                "a pt.local ends with its function and cannot be returned: make it in the caller"
            )
        wanted = self.variables.observe(RESULT, value)
        self.builder.emit(ir.Return(tuple(self.builder.leaves(value, wanted))))

    def _fall_off_the_end(self) -> None:
        if self.variables.found().get(RESULT, NONE) != NONE:
            raise KernelError("the function can end here without returning a value")

    def _if(self, node: ast.If) -> None:
        chain = [node]
        while len(chain[-1].orelse) == 1 and isinstance(chain[-1].orelse[0], ast.If):
            chain.append(chain[-1].orelse[0])
        if len(chain) > _LONGEST_CHAIN:
            self._long_if(chain)
            return
        condition = self.expressions.condition(node.test)
        if isinstance(condition, ir.Const):
            self._statements(node.body if condition.value else node.orelse)
            return
        ends: list[State] = []
        then, otherwise = self._branch(node.body, ends), self._branch(node.orelse, ends)
        self._merge(ends)
        self.builder.emit(ir.If(condition, then, otherwise))

    def _branch(self, nodes: Sequence[ast.stmt], ends: list[State]) -> ir.Block:
        """One way on from here. If it gets to its end, the state there is added to `ends`."""
        before, self.variables.defined = self.variables.defined, dict(self.variables.defined)
        block = self._block(nodes)
        if self._reachable:
            ends.append(self.variables.defined)
        self.variables.defined, self._reachable = before, True
        return block

    def _long_if(self, chain: Sequence[ast.If]) -> None:
        """Its branches stand one after another, each under a flag, and not one inside another."""
        builder, ends = self.builder, list[State]()
        undecided = builder.variable(ir.BOOL, "undecided")
        builder.emit(ir.Assign(undecided, ir.TRUE))
        for link in chain:
            with builder.capture() as trying, self.expressions.at(link):
                condition = self.expressions.condition(link.test)
                if condition == ir.TRUE:
                    builder.block += self._branch(link.body, ends)
                elif condition != ir.FALSE:
                    body = ir.Assign(undecided, ir.FALSE), *self._branch(link.body, ends)
                    builder.emit(ir.If(condition, body))
            if condition == ir.TRUE:
                last = tuple(trying)
                break
            builder.emit(ir.If(undecided, tuple(trying)))
        else:
            last = self._branch(chain[-1].orelse, ends)
        self._merge(ends)
        # If every branch leaves, then only the last can be left. A compiler must see that.
        builder.block += (ir.If(undecided, last),) if ends else last

    def _merge(self, paths: Sequence[State]) -> None:
        """Go on from the point where these paths meet."""
        self._reachable = bool(paths)
        if paths:
            self.variables.defined = merged(paths)

    def _break(self, node: ast.Break) -> None:
        if over := self._loops[-1].over:
            raise KernelError(f"a {over} runs all at once, so it cannot be left by 'break'")
        self.builder.block += self._loops[-1].on_break
        self._leave(self._loops[-1].exits, ir.Break())

    def _continue(self, node: ast.Continue) -> None:
        self._leave(self._loops[-1].repeats, ir.Continue())

    def _leave(self, paths: list[State], jump: ir.Statement) -> None:
        paths.append(dict(self.variables.defined))
        self.builder.emit(jump)
        self._reachable = False

    def _while(self, node: ast.While) -> None:
        heads = self.variables.enter_loop(_changed_names(node))
        with self.builder.capture() as testing:
            sharing.end_if_failed(self.builder)
            condition = self.expressions.condition(node.test)
        if known(condition) == 0:
            self.builder.block += testing
            self._statements(node.orelse)
            return

        def make(body: ir.Block) -> ir.While:
            if not testing:
                return ir.While(condition, body)
            leaving = () if condition == ir.TRUE else (ir.If(negate(condition), (ir.Break(),)),)
            return ir.While(ir.TRUE, (*testing, *leaving, *body))

        self._loop(node, heads, make, is_endless=condition == ir.TRUE)

    def _for(self, node: ast.For) -> None:
        builder, items = self.builder, iteration.items_of(self.expressions, node.iter)
        if isinstance(items, list):
            self._unrolled(node, items)
            return
        is_plain = isinstance(items, iteration.Range) and not items.box
        if is_plain and not isinstance(node.target, ast.Name):
            raise KernelError("a for loop over range sets one variable")
        name = getattr(node.target, "id", "")
        own = bool(name) and name not in self._declared and _only_counts(name, self.source)
        span, found = self._span(items)
        start, stop = builder.hold(span.start, "start") if span.over else span.start, span.stop
        assigned = {leaf for name in _changed_names(node) for leaf in self.variables.leaves(name)}
        if not isinstance(stop, ir.Const | ir.Var) or stop in assigned:
            limit = builder.variable(ir.INT64, "stop")
            builder.emit(ir.Assign(limit, stop))
            stop = limit
        counter = builder.variable(ir.INT64, name if own and not found else "iteration")
        # A CPU walks a box row by row, which needs no division and lets each row vectorise.
        target = builder.session.target
        box = () if target.members or target.interpreted else span.box
        outer = [builder.variable(ir.INT64, "row") for _ in box[1:]]

        def begin() -> None:
            value = (
                (*outer, counter)
                if box
                else found.at(self.expressions, found.source, counter)
                if found
                else counter
            )
            if own and is_plain:
                self.variables.bind(name, builder.pin(value, name=name))
            else:
                self._assign_from(node.target, value, item_of(node.iter))

        def make(body: ir.Block) -> ir.For:
            loop = ir.For(
                counter,
                start,
                box[-1] if box else stop,
                int(known(span.step) or 1),
                body,
                simd=span.simd,
                of_items=span.of_items,
            )
            if span.over:
                loop = (
                    teams.shared_loop(builder, loop)
                    if span.over is teams.RANGE
                    else teams.lanes_loop(builder, loop, together=together)
                )
            for row, extent in reversed(list(zip(outer, box, strict=False))):
                loop = ir.For(
                    row,
                    ir.index(0),
                    extent,
                    1,
                    (replace(loop, location=builder.location),),
                    shared=True,
                )
            return loop

        together = builder.shares_lanes
        if span.over:
            self._team_loop(node, span.over, make, begin)
        else:
            first, last, step = known(start), known(stop), known(span.step) or 1
            runs = first is not None and last is not None and (last - first) * step > 0
            heads = self.variables.enter_loop(_changed_names(node))
            self._loop(node, heads, make, begin=begin, surely_runs=runs)
        if own and is_plain:
            self.variables.defined.pop(name, None)

    def _span(
        self, items: iteration.Range | iteration.Counted
    ) -> tuple[iteration.Range, iteration.Counted | None]:
        """What the IR's loop counts over, and how to find the item if that is not the counter."""
        if isinstance(items, iteration.Range) and not items.box and self._cannot_overflow(items):
            return items, None
        found = iteration.counted(self.builder, items)
        simd, box = (items.simd, items.box) if isinstance(items, iteration.Range) else (None, ())
        return iteration.Range(ir.index(0), found.count, ir.index(1), found.over, simd, box), found

    def _cannot_overflow(self, span: iteration.Range) -> bool:
        """C leaves a step past the end of int64 undefined, and Numba subtracts the bounds."""
        step = known(span.step)
        if step is None or abs(step) == 1 or self.source.function.internal:
            return step is not None
        return abs(step) < 2**31 and all(
            _is_modest(self.builder, bound) for bound in (span.start, span.stop)
        )

    def _unrolled(self, node: ast.For, items: list[Value]) -> None:
        """A loop over a tuple, whose body is written out once for each item."""
        if node.orelse or any(map(_jumps, node.body)):
            raise KernelError("a loop over a tuple has no 'break', 'continue' or 'else'")
        self.variables.assignments.update(stored_names(node))
        for item in items:
            if self._reachable:
                self.builder.location = self.source.location(node)
                self._assign_from(node.target, item, item_of(node.iter))
                self._statements(node.body)

    def _team_loop(
        self,
        node: ast.For,
        over: Builtin,
        make: Callable[[ir.Block], ir.For],
        begin: Callable[[], None],
    ) -> None:
        if node.orelse:
            raise KernelError(f"a {over} has no 'else'")
        builder, variables = self.builder, self.variables
        outer, frozen = dict(variables.defined), variables.frozen
        variables.frozen = set(outer)
        self._loops.append(Loop(outer, len(builder.storage), over=over))
        level = (
            teams.lanes(builder)
            if over is teams.LANES
            else teams.team_range(builder, has_lanes=self._may_use_lanes(node))
        )
        with level:
            with builder.capture() as opening:
                self._attempt(node.target, begin)
            builder.emit(make((*opening, *self._block(node.body))))
        self._loops.pop()
        variables.private |= stored_names(node)
        variables.defined, variables.frozen, self._reachable = outer, frozen, True

    def _may_use_lanes(self, node: ast.For) -> bool:
        """Either answer gives the same results: without lanes, one thread runs all of theirs."""
        inside = [inner for statement in node.body for inner in ast.walk(statement)]
        if any(isinstance(node, ast.Attribute) and node.attr == "lanes" for node in inside):
            return True
        given = (
            argument for call in inside if isinstance(call, ast.Call) for argument in call.args
        )
        names = {
            argument.id for argument in given if isinstance(argument, ast.Name)
        } & self.variables.defined.keys()
        return any(self.variables.value(name) == TEAM for name in names)

    def _loop(
        self,
        node: ast.For | ast.While,
        heads: Mapping[str, Version],
        make: Callable[[ir.Block], ir.Statement],
        *,
        begin: Callable[[], None] = lambda: None,
        is_endless: bool = False,
        surely_runs: bool = False,
    ) -> None:
        builder, variables = self.builder, self.variables
        loop = Loop(dict(variables.defined), len(builder.storage))
        if node.orelse:
            finished = builder.variable(ir.BOOL, "finished")
            builder.emit(ir.Assign(finished, ir.TRUE))
            loop.on_break = (ir.Assign(finished, ir.FALSE),)
        self._loops.append(loop)
        with builder.capture() as opening:
            self._attempt(node, begin)
        builder.emit(make((*opening, *self._block(node.body))))
        self._loops.pop()

        iterations = [*loop.repeats, variables.defined] if self._reachable else loop.repeats
        variables.come_round(heads, iterations)
        self._merge([] if is_endless else iterations or [loop.defined_before])
        if self._reachable:
            for name in list(variables.defined):
                if name not in loop.defined_before and _has_arrays(variables.value(name)):
                    del variables.defined[name]
                elif not surely_runs:
                    variables.may_keep(name, loop.defined_before)
            if node.orelse:
                builder.emit(ir.If(finished, self._block(node.orelse)))
        self._merge([*loop.exits, variables.defined] if self._reachable else loop.exits)


def _has_arrays(value: Value) -> bool:
    return any(isinstance(leaf, Array) for leaf in flatten(value))


def _changed_names(loop: ast.For | ast.While) -> list[str]:
    """The names that it assigns, whole or in part."""
    stored = (x for x in ast.walk(loop) if isinstance(getattr(x, "ctx", None), ast.Store))
    roots = (root_of(node) for node in stored if isinstance(node, ast.expr))
    return sorted({root.id for root in roots if isinstance(root, ast.Name)})


def _is_modest(builder: Builder, expr: ir.Expr) -> bool:
    """Whether it is plainly far from the ends of int64."""
    if isinstance(expr, ir.Const):
        return abs(expr.value) < _SAFE_BOUND
    if isinstance(expr, ir.Var) and expr in builder.definitions:
        return _is_modest(builder, builder.definitions[expr])
    if isinstance(expr, ir.Op) and expr.name == "cast":
        return ir.scalar_type(expr.operands[0]).bits < 64
    return expr in builder.extents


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
            outside = all(check(part, False) for part in (node.iter, *node.orelse))
            return (
                not counting and outside and all(check(statement, True) for statement in node.body)
            )
        if isinstance(node, ast.GeneratorExp) and name in generator_variables(node):
            return check(node.generators[0].iter, counting)
        if isinstance(node, ast.Name) and node.id == name:
            return counting and not _is_store(node)
        return all(check(child, counting) for child in ast.iter_child_nodes(node))

    return name not in source.function.parameters and all(check(s, False) for s in source.body)
