# mypy: allow-untyped-defs
"""The ways that `parallel_reduce` can merge a kernel's contributions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .errors import ArgumentError
from .functions import Func, inline

NO_POSITION = 2**63 - 1


class Reducer:
    """`combine` must be associative and commutative, and `identity` must change nothing.

    `combine` is a `@pt.func` of two values. The values may be tuples, if `identity` is one.
    """

    def __init__(self, combine: Callable[..., Any], identity: Any) -> None:
        self.combine = combine if isinstance(combine, Func) else Func(combine)
        self.identity = identity
        _check_identity(identity)

    def __repr__(self) -> str:
        return f"pt.Reducer({self.combine.name}, {self.identity!r})"


def _check_identity(identity: Any) -> None:
    if isinstance(identity, tuple) and identity:
        for item in identity:
            _check_identity(item)
    elif not isinstance(identity, int | float | np.integer | np.floating | np.bool_):
        raise ArgumentError(
            f"a reducer's identity is a number or a tuple of them, not {identity!r}"
        )


class BuiltinReducer(Reducer):
    """Its identity depends on the type of the contributions, and gives the result's type."""

    def __init__(
        self,
        name: str,
        combine: Func,
        identity_for: Callable[[np.dtype[Any]], Any],
        *,
        locates: bool = False,
    ) -> None:
        self.name = name
        self.combine = combine
        self.identity_for = identity_for
        self.locates = locates

    def __repr__(self) -> str:
        return f"pt.{self.name}"


def _widened(value: int, dtype: np.dtype[Any]) -> Any:
    wide = {"b": "int64", "i": "int64", "u": "uint64"}.get(dtype.kind, dtype.name)
    return np.dtype(wide).type(value)


def _highest(dtype: np.dtype[Any]) -> Any:
    return dtype.type(np.iinfo(dtype).max if dtype.kind in "iu" else np.inf)


def _lowest(dtype: np.dtype[Any]) -> Any:
    if dtype.kind == "b":
        return np.False_
    return dtype.type(np.iinfo(dtype).min if dtype.kind in "iu" else -np.inf)


@inline
def _add(a, b):
    return a + b


@inline
def _multiply(a, b):
    return a * b


@inline
def _smaller(a, b):
    return min(a, b)


@inline
def _larger(a, b):
    return max(a, b)


@inline
def _pick(second, a, b):
    return b[0] if second else a[0], b[1] if second else a[1]


@inline
def _displaces(better, a, b):
    """A NaN beats every number, as in NumPy. Among equals the lower position wins."""
    return (
        better
        | ((b[0] == a[0]) & (b[1] < a[1]))
        | ((b[0] != b[0]) & ((a[0] == a[0]) | (b[1] < a[1])))
    )


@inline
def _smaller_located(a, b):
    return _pick(_displaces(b[0] < a[0], a, b), a, b)


@inline
def _larger_located(a, b):
    return _pick(_displaces(b[0] > a[0], a, b), a, b)


Sum = BuiltinReducer("Sum", _add, lambda dtype: _widened(0, dtype))
Prod = BuiltinReducer("Prod", _multiply, lambda dtype: _widened(1, dtype))
Min = BuiltinReducer("Min", _smaller, _highest)
Max = BuiltinReducer("Max", _larger, _lowest)
MinLoc = BuiltinReducer("MinLoc", _smaller_located, _highest, locates=True)
MaxLoc = BuiltinReducer("MaxLoc", _larger_located, _lowest, locates=True)
AnyOf = BuiltinReducer("Any", _larger, lambda _: np.False_)
AllOf = BuiltinReducer("All", _smaller, lambda _: np.True_)
