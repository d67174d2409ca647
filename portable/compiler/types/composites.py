"""Values that are made of other values. Each is a tuple whose class says what it means.

So the compiler takes them apart as it does any tuple, and nothing of them is left in the IR. The
type of one is a tuple of the same class, holding its items' types.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any, ClassVar, Self, TypeGuard

from portable.language.elements import Element


class Composite(tuple[Any, ...]):
    __slots__ = ()

    @classmethod
    def _make(cls, items: Iterable[Any]) -> Self:
        return cls(items)

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and tuple.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__


class Vector(Composite):
    """Numbers of one type. A matrix is a vector of its rows."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self), *shape_of(self[0]))


class Complex(Composite):
    """The real and the imaginary part, of one type."""


class Half(Composite):
    """A float16, as the float32 of the same value. NumPy also computes in that, and rounds."""


class Method(Composite):
    """A helper or a built-in, and what it is bound to."""


class Record(Composite):
    """`cls` is the user's class, or None for an element of a structured array."""

    cls: ClassVar[type | None]
    names: ClassVar[tuple[str, ...]]

    def __reduce__(self) -> tuple[Any, ...]:
        return record, (self.cls, self.names, tuple(self))


class Table(Composite):
    """An array of elements that are not plain numbers.

    If it `is_packed`, it holds one array, of each element's first word. Otherwise it holds an
    array for each number of an element, and all have one shape.
    """

    element: ClassVar[Element]
    is_packed: ClassVar[bool]


@functools.cache
def _record_class(cls: type | None, names: tuple[str, ...]) -> type[Record]:
    return type("Record", (Record,), {"cls": cls, "names": names, "__slots__": ()})


def record(cls: type | None, names: tuple[str, ...], items: Iterable[Any]) -> Record:
    return _record_class(cls, names)(items)


@functools.cache
def _table_class(element: Element, is_packed: bool) -> type[Table]:
    return type("Table", (Table,), {"element": element, "is_packed": is_packed, "__slots__": ()})


def table(element: Element, arrays: Iterable[Any], *, is_packed: bool) -> Table:
    return _table_class(element, is_packed)(arrays)


def shape_of(value: object) -> tuple[int, ...]:
    return value.shape if isinstance(value, Vector) else ()


def is_sequence(value: object) -> TypeGuard[tuple[Any, ...]]:
    """Whether Python could index it and loop over it, with a length that is known now."""
    if isinstance(value, Record) and value.cls:
        special = ("__iter__", "__len__", "__getitem__", "__contains__")
        return all(getattr(value.cls, names, None) is getattr(tuple, names) for names in special)
    return isinstance(value, tuple) and not isinstance(value, Complex | Half | Method | Table)


def is_tuple(value: object) -> TypeGuard[tuple[Any, ...]]:
    return is_sequence(value) and not isinstance(value, Vector)


def is_mutable(value: object) -> bool:
    """Whether Python can change it in place: a vector, or an element of a structured array."""
    return isinstance(value, Vector) or (isinstance(value, Record) and value.cls is None)
