"""Generated Python to LLVM IR, in one walk over its syntax.

Numba's usual pipeline would rebuild the control flow from bytecode, and then infer the types that
this code declares. That took most of a first run. Its optimiser and JIT are left out too:
optimising once lets the entry's pointers be `noalias`, and gives an object file that later runs can
load without importing Numba.
"""

from __future__ import annotations

import ast
import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, cpu, fastmathpass

from .context import Intrinsic, numba_type, value_type
from .expressions import Expressions, Typed, outside
from .loop_hints import MARKERS, give_hints

_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}  # NaN and infinity keep their meaning
_helpers: dict[Hashable, Lowered] = {}  # kernels have many in common
_serial = itertools.count()


class Lowered(Intrinsic):
    """A function as LLVM IR, which later ones can call. `texts` has it and all that it calls."""

    def __init__(self, function: Any, signature: Any, callees: Sequence[Lowered]) -> None:
        self.symbol, self.type = function.name, function.function_type
        self.texts: dict[str, str] = {self.symbol: str(function.module)}
        for callee in callees:
            self.texts |= callee.texts
        super().__init__(lambda *_: signature, lambda _, builder, __, x: self.call(builder, x))

    def declared_in(self, module: Any) -> Any:
        return cgutils.get_or_insert_function(module, self.type, self.symbol)

    def call(self, builder: Any, values: Sequence[Any], **options: Any) -> Any:
        return builder.call(self.declared_in(builder.module), values, **options)


class _Loop(NamedTuple):
    latch: Any
    after: Any


def _assigned(body: Sequence[ast.stmt]) -> Iterator[str]:
    for node in body:
        for target in getattr(node, "targets", None) or [getattr(node, "target", None)]:
            names = target.elts if isinstance(target, ast.Tuple) else [target]
            yield from (name.id for name in names if isinstance(name, ast.Name))
        yield from _assigned([*getattr(node, "body", ()), *getattr(node, "orelse", ())])


class _Body:
    """A variable stays in a register while one value reaches every read, and else gets a slot."""

    def __init__(self, function: Any, scope: Mapping[str, Any], kinds: dict[str, Any]) -> None:
        self._function, self._kinds = function, kinds
        self._opening = llvm.IRBuilder(function.append_basic_block())
        self._builder = llvm.IRBuilder(function.append_basic_block())
        self._opening.position_before(self._opening.branch(self._builder.block))
        self._expressions = Expressions(self._builder, scope, self._read)
        self._known: dict[str, Typed] = {}
        self._slots: dict[str, Any] = {}
        self._stores: list[
            tuple[str, Any, int, Any]
        ] = []  # each with its block and its place there
        self._loops: list[_Loop] = []
        self._hints: list[tuple[str, list[Any], bool]] = []
        self._loops_seen = 0

    def emit(self, definition: ast.FunctionDef) -> None:
        for parameter, value in zip(definition.args.args, self._function.args, strict=True):
            self._assign(parameter.arg, Typed(self._kinds[parameter.arg], value))
        self._block(definition.body)
        builder = self._builder
        builder.ret_void() if self._kinds["return"] is types.void else builder.unreachable()
        for name, block, place, value in reversed(self._stores):
            if name in self._slots:
                block.instructions.insert(
                    place, store := llvm.StoreInstr(block, value, self._slots[name])
                )
                store.align = None
        for marker, blocks, has_inner_loops in self._hints:
            give_hints(marker, blocks, has_inner_loops=has_inner_loops)

    def _read(self, name: str) -> Typed | None:
        if name in self._known or name not in self._kinds:
            return self._known.get(name)
        if name not in self._slots:
            self._slots[name] = slot = self._opening.alloca(kind := value_type(self._kinds[name]))
            self._opening.store(llvm.Constant(kind, None), slot)
        found = Typed(self._kinds[name], self._builder.load(self._slots[name]))
        if not self._expressions.is_conditional:
            self._known[name] = found
        return found

    def _assign(self, name: str, given: Typed) -> None:
        """A variable that is not declared has the type of its first value."""
        kind = self._kinds.setdefault(name, types.unliteral(given.type))
        self._known[name] = Typed(kind, value := self._expressions.as_type(given, kind))
        self._stores.append((name, block := self._builder.block, len(block.instructions), value))

    def _store(self, target: ast.expr, given: Typed) -> None:
        if isinstance(target, ast.Tuple):
            for place, item in enumerate(target.elts):
                part = self._builder.extract_value(given.value, place)
                self._store(item, Typed(given.type[place], part))
        elif isinstance(target, ast.Subscript):
            cell = self._expressions.cell(target)
            self._builder.store(self._expressions.as_type(given, cell.type), cell.value)
        else:
            assert isinstance(target, ast.Name)
            self._assign(target.id, given)

    def _block(self, body: Sequence[ast.stmt]) -> None:
        for node in body:
            self._statement(node)

    def _statement(self, node: ast.stmt) -> None:
        builder, value = self._builder, self._expressions.value
        match node:
            case ast.Assign([target], given):
                self._store(target, value(given))
            case ast.AugAssign(target, symbol, given):
                self._store(target, self._expressions.applied(symbol, value(target), value(given)))
            case ast.Expr(ast.Call() as call):
                value(call)
            case ast.If():
                self._if(node)
            case ast.While() | ast.For():
                self._loop(node)
            case ast.Break() | ast.Continue() | ast.Return():
                self._leave(node)
                builder.position_at_end(builder.append_basic_block())  # which nothing reaches
            case ast.Pass() | ast.Expr(ast.Constant()):
                pass
            case _:
                raise SyntaxError(f"generated code cannot have {ast.unparse(node)}")

    def _leave(self, node: ast.Break | ast.Continue | ast.Return) -> None:
        builder, expressions, kind = self._builder, self._expressions, self._kinds["return"]
        if not isinstance(node, ast.Return):
            latch, after = self._loops[-1]
            builder.branch(after if isinstance(node, ast.Break) else latch)
        elif node.value is None:
            builder.ret_void()
        elif isinstance(node.value, ast.Tuple):
            parts = [*map(expressions.as_type, map(expressions.value, node.value.elts), kind)]
            builder.ret(cgutils.make_anonymous_struct(builder, parts, value_type(kind)))
        else:
            builder.ret(expressions.as_type(expressions.value(node.value), kind))

    def _forget(self, node: ast.stmt) -> dict[str, Typed]:
        """Gives the values that hold wherever the statement has got to."""
        changed = set(_assigned([node]))
        return {name: value for name, value in self._known.items() if name not in changed}

    def _if(self, node: ast.If) -> None:
        builder, test = self._builder, self._expressions.truth(node.test)
        before, kept = self._known, self._forget(node)
        *ways, after = (builder.append_basic_block() for _ in range(3))
        builder.cbranch(test, *ways)
        for block, body in zip(ways, (node.body, node.orelse), strict=True):
            builder.position_at_end(block)
            self._known = dict(before)
            self._block(body)
            builder.branch(after)
        builder.position_at_end(after)
        self._known = kept

    def _loop(self, node: ast.While | ast.For) -> None:
        builder, blocks, body = self._builder, self._function.blocks, node.body
        self._loops_seen = seen = self._loops_seen + 1
        marker = getattr(getattr(getattr(body[0], "value", None), "func", None), "id", None)
        is_marked, kept = marker in MARKERS, self._forget(node)
        latch, after = (llvm.Block(self._function) for _ in range(2))
        with (self._counting if isinstance(node, ast.For) else self._testing)(node, kept) as head:
            first, goes_on = head
            builder.cbranch(goes_on, inside := builder.append_basic_block(), after)
            builder.position_at_end(inside)
            self._loops.append(_Loop(latch, after))
            self._block(body[1:] if is_marked else body)
            self._loops.pop()
            builder.branch(latch)
            blocks.append(latch)
            builder.position_at_end(latch)
        if is_marked:
            self._hints.append((str(marker), blocks[first:], self._loops_seen > seen))
        blocks.append(after)
        builder.position_at_end(after)
        self._known = kept

    def _open_loop(self, kept: dict[str, Typed]) -> tuple[int, Any]:
        """Start a loop. Gives its head, with that block's number."""
        self._builder.branch(head := self._builder.append_basic_block())
        self._builder.position_at_end(head)
        self._known = dict(kept)
        return len(self._function.blocks) - 1, head

    @contextmanager
    def _testing(self, node: Any, kept: dict[str, Typed]) -> Iterator[tuple[int, Any]]:
        first, head = self._open_loop(kept)
        yield first, self._expressions.truth(node.test)
        self._builder.branch(head)

    @contextmanager
    def _counting(self, node: Any, kept: dict[str, Typed]) -> Iterator[tuple[int, Any]]:
        """Over a `range`, whose step is a constant."""
        builder, expressions, bounds = self._builder, self._expressions, node.iter.args
        bounds = bounds if bounds[1:] else [ast.Constant(0), *bounds]
        start, stop = (expressions.as_type(expressions.value(x), types.int64) for x in bounds[:2])
        step, before = ast.literal_eval(bounds[2]) if bounds[2:] else 1, builder.block
        first, head = self._open_loop(kept)
        counter = builder.phi(start.type)
        counter.add_incoming(start, before)
        self._assign(node.target.id, Typed(types.int64, counter))
        yield first, builder.icmp_signed("<" if step > 0 else ">", counter, stop)
        counter.add_incoming(builder.add(counter, start.type(step), flags=["nsw"]), builder.block)
        builder.branch(head)


def _lowered(
    definition: ast.FunctionDef, scope: Mapping[str, Any], callees: Sequence[Lowered]
) -> Lowered:
    """Its decorator is `helper` or `entry`. The keywords are settings, and its variables' types."""
    decorator: Any = definition.decorator_list[0]
    kinds = {
        keyword.arg: numba_type(outside(keyword.value, scope)) for keyword in decorator.keywords
    }
    fastmath, restricted = kinds.pop("fastmath", False), kinds.pop("restrict", "").split()
    is_cold = kinds.pop("cold", False)
    notes: dict[str, Any] = {
        parameter.arg: parameter.annotation for parameter in definition.args.args
    }
    notes["return"] = definition.returns
    kinds |= {name: numba_type(outside(note, scope)) for name, note in notes.items()}
    *parameters, result = map(kinds.get, notes)
    returned = llvm.VoidType() if result is types.void else value_type(result)
    is_helper, module = decorator.func.id == "helper", llvm.Module()
    symbol = f"{definition.name}.{next(_serial)}" if is_helper else definition.name
    function = llvm.Function(
        module, llvm.FunctionType(returned, [*map(value_type, parameters)]), symbol
    )
    function.attributes.add("alwaysinline" if is_helper and not is_cold else "noinline")
    # As Clang does: only the preferred vector width is used. llvmlite lacks the name.
    set.add(function.attributes, '"min-legal-vector-width"="0"')
    for name, argument in zip(notes, function.args, strict=False):
        if name in restricted:
            argument.add_attribute("noalias")
    _Body(function, scope, kinds).emit(definition)
    if fastmath:
        fastmathpass.rewrite_module(module, cpu.FastMathOptions(_FAST_MATH))
    return Lowered(function, result(*parameters), callees)  # type: ignore[misc]


def lower(source: str, names: Mapping[str, Any]) -> dict[str, Lowered]:
    """Each decorated function of a module, by its name. Each may call the earlier ones."""
    scope, found, lines = dict(names), dict[str, Lowered](), source.split("\n")
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef) and node.decorator_list:
            text = "\n".join(lines[node.decorator_list[0].lineno - 1 : node.end_lineno])
            callees = [value for name, value in found.items() if name in text]
            lowered = _helpers.get(key := (text, *callees)) or _lowered(node, scope, callees)
            scope[node.name] = found[node.name] = lowered
            if text.startswith("@helper"):
                _helpers[key] = lowered
    return found
