"""Compile-time values as text that means the same in every process."""

from __future__ import annotations

import functools
import hashlib
import sys
from types import ModuleType
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.types.values import ArrayType, LiteralType, Static
from portable.language.functions import Builtin, Func
from portable.language.reducers import BuiltinReducer, Reducer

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
    # Lambdas may share a line.
    location = code.co_firstlineno, *(code.co_positions() if code.co_name == "<lambda>" else ())
    annotations = tuple(function.__annotations__.items())
    return fingerprint((
        type(helper), module_of(function.__globals__), _digest("".join(helper.lines)),
        code.co_name, location, function.__defaults__, annotations,
        getattr(helper, "fastmath", None),
    ))  # fmt: skip


def fingerprint(value: Any) -> str:
    if isinstance(value, float | np.floating):  # NaNs differ in more than their text
        return f"{type(value).__name__} {np.asarray(value).tobytes().hex()}"
    if isinstance(value, int) and type(value) not in (int, bool):  # its text may hide its value
        return f"int {int(value)}"
    if value is None or value is ... or isinstance(value, _PLAIN):
        return f"{type(value).__name__} {value!r}"
    if isinstance(value, tuple):
        return f"({', '.join(map(fingerprint, value))})"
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
    home, name = getattr(value, "__module__", ""), getattr(value, "__qualname__", "")
    if callable(value) and getattr(sys.modules.get(home), name, None) is value:
        return f"{home}.{name}"
    raise NoFingerprintError
