"""What an annotation stands for, even if `from __future__ import annotations` left it text."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from types import CodeType, FunctionType
from typing import Annotated, Any, Final, get_args, get_origin

import numpy as np

from .dtypes import COMPOSITE_NUMBERS, ELEMENT_TYPES

UNKNOWN = object()


@dataclass(frozen=True)
class ArrayOf:
    """What `pt.View[pt.float64]` asks for."""

    number_type: Any


def _names_around(code: CodeType) -> Mapping[str, Any]:
    """Those of the function or class body in which `code` is being defined, if it is running."""
    frame: Any = sys._getframe()
    while frame and not any(constant is code for constant in frame.f_code.co_consts):
        frame = frame.f_back
    return frame.f_locals if frame and frame.f_locals is not frame.f_globals else {}


def evaluated(note: object, scope: dict[str, Any], inner: Mapping[str, Any]) -> Any:
    """`UNKNOWN` for a name that exists only for a type checker."""
    for _ in range(2):  # it may have been in quotes before it was postponed
        note = getattr(note, "__forward_arg__", note)
        if isinstance(note, str):
            try:
                note = eval(note, scope, dict(inner))  # the program's own text, as Python would
            except Exception:
                return UNKNOWN
    return note


def annotations_of(function: FunctionType) -> dict[str, Any]:
    """Text is evaluated only where it has no meaning later: among the locals of a function."""
    notes = dict(function.__annotations__)
    if "<locals>" in function.__qualname__ and any(type(note) is str for note in notes.values()):
        inner = _names_around(function.__code__)
        for name, note in notes.items():
            if isinstance(note, str) and not inner.keys().isdisjoint(re.findall(r"\w+", note)):
                found = evaluated(note, function.__globals__, inner)
                notes[name] = note if found is UNKNOWN else found
    return notes


def number_type_in(note: Any) -> Any:
    """The NumPy type that an annotation names, a tuple of them, an `ArrayOf`, or None.

    Python's own `int` and `float` say nothing of a width, so they convert nothing.
    """
    if isinstance(note, np.dtype):
        note = note.type
    if any(note is of for of in (*ELEMENT_TYPES, *COMPOSITE_NUMBERS)):
        return note
    origin, inner = get_origin(note), get_args(note)
    if hasattr(origin, "item_shape") and (element := number_type_in(inner[0])):
        return ArrayOf(element)
    if origin is tuple and ... not in inner:
        items = tuple(map(number_type_in, inner))
        return items if any(items) else None
    return number_type_in(inner[0]) if origin in (Annotated, Final) else None
