"""Named tuples and frozen dataclasses, which kernels take as values with named fields."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import sys
from collections.abc import Iterable, Iterator
from typing import Any, cast

from .annotations import UNKNOWN, evaluated


def field_names(cls: type) -> tuple[str, ...] | None:
    """None if it is no class of records."""
    return _field_names(cast("Any", cls))


@functools.lru_cache(maxsize=1024)
def _field_names(cls: Any) -> tuple[str, ...] | None:
    if issubclass(cls, tuple):
        return getattr(cls, "_fields", None)
    if getattr(getattr(cls, "__dataclass_params__", None), "frozen", False):
        return tuple(field.name for field in dataclasses.fields(cls))
    return None


def is_record_class(cls: object) -> bool:
    return isinstance(cls, type) and field_names(cls) is not None


def fields_of(value: Any) -> tuple[Any, ...] | None:
    """The items of a tuple or a record. An object with attributes besides its fields is neither."""
    if isinstance(value, tuple):
        return value
    names = field_names(type(value))
    if names is None or len(getattr(value, "__dict__", ())) > len(names):
        return None
    return tuple([getattr(value, name) for name in names])


def make_record(cls: type, items: Iterable[Any]) -> Any:
    """A record with just these fields: no constructor of the user's runs."""
    if issubclass(cls, tuple):
        return tuple.__new__(cls if is_record_class(cls) else tuple, items)
    record: Any = object.__new__(cls)
    for name, item in zip(field_names(cls) or (), items, strict=True):
        object.__setattr__(record, name, item)
    return record


def leaves_of(value: Any) -> Iterator[Any]:
    """All that tuples and records hold, from left to right."""
    items = fields_of(value)
    if items is None:
        yield value
    for item in items or ():
        yield from leaves_of(item)


def with_leaves(value: Any, leaves: Iterator[Any]) -> Any:
    """The same tuples and records, holding the next of `leaves`."""
    items = fields_of(value)
    if items is None:
        return next(leaves)
    return make_record(type(value), [with_leaves(item, leaves) for item in items])


@functools.lru_cache(maxsize=1024)
def field_annotations(cls: type) -> dict[str, Any]:
    notes: dict[str, Any] = {}
    for base in reversed(cls.__mro__):
        scope = getattr(sys.modules.get(base.__module__), "__dict__", {})
        for name, note in inspect.get_annotations(base).items():
            notes[name] = evaluated(note, scope, vars(base))
            text = getattr(note, "__forward_arg__", note)
            if notes[name] is UNKNOWN and "<locals>" in base.__qualname__:
                notes[name] = _among_locals(text)
    return {name: notes.get(name) for name in field_names(cls) or ()}


def _among_locals(text: object) -> Any:
    """A class that was made in a function may name that function's variables."""
    frame: Any = sys._getframe()
    while frame:
        if not frame.f_globals.get("__name__", "").startswith("portable."):
            found = evaluated(text, frame.f_globals, frame.f_locals)
            if found is not UNKNOWN:
                return found
        frame = frame.f_back
    return UNKNOWN


def field_defaults(cls: Any) -> dict[str, Any]:
    if issubclass(cls, tuple):
        return dict(cls._field_defaults)
    missing = dataclasses.MISSING
    return {
        field.name: field.default if field.default_factory is missing else field.default_factory()
        for field in dataclasses.fields(cls)
        if field.default is not missing or field.default_factory is not missing
    }
