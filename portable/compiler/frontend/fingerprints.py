"""Compile-time values as text that means the same in every process."""

from __future__ import annotations

import enum
import functools
import hashlib
import sys
from types import ModuleType
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.types.composites import Composite, Record, Table
from portable.compiler.types.values import ArrayType, LiteralType, Static
from portable.language.annotations import number_type_in
from portable.language.functions import Builtin, Func
from portable.language.records import field_annotations, field_defaults, fields_of, is_record_class
from portable.language.reducers import BuiltinReducer, Reducer
from portable.language.vectors import HostVector

from .source import find_source

_PLAIN = (int, float, str, np.generic, np.dtype, ir.Scalar, ArrayType, LiteralType)


class NoFingerprintError(Exception):
    """What the value means cannot be told from outside this process."""


def module_of(scope: dict[str, Any]) -> str:
    name = scope.get("__name__", "")
    if getattr(sys.modules.get(name), "__dict__", None) is not scope:
        raise NoFingerprintError
    return str(name)


@functools.lru_cache(maxsize=64)
def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()


def _of_function(helper: Func) -> str:
    """The globals that it reads are not part of this."""
    function: Any = helper.function
    code = function.__code__
    if not helper.lines:
        raise NoFingerprintError
    if helper.may_be_edited:
        find_source(helper)  # or the entry of an edited text might be taken for its own
    # Lambdas may share a line.
    location = code.co_firstlineno, *(code.co_positions() if code.co_name == "<lambda>" else ())
    annotations = tuple(
        (name, note if isinstance(note, str) else number_type_in(note), name in helper.constants)
        for name, note in helper.annotations.items()
    )
    return fingerprint((
        type(helper), module_of(function.__globals__), _digest("".join(helper.lines)),
        code.co_name, code.co_filename, location, function.__defaults__, annotations,
        getattr(helper, "options", None), helper.parameters,
        tuple((function.__kwdefaults__ or {}).items()),
    ))  # fmt: skip


def _of_record_class(cls: Any) -> str:
    """Its methods are read one by one, as a kernel calls them."""
    notes = field_annotations(cls).items()
    types = tuple(
        (
            name,
            note
            if isinstance(note, np.dtype)
            or is_record_class(note)
            or note in (int, float, bool, complex)
            else number_type_in(note),
        )
        for name, note in notes
    )
    return fingerprint((types, tuple(field_defaults(cls).items()), tuple(dir(cls))))


def fingerprint(value: Any) -> str:
    if isinstance(value, float | np.floating):  # NaNs differ in more than their text
        return f"{type(value).__name__} {np.asarray(value).tobytes().hex()}"
    if isinstance(value, int) and type(value) not in (int, bool):  # its text may hide its value
        return f"int {int(value)}"
    if value is None or value is ... or isinstance(value, _PLAIN):
        return f"{type(value).__name__} {value!r}"
    if isinstance(value, Table):
        return fingerprint((repr(value.element.dtype), value.element.cls, value.is_packed, *value))
    if isinstance(value, Composite):
        kind = (value.cls, value.names) if isinstance(value, Record) else type(value)
        return fingerprint((kind, tuple(value)))
    if isinstance(value, HostVector | complex):
        array = np.asarray(value)
        return f"{type(value).__name__} {array.shape} {array.dtype} {array.tobytes().hex()}"
    if isinstance(value, enum.Enum):
        return fingerprint((type(value), value.name))
    if (items := fields_of(value)) is not None:
        label = (
            ""
            if type(value) is tuple or not is_record_class(type(value))
            else fingerprint(type(value))
        )
        return f"{label}({', '.join(map(fingerprint, items))})"
    if isinstance(value, Static):
        return f"static {fingerprint(value.content)}"
    if isinstance(value, Func):
        return _of_function(value)
    if isinstance(value, Builtin | BuiltinReducer):
        return f"built-in {value!r}"
    if isinstance(value, Reducer):
        return f"reducer {fingerprint((value.combine, value.identity))}"
    if isinstance(value, ModuleType):
        return f"module {module_of(vars(value))}"
    if isinstance(value, np.ufunc) and value == getattr(np, value.__name__, None):
        return f"numpy.{value.__name__}"
    home, name = getattr(value, "__module__", ""), getattr(value, "__qualname__", "")
    if callable(value) and getattr(sys.modules.get(home), name, None) is value:
        return f"{home}.{name}" + (_of_record_class(value) if is_record_class(value) else "")
    raise NoFingerprintError
