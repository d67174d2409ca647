"""Specialising functions on their argument types, and calling them."""

from __future__ import annotations

import ast
import inspect
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from portable.compiler import ir
from portable.compiler.library import mathematics
from portable.compiler.lowering import implicit_arguments, scratch
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.composites import records
from portable.compiler.passes import pipeline
from portable.compiler.passes.hoisting import without_checks
from portable.compiler.target import Target
from portable.compiler.types.promotion import has_literal, without_literals
from portable.compiler.types.values import (
    NONE,
    Literal,
    NumberType,
    Static,
    Value,
    ValueType,
    constant,
    known,
    type_of,
)
from portable.errors import KernelError, SourceLocation
from portable.language.annotations import UNKNOWN, evaluated, number_type_in
from portable.language.functions import Cold, Func, Inline, Kernel
from portable.support import forks
from portable.support.nesting import flatten, rebuilt

from .evaluator import unpacked
from .expressions import Expressions
from .free_variables import FreeVariables
from .source import Source, find_source, is_local_around
from .statements import Statements
from .variables import RESULT, Version

_MOST_ATTEMPTS = 64
_MOST_NESTED = 16  # helpers from one `def`, such as `compose(f, g)` makes, that call each other
_MOST_FRAMES = 8000  # which a thread's usual stack of 8 MB holds
_PLAIN = Target()


@contextmanager
def translating() -> Iterator[None]:
    """Within it, code may follow the nesting of a user's source, however deep that usually is."""
    with forks.compiling:  # threads that share a plan share its sessions
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(max(limit, _MOST_FRAMES))
        try:
            yield
        except RecursionError:
            raise KernelError(
                "this kernel is nested too deeply: move some of it into helpers"
            ) from None
        finally:
            sys.setrecursionlimit(limit)


class Named(tuple["ValueType", ...]):
    """A tuple type whose items have names, so that generated code shows the user's own."""

    names: tuple[str, ...]

    @classmethod
    def of(cls, items: Sequence[tuple[str, ValueType]]) -> Named:
        record = cls(item for _, item in items)
        record.names = tuple(name for name, _ in items)
        return record


@dataclass(frozen=True)
class Specialisation:
    function: ir.Function
    result: ValueType
    # A variable for each leaf of the arguments. The function takes only those that it reads.
    leaves: tuple[ir.Var, ...]
    scratch_words: ir.Expr  # in terms of those


_Specialisations: TypeAlias = dict[tuple[Func, tuple[ValueType, ...]], Specialisation]
# These depend on little of a target, and a first launch has several sessions, so all share them.
_MATHEMATICS: dict[tuple[bool, frozenset[str]], _Specialisations] = {}


class Session:
    """One compilation: the functions specialised so far, and what they read from outside."""

    def __init__(
        self,
        target: Target = _PLAIN,
        parent: Session | None = None,
        free_variables: FreeVariables | None = None,
    ) -> None:
        self.target = target
        self.kernel: Func | None = parent.kernel if parent else None
        self.free_variables: FreeVariables = (
            parent.free_variables if parent else free_variables or FreeVariables()
        )
        self._sources: dict[Func, Source] = parent._sources if parent else {}
        self._done: _Specialisations = {}
        self._active: list[Func] = []

    def source(self, function: Func) -> Source:
        if function not in self._sources:
            self._sources[function] = find_source(function)
        return self._sources[function]

    def was_constant_power(self, location: SourceLocation | None, is_constant: bool) -> bool:
        """Note a power, and say whether its exponent has only now stopped being a constant."""
        if is_constant:
            self.free_variables.constant_powers.add(location)
        return (
            not is_constant
            and bool(self.free_variables.varying)
            and location in self.free_variables.constant_powers
        )

    def note_negative_index(self, location: SourceLocation | None) -> None:
        self.free_variables.negative_indices.add(location)

    def new_origin(self, builder: Builder) -> ir.Origin:
        """One for the builder's next array, the same in every attempt at its function."""
        return ir.Origin(f"local {len(self._active)}.{len(builder.storage)}", ir.Role.LOCAL)

    def specialise(
        self,
        function: Func,
        types: Sequence[ValueType],
        implicit: ValueType = implicit_arguments.NOTHING,
    ) -> Specialisation:
        """`implicit` is the type of the implicit arguments, which follow the others."""
        types = [*types, implicit]
        key, done = (function, tuple(types)), self._done
        if str(function.function.__module__).startswith(mathematics.__name__):
            done = _MATHEMATICS.setdefault((self.target.interpreted, self.target.own_functions), {})
        with translating():
            if key not in done:
                # A nested helper is a new copy each time that it is named, so look at the code.
                calls = [active.function.__code__ for active in self._active]
                is_again = (
                    function in self._active
                    or calls.count(function.function.__code__) > _MOST_NESTED
                )
                if is_again and not function.internal:
                    raise KernelError(f"'{function.name}' calls itself, and kernels cannot recurse")
                self._active.append(function)
                try:
                    done[key] = self._infer(self.source(function), types)
                finally:
                    self._active.pop()
        return done[key]

    def _infer(self, source: Source, types: Sequence[ValueType]) -> Specialisation:
        """Translate the body again and again, until its variables' types stop changing."""
        assumed: dict[Version, ValueType] = {}
        from_literals: set[Version] = set()
        literals_settled = False
        for _ in range(_MOST_ATTEMPTS):
            statements, leaves, body = self._attempt(source, types, assumed)
            used, found = statements.variables.assumed, statements.variables.found()
            resolved = {
                name
                for name in found.keys() & used
                if has_literal(used[name]) and found[name] != used[name]
            }
            literals_settled |= found.items() <= used.items()
            if literals_settled:
                found = {name: without_literals(of) for name, of in found.items()}
            if found.items() <= used.items():
                break
            if resolved and not literals_settled:
                # The other types were derived from these while they were still literals.
                from_literals |= resolved
                found = {name: found[name] for name in from_literals & found.keys()}
            assumed = found
        if statements.errors:
            raise statements.errors[0]
        if not source.function.internal:
            for place, of in (*used.items(), *statements.builder.choices.items()):
                self.free_variables.types.setdefault(
                    (source.function.function.__code__, place), set()
                ).add(_numbers_in(of))
        result = used.get(RESULT, NONE)
        results = tuple(leaf.type for leaf in Builder(self).declare(result, "")[1])
        storage = tuple(statements.builder.storage)
        name, is_library = source.function.name, source.function.internal
        is_cold = isinstance(source.function, Cold)
        function = ir.Function(name, leaves, results, storage, body, is_library, is_cold)
        function = pipeline.run(pipeline.CLEANUP, function, self.target)
        return Specialisation(function, result, leaves, statements.builder.scratch_words)

    def _attempt(
        self, source: Source, types: Sequence[ValueType], assumed: Mapping[Version, ValueType]
    ) -> tuple[Statements, tuple[ir.Var, ...], ir.Block]:
        builder = Builder(self)
        statements = Statements(builder, source, self.free_variables, assumed)
        leaves: list[ir.Var] = []

        def declare(name: str, value_type: ValueType) -> Value:
            if isinstance(value_type, Named):
                return tuple(map(declare, value_type.names, value_type))
            value, variables = builder.declare(value_type, name)
            leaves.extend(variables)
            return value

        function = source.function
        parameters = {}
        for name, value_type in zip(function.parameters, types, strict=False):
            parameters[name] = declare(name, value_type)
        implicit: Any = types[-1]
        captured = tuple(map(declare, self.free_variables.captured.values(), implicit[0]))
        builder.parameters.update(leaves)
        implicit_arguments.receive(builder, (captured, *unpacked(declare("team", implicit[1:]))))
        with statements.expressions.at(source.definition):
            if function is self.kernel:  # the host has not converted them
                parameters = {
                    name: records.conformed(builder, value) for name, value in parameters.items()
                }
                builder.captured = unpacked(records.conformed(builder, captured))
            for name in (
                annotated for annotated in function.annotations if annotated in parameters
            ):
                number_type = self._annotation(builder, source, name)
                converted = records.annotated(builder, parameters[name], number_type, f"'{name}'")
                parameters[name] = builder.pin(converted, name=name) if number_type else converted
            statements.result_type = self._annotation(builder, source, "return")
        body = statements.translate(parameters)
        return statements, tuple(leaves), body

    def _annotation(self, builder: Builder, source: Source, name: str) -> Any:
        """The type that it converts to, if any."""
        function = source.function
        note = function.annotations.get(name)
        if not isinstance(note, str):
            return number_type_in(note)
        found = evaluated(note, function.function.__globals__, {})
        for root in re.findall(r"(?<![\w.])[^\W\d]\w*", note):
            if "<locals>" in function.function.__code__.co_qualname and is_local_around(
                source, root
            ):
                raise KernelError(
                    f"the annotation of '{name}' names the variable '{root}', which was gone "
                    "before it was read: mark the function where it is made"
                )
        for chain in re.findall(r"(?<![\w.])[^\W\d][\w.]*", note):
            if number_type_in(evaluated(chain, function.function.__globals__, {})):
                self._notice(builder, function, chain.split("."))
        if found is UNKNOWN:  # as in `pt.float32`, where only a type checker imports `pt`
            found = getattr(np, note.rpartition(".")[2], None) if "." in note else None
        return number_type_in(found)

    def _notice(self, builder: Builder, reader: Func, names: Sequence[str]) -> None:
        """Read a name such as `config.Real`, so that a change to it is noticed."""
        value = self.free_variables.name(builder, reader, names[0])
        for name in names[1:]:
            if isinstance(value, Static):
                value = self.free_variables.attribute(builder, reader, value.content, name)

    def call(
        self,
        builder: Builder,
        helper: Func,
        positional: Sequence[Value],
        keywords: Mapping[str, Value],
    ) -> Value:
        captured = builder.captured
        if helper is self.kernel:  # a schedule passes the captures last
            *positional, last = positional
            captured = unpacked(last)
        arguments = _bind(helper, positional, keywords)
        if isinstance(helper, Inline):
            source = self.source(helper)
            returned = source.body[-1]
            assert isinstance(returned, ast.Return) and returned.value  # noqa: PT018
            values = {name: builder.pin(value, name=name) for name, value in arguments.items()}
            return Expressions(builder, source, self.free_variables, values.get).value(
                returned.value
            )

        types = [_parameter_type(helper, name, value) for name, value in arguments.items()]
        implicit = implicit_arguments.for_call(builder, helper, types, captured)
        callee = self.specialise(helper, types, type_of(implicit))
        function = callee.function
        given = builder.leaves((*arguments.values(), implicit), (*types, type_of(implicit)))
        if known(callee.scratch_words) != 0 and helper is not self.kernel:  # the host sizes that
            given_for = dict(zip(callee.leaves, given, strict=True))
            scratch.take_for_call(builder, callee.scratch_words, given_for)
        taken = set(function.parameters)
        operands = tuple(
            operand for operand, leaf in zip(given, callee.leaves, strict=True) if leaf in taken
        )
        is_formula = function.is_pure and isinstance(callee.result, ir.Scalar)
        if is_formula and not function.has_checks:
            return ir.Call(function.results[0], function, operands)
        result, variables = builder.declare(callee.result, "result")
        builder.emit(ir.Invoke(tuple(variables), function, operands))
        if is_formula:  # so that it can size scratch
            builder.definitions[variables[0]] = ir.Call(
                function.results[0], without_checks(function), operands
            )
        return result


def _numbers_in(of: ValueType) -> ValueType:
    return tuple(without_literals(leaf) for leaf in flatten(of) if isinstance(leaf, NumberType))


def _bind(
    helper: Func, positional: Sequence[Value], keywords: Mapping[str, Value]
) -> dict[str, Value]:
    check_signature(helper)
    is_plain = not helper.function.__code__.co_kwonlyargcount or isinstance(helper, Kernel)
    if is_plain and not keywords and len(positional) == len(helper.parameters):
        return dict(zip(helper.parameters, positional, strict=True))
    signature = inspect.signature(helper.function)
    try:
        bound = signature.bind(*positional, **keywords).arguments
    except TypeError as error:
        raise KernelError(f"{helper.name}({', '.join(helper.parameters)}): {error}") from None
    return {
        name: bound[name] if name in bound else constant(parameter.default)
        for name, parameter in signature.parameters.items()
    }


def check_signature(function: Func) -> None:
    code = function.function.__code__
    if code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
        raise KernelError(
            f"'{function.name}' cannot have * or ** parameters: pass a tuple or a record"
        )


def _parameter_type(helper: Func, name: str, value: Value) -> ValueType:
    if name in helper.constants:
        return _constant_type(name, value)
    # By these names a schedule's helpers hand on a kernel's arguments, of which some are constants.
    return _argument_type(value, helper.internal and name in ("arguments", "source"))


def _argument_type(value: Value, keeps_constants: bool) -> ValueType:
    """A literal stays one inside a helper, and keeps its value if that is known."""
    if isinstance(value, tuple):
        return rebuilt(value, [_argument_type(item, keeps_constants) for item in value])
    if keeps_constants and isinstance(value, ir.Const):
        return _constant_type("", value)
    # `~3` must still work on an unsigned type, so it cannot travel as -4.
    if (
        isinstance(value, Literal)
        and value.value is not None
        and (not value.build or value.value >= 0)
    ):
        return Static(value.value)
    return type_of(value)


def _constant_type(name: str, value: Value) -> ValueType:
    if isinstance(value, tuple):
        return rebuilt(value, [_constant_type(name, item) for item in value])
    if isinstance(value, ir.Const):
        return Static(value.type.dtype.type(value.value))
    if isinstance(value, Literal) and value.value is not None:
        return Static(value.value)
    if not isinstance(value, Static):
        raise KernelError(f"'{name}' is a pt.Const, but this argument is known only at run time")
    return value
