"""What an expression evaluates to while a kernel is compiled, and the types of those values.

A value is an IR scalar, a `Literal`, an `Array`, a `Static` or a tuple of values. Its type holds
all that is known at compile time; the rest are its leaves, which live in IR variables.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from types import MethodType
from typing import Any, TypeAlias

import numpy as np

from portable.compiler import ir
from portable.errors import KernelError
from portable.language.functions import Func
from portable.language.records import field_names, fields_of, make_record
from portable.language.vectors import HostVector
from portable.support.nesting import rebuilt

from .composites import Complex, Half, Method, Record, Table, Vector, record


@dataclass(frozen=True, eq=False)
class Literal:
    """A Python number, which takes the type of whatever it meets.

    `value` is None when it is known only at run time, like `1 << j` or a float argument.
    `build` then makes it in a given type.
    """

    kind: type[int] | type[float]
    value: int | float | None = None
    build: Callable[[ir.Scalar], ir.Expr] | None = None


@dataclass(frozen=True)
class Array:
    """A View, a part of one, or a local array. Strides count elements."""

    element: ir.Scalar
    pointer: ir.Expr
    shape: tuple[ir.Expr, ...]
    strides: tuple[ir.Expr, ...]


class Static:
    """A Python object that exists only at compile time. It is its own type."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def _key(self) -> object:
        # repr tells 0.0 from -0.0 and 1 from True, and makes NaN equal itself.
        plain = isinstance(self.content, int | float | np.generic | np.dtype)
        return repr(self.content) if plain else id(self.content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Static) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        if not (self.content is None or isinstance(self.content, int | float | np.generic)):
            raise pickle.PicklingError("a copy of this object would not be the same constant")
        return Static, (self.content,)


@dataclass(eq=False)  # a frozen one would be taken for a record
class Reference:
    """An object that a kernel captures, known by how it is reached and not by which one it is."""

    path: Any
    cls: type


@dataclass(frozen=True)
class LiteralType:
    kind: type[int] | type[float]

    @property
    def default(self) -> ir.Scalar:
        return ir.INT64 if self.kind is int else ir.FLOAT64


@dataclass(frozen=True)
class ArrayType:
    """Extents and strides are None unless they are known at compile time."""

    element: ir.Scalar
    pointer: ir.Pointer
    shape: tuple[int | None, ...]
    strides: tuple[int | None, ...]
    # Of an argument with composite elements: the words of each, of which the array has the first.
    words: int = field(default=1, compare=False)


Value: TypeAlias = "ir.Expr | Literal | Array | Static | tuple[Value, ...]"
Number: TypeAlias = ir.Expr | Literal
NumberType: TypeAlias = ir.Scalar | LiteralType
ValueType: TypeAlias = "NumberType | ArrayType | Static | tuple[ValueType, ...]"
NONE = Static(None)
HALF = Half([ir.FLOAT32])


def constant(content: Any) -> Value:
    """The value of a Python object that is known at compile time."""
    if isinstance(content, np.float16):
        return Half([ir.Const(ir.FLOAT32, float(content))])
    if isinstance(content, complex | np.complexfloating):
        return Complex(map(constant, (content.real, content.imag)))
    if isinstance(content, HostVector):
        return Vector(map(constant, content))
    if isinstance(content, np.void) and content.dtype.names:
        return record(None, content.dtype.names, map(constant, host_fields(content)))
    if isinstance(content, MethodType) and isinstance(content.__func__, Func):
        return Method([Static(content.__func__), constant(content.__self__)])
    if isinstance(content, bool | np.generic):
        name = np.dtype(type(content)).name
        if name in ir.SCALARS:
            return ir.Const(ir.SCALARS[name], np.asarray(content).item())
    elif isinstance(content, int):
        return Literal(int, int(content))
    elif isinstance(content, float):
        return Literal(float, float(content))
    elif (items := fields_of(content)) is not None:
        return like_host(content, map(constant, items))
    return Static(content)


def host_fields(element: Any) -> list[Any]:
    return [
        item.view(HostVector) if isinstance(item, np.ndarray) else item for item in tuple(element)
    ]


def like_host(original: object, items: Iterable[Any]) -> tuple[Any, ...]:
    """The values or types of the items of a tuple or a record, in one of the same kind."""
    names = field_names(type(original))
    return tuple(items) if names is None else record(type(original), names, items)


def on_host(value: Value) -> Any:
    """The Python object of a value that is wholly known now. Raises `LookupError` if it is not."""
    if isinstance(value, tuple):
        return assembled(value, [on_host(item) for item in value])
    if isinstance(value, Static):
        return value.content
    if known(value) is None:
        raise LookupError
    return value.type.dtype.type(value.value) if isinstance(value, ir.Const) else known(value)


def assembled(like: tuple[Any, ...], items: list[Any]) -> Any:
    """What the host sees of a tuple of that kind, given what it sees of the items."""
    match like:
        case Vector():
            return np.array(items).view(HostVector)
        case Complex():
            return np.result_type(items[0], 1j).type(complex(*items))
        case Half():
            return np.float16(items[0])
        case Record(cls=None):
            types = [
                (name, array.dtype, array.shape)
                for name, array in zip(like.names, map(np.asarray, items), strict=True)
            ]
            return np.array(tuple(items), types)[()]
        case Record(cls=type() as cls):
            return make_record(cls, items)
    return tuple(items)


def known(value: Value) -> int | float | None:
    """A number's value, if it is known at compile time."""
    return value.value if isinstance(value, ir.Const | Literal) else None


def number(value: Value, role: str = "this") -> Number:
    if isinstance(value, Half):
        value = value[0]
    if isinstance(value, Complex):
        raise KernelError(
            f"{role} must be a real number: take the .real or the abs of a complex one"
        )
    if not isinstance(value, Number):
        raise KernelError(f"{role} must be a number, not {describe(type_of(value))}")
    return value


def number_type(value: Number) -> NumberType:
    return LiteralType(value.kind) if isinstance(value, Literal) else ir.scalar_type(value)


def is_float(value: Number) -> bool:
    return value.kind is float if isinstance(value, Literal) else ir.scalar_type(value).is_float


def type_of(value: Value) -> ValueType:
    if isinstance(value, tuple):
        return rebuilt(value, map(type_of, value))
    if isinstance(value, Array):
        shape, strides = (
            tuple(int(size.value) if isinstance(size, ir.Const) else None for size in sizes)
            for sizes in (value.shape, value.strides)
        )
        return ArrayType(value.element, ir.pointer_type(value.pointer), shape, strides)
    return value if isinstance(value, Static) else number_type(value)


def stored_as(element: ir.Scalar) -> ir.Scalar:
    """Devices disagree on a bool's size, so memory holds it as a byte."""
    return ir.UINT8 if element is ir.BOOL else element


def describe(value_type: ValueType) -> str:
    """A type in a user's words."""
    match value_type:
        case Vector(shape=[rows, columns]):
            return f"a {rows} x {columns} matrix"
        case Vector():
            return f"a vector of {len(value_type)}"
        case Complex():
            return "a complex number"
        case Half():
            return "a float16"
        case Method():
            return "a method"
        case Record(cls=cls):
            return (
                f"a record of type {cls.__name__}"
                if cls
                else f"a record of {', '.join(value_type.names)}"
            )
        case Table(element=element):
            words = describe(value_type[0]).split(maxsplit=3)
            return (
                f"a {words[1]} {words[3]} of {'records' if element.dtype.names else element.dtype}"
            )
    if isinstance(value_type, tuple):
        return f"a tuple of {len(value_type)}"
    if isinstance(value_type, ArrayType):
        noun = {"global": "View", "private": "local array", "shared": "scratch array"}
        space = "shared" if ir.SCRATCH in value_type.pointer.origins else value_type.pointer.space
        return f"a {len(value_type.shape)}-D {value_type.element} {noun[space]}"
    if isinstance(value_type, LiteralType):
        return "an int" if value_type.kind is int else "a float"
    if isinstance(value_type, Static):
        content = value_type.content
        if content is None:
            return "None"
        if isinstance(content, Reference):
            return f"an object of type {content.cls.__name__}"
        if isinstance(content, np.ndarray) or type(content).__name__ == "View":
            return "an array from outside the kernel (pass it as an argument)"
        if type(content).__name__ == "Team":
            return "a team"
        if isinstance(content, list):
            return "a list (use a tuple, a View or pt.local)"
        return f"the {type(content).__name__} {getattr(content, '__name__', repr(content))}"
    return f"{'an' if value_type.kind == 'i' else 'a'} {value_type}"


def array_type(
    element: ir.Scalar, origin: ir.Origin, rank: int, unit_axis: int | None, unit: int = 1
) -> ArrayType:
    """The type of an array argument. An element has `unit` words, which is `unit_axis`'s stride."""
    pointer = ir.Pointer(stored_as(element), "global", frozenset({origin}))
    strides = tuple(unit if axis == unit_axis else None for axis in range(rank))
    return ArrayType(element, pointer, (None,) * rank, strides, unit)
