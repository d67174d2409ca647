"""Making records, and converting to the types that annotations name."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.conversion import coerce
from portable.compiler.types.composites import (
    Complex,
    Half,
    Record,
    Table,
    Vector,
    is_tuple,
    record,
)
from portable.compiler.types.values import NONE, Static, Value, constant, describe, type_of
from portable.errors import KernelError
from portable.language.annotations import ArrayOf, number_type_in
from portable.language.records import field_annotations, field_defaults, field_names
from portable.support.nesting import rebuilt

from . import algebra, tables


def annotated(builder: Builder, value: Value, number_type: Any, role: str) -> Value:
    """`number_type` is what `number_type_in` gave."""
    if number_type is None:
        return value
    if isinstance(number_type, ArrayOf):
        wanted = number_type.number_type
        is_array = isinstance(value, tables.AnyArray)
        if value != NONE and not (is_array and tables.attribute(value, "dtype") == Static(wanted)):  # type: ignore[arg-type]
            raise KernelError(
                f"{role} is declared as a View of {np.dtype(wanted)}, but is "
                f"{describe(type_of(value))}"
            )
        return value
    if not isinstance(number_type, tuple):
        return algebra.converted(builder, value, number_type, role)
    if not is_tuple(value) or len(value) != len(number_type):
        raise KernelError(
            f"{role} must be a tuple of {len(number_type)}, not {describe(type_of(value))}"
        )
    pairs = zip(value, number_type, strict=True)
    return rebuilt(value, [annotated(builder, item, of, role) for item, of in pairs])


def conformed(builder: Builder, value: Value) -> Value:
    """Convert each field of each record to the type that its class declares."""
    if not isinstance(value, tuple) or isinstance(value, Table | Vector | Complex | Half):
        return value
    items = [conformed(builder, item) for item in value]
    if isinstance(value, Record) and value.cls:
        for position, (name, note) in enumerate(field_annotations(value.cls).items()):
            of = note.base if isinstance(note, np.dtype) else note
            if items[position] != NONE:
                items[position] = annotated(
                    builder, items[position], number_type_in(of), f"the field '{name}'"
                )
    return rebuilt(value, items)


def make(
    builder: Builder, cls: type, positional: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    names = field_names(cls) or ()
    constructor = cls.__new__ if issubclass(cls, tuple) else cls.__init__
    is_generated = constructor.__code__.co_filename.startswith("<string")
    if hasattr(cls, "__post_init__") or not is_generated:
        raise KernelError(
            f"{cls.__name__} has a constructor of its own, which a kernel cannot run: make the "
            "record outside the kernel"
        )
    try:
        given = inspect.signature(cls).bind(*positional, **keywords).arguments
    except TypeError as error:
        raise KernelError(f"{cls.__name__}({', '.join(names)}): {error}") from None
    defaults = field_defaults(cls)
    items = [given[name] if name in given else constant(defaults.get(name)) for name in names]
    return conformed(builder, record(cls, names, items))


def replaced(builder: Builder, original: Value, /, **changes: Value) -> Value:
    """`_replace` and `dataclasses.replace`."""
    if not isinstance(original, Record):
        raise KernelError(f"only a record has fields to replace, not {describe(type_of(original))}")
    for name in changes.keys() - original.names:
        raise KernelError(no_field(original, name))
    if hasattr(original.cls, "__post_init__"):
        raise KernelError("a kernel cannot run this record's __post_init__")
    items = [changes.get(name, item) for name, item in zip(original.names, original, strict=True)]
    if original.cls is None:  # its fields have the types of its array
        items = [
            coerce(builder, new, type_of(old)) for new, old in zip(items, original, strict=True)
        ]
    return conformed(builder, rebuilt(original, items))


def no_field(value: Record, name: str) -> str:
    return f"{describe(type_of(value))} has no field '{name}', only {', '.join(value.names)}"
