"""The types of a launch's arguments, checked against its kernel."""

from __future__ import annotations

import dataclasses
import enum
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from portable.arrays import layout as layouts
from portable.arrays.host_arrays import refuse_masked
from portable.arrays.strided import Strided
from portable.compiler import ir
from portable.compiler.frontend.free_variables import FreeVariables
from portable.compiler.frontend.session import Named, check_signature
from portable.compiler.lowering.composites.algebra import number_type_of
from portable.compiler.types.composites import Complex, Vector, record, table
from portable.compiler.types.values import LiteralType, Static, ValueType, array_type, like_host
from portable.errors import ArgumentError, KernelError
from portable.language.dtypes import HIGHEST_RANK, element_type
from portable.language.elements import MOST_NUMBERS, Element, element_of
from portable.language.functions import Func, Kernel
from portable.language.records import field_names
from portable.language.vectors import HostVector
from portable.programs.signature import Signature, declared_at

from .arguments import Arguments, parts_of, unit_axis_of

_ADVICE = {
    "list": "make it a NumPy array or a View, or a tuple if it is short",
    "str": "pass pt.View(text.encode())",
    "bytes": "pass pt.View(...) of it",
    "dict": "use a NamedTuple, or pt.std.HashMap",
}


class _Rules(NamedTuple):
    is_constant: bool = False
    is_captured: bool = False  # an int then takes the type of what it meets, as a constant would
    is_field: bool = False  # a record may hold what a kernel never reads, such as a name
    role: ir.Role = ir.Role.ARGUMENT


def signature_of(
    kernel: Kernel, leading: int, arguments: Arguments, free_variables: FreeVariables
) -> Signature:
    """`leading` is how many of the kernel's parameters its policy gives."""

    def typed(name: str, argument: Any, rules: _Rules) -> tuple[str, ValueType]:
        try:
            return name, _type(name, argument, rules)
        except ArgumentError as error:
            subject = "the captured" if rules.is_captured else "argument"
            raise KernelError(f"{subject} '{name}': {error}", declared_at(kernel, name)) from None

    check_signature(kernel)
    names, count = kernel.parameters[leading:], len(arguments.own)
    if len(kernel.parameters) != leading + count:
        indices = "1 index" if leading == 1 else f"{leading} indices"
        others = "1 argument" if count == 1 else f"{count} arguments"
        raise KernelError(
            f"{kernel.name}({', '.join(kernel.parameters)}) has {len(kernel.parameters)} "
            f"parameters, but this launch gives it {indices} and {others}",
            declared_at(kernel),
        )
    own = [
        typed(name, argument, _Rules(is_constant=name in kernel.constants))
        for name, argument in zip(names, arguments.own, strict=True)
    ]
    captured = [
        typed(f"{name} (captured)" if name in names else name, content, _Rules(is_captured=True))
        for name, content in zip(free_variables.captured.values(), arguments.captured, strict=True)
    ]
    out = (
        _type("out" if len(arguments.out) == 1 else f"out[{n}]", array, _Rules(role=ir.Role.OUTPUT))
        for n, array in enumerate(arguments.out)
    )
    return Signature(Named.of([*own, ("captured", Named.of(captured))]), tuple(out))


def _type(name: str, argument: Any, rules: _Rules) -> ValueType:
    parts = parts_of(argument)
    if parts is None:
        return _leaf_type(name, argument, rules)
    fields = argument.dtype.names if isinstance(argument, np.void) else field_names(type(argument))
    names = [f"{name}[{position}]" for position in range(len(parts))]
    if fields:
        names = [f"{name}.{field}" for field in fields]
    inner = rules._replace(is_field=True) if fields else rules
    items = [_type(*pair, inner) for pair in zip(names, parts, strict=True)]
    if isinstance(argument, HostVector):
        if not 1 <= argument.size <= MOST_NUMBERS or argument.ndim > 2:
            raise ArgumentError(f"a vector or a matrix has from 1 to {MOST_NUMBERS} numbers")
        return Vector(items)
    if isinstance(argument, np.void):
        return record(None, tuple(fields or ()), items)
    return (
        Complex(items) if isinstance(argument, complex | np.number) else like_host(argument, items)
    )


def _leaf_type(name: str, argument: Any, rules: _Rules) -> ValueType:
    if isinstance(argument, Strided | np.ndarray):
        if rules.is_constant and not rules.is_field:
            raise ArgumentError("a pt.Const parameter cannot take an array")
        return _array_type(name, argument, rules.role)
    if isinstance(argument, int | float | np.number | np.bool_):
        exact = isinstance(argument, bool | np.generic)
        dtype = element_type(np.asarray(argument).dtype) if exact else np.dtype(np.int64)
        if rules.is_constant:
            return Static(argument)
        if isinstance(argument, int) and not ir.INT64.lowest <= argument <= ir.INT64.highest:
            raise ArgumentError(
                f"a Python int is an int64, which cannot hold {argument}: pass pt.uint64(...)"
            )
        if not exact and (isinstance(argument, float) or rules.is_captured):
            return LiteralType(float if isinstance(argument, float) else int)
        return number_type_of(dtype)
    if argument is None or isinstance(argument, Func | np.dtype | enum.Enum) or callable(argument):
        return Static(argument)
    if rules.is_field or rules.is_captured or (rules.is_constant and hasattr(argument, "__dict__")):
        return Static(argument)  # its attributes are constants too
    advice = _ADVICE.get(
        type(argument).__name__,
        "it takes numbers, Views, NumPy and CuPy arrays, tuples, records and @pt.func helpers",
    )
    if dataclasses.is_dataclass(argument):
        advice = "only a frozen dataclass is a record, so write @dataclass(frozen=True)"
    raise ArgumentError(f"a kernel cannot take a {type(argument).__name__}: {advice}")


def _plane_names(name: str, element: Element) -> Iterator[str]:
    labels = [f".{field}" for field in element.dtype.names or ()]
    for position, (part, _) in enumerate(element.parts):
        yield from _plane_names(name + (labels[position] if labels else f"[{position}]"), part)
    if not element.parts:
        yield name


def _array_type(name: str, array: Strided | NDArray[Any], role: ir.Role) -> ValueType:
    refuse_masked(array)
    if isinstance(array, Strided):
        element = array.element or Element(array.dtype)
        if array.planes:
            axis = layouts.unit_axis(array.steps)
            columns = (
                array_type(ir.scalar(dtype), ir.Origin(plane, role), array.ndim, axis)
                for plane, (dtype, _) in zip(
                    _plane_names(name, element), element.leaves, strict=True
                )
            )
            return table(element, columns, is_packed=False)
        axis = layouts.unit_axis(array.steps, element.words)
    elif 1 <= array.ndim <= HIGHEST_RANK:
        element, axis = element_of(array.dtype).aligned(), unit_axis_of(array)
    else:
        raise ArgumentError(f"an array needs one to eight dimensions, not {array.ndim}")
    words = array_type(
        ir.scalar(element.word), ir.Origin(name, role), array.ndim, axis, element.words
    )
    return words if element.is_plain else table(element, [words], is_packed=True)
