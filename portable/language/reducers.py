# mypy: allow-untyped-defs
"""The ways that `parallel_reduce` can merge a kernel's contributions."""

from __future__ import annotations

import pkgutil
import typing
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from portable.errors import ArgumentError
from portable.support.forks import cached_property
from portable.support.lazy import public

from .builtins import unlikely
from .functions import Func, inline
from .records import fields_of
from .vectors import HostVector

NO_POSITION = 2**63 - 1


@public("portable")
class Reducer:
    """Your own way to merge the contributions of `parallel_reduce` or `parallel_scan`.

    Args:
        combine: A function of two values, in the kernel language. It must be associative. Its
            first operand stands for earlier items than its second, unless it is commutative.
        identity: The value that changes nothing: a number, or a tuple if the values are tuples.

    Raises:
        ArgumentError: The identity is not made of numbers.

    Example:
        >>> bitwise_or = pt.Reducer(lambda a, b: a | b, 0)
        >>> print(pt.parallel_reduce(3, pt.kernel(lambda i: 1 << i), reducer=bitwise_or))
        7
    """

    def __init__(self, combine: Callable[..., typing.Any], identity: typing.Any) -> None:
        self.combine = combine if isinstance(combine, Func) else Func(combine)
        self.identity = identity
        _check_identity(identity)

    def __repr__(self) -> str:
        return f"pt.Reducer({self.combine.name}, {self.identity!r})"

    def _meaning(self) -> tuple[typing.Any, ...]:
        """It is the same for a reducer that a loop makes again, which then needs no new plan."""
        function = self.combine.function
        own = function.__closure__, function.__defaults__, function.__kwdefaults__
        text = id(function.__code__), id(function.__globals__)
        has_state = any(own) or function.__annotations__
        return type(self.combine), function if has_state else text, self._exact_identity

    @cached_property
    def _exact_identity(self) -> tuple[typing.Any, ...]:
        return _exactly(self.identity)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Reducer) or type(other) is not type(self):
            return NotImplemented
        return self._meaning() == other._meaning()

    def __hash__(self) -> int:
        return hash(self._meaning())


Reducers: TypeAlias = "Reducer | tuple[Reducers, ...]"


def _exactly(identity: typing.Any) -> tuple[typing.Any, ...]:
    """Python finds 0, 0.0 and -0.0 equal, and each gives a reduction other bits."""
    if items := fields_of(identity):
        return type(identity), *map(_exactly, items)
    numbers = np.asarray(identity)
    return type(identity), numbers.dtype, repr(numbers.tolist())


def _check_identity(identity: typing.Any) -> None:
    if items := fields_of(identity):
        for item in items:
            _check_identity(item)
    elif not isinstance(identity, int | float | complex | np.number | np.bool_ | HostVector):
        raise ArgumentError(
            "a reducer's identity is a number, a vector, or a tuple or record of them, not "
            f"{identity!r}"
        )


class BuiltinReducer(Reducer):
    """Its identity depends on the type of the contributions, and gives the result's type."""

    def __init__(
        self,
        name: str,
        combine: Func,
        identity_for: Callable[[np.dtype[typing.Any]], typing.Any],
        doc: str,
        *,
        locates: bool = False,
    ) -> None:
        self.name = name
        self.combine = combine
        self.identity_for = identity_for
        self.locates = locates
        self.__doc__ = doc

    def __repr__(self) -> str:
        return f"pt.{self.name}"

    __eq__ = object.__eq__  # there is only one of each
    __hash__ = object.__hash__

    def __reduce__(self) -> tuple[typing.Any, ...]:
        return pkgutil.resolve_name, (f"portable:{self.name}",)


def _widened(value: int, dtype: np.dtype[typing.Any]) -> typing.Any:
    wide = {"b": "int64", "i": "int64", "u": "uint64"}.get(dtype.kind, dtype.name)
    return np.dtype(wide).type(value)


def _highest(dtype: np.dtype[typing.Any]) -> typing.Any:
    return dtype.type(np.iinfo(dtype).max if dtype.kind in "iu" else np.inf)


def _lowest(dtype: np.dtype[typing.Any]) -> typing.Any:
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
    return _pick(_displaces(b[0] < a[0], a, b), a, b) if unlikely(not b[0] > a[0]) else a


@inline
def _larger_located(a, b):
    return _pick(_displaces(b[0] > a[0], a, b), a, b) if unlikely(not b[0] < a[0]) else a


Sum = BuiltinReducer(
    "Sum",
    _add,
    lambda dtype: _widened(0, dtype),
    """Adds the contributions. Integers and bools add in 64 bits, and floats in a fixed order.

    Example:
        >>> print(pt.parallel_reduce(4, pt.kernel(lambda i: i), reducer=pt.Sum))
        6
    """,
)
Prod = BuiltinReducer(
    "Prod",
    _multiply,
    lambda dtype: _widened(1, dtype),
    """Multiplies the contributions. Integers multiply in 64 bits, and wrap round.

    Example:
        >>> print(pt.parallel_reduce(4, pt.kernel(lambda i: i + 1), reducer=pt.Prod))
        24
    """,
)
Min = BuiltinReducer(
    "Min",
    _smaller,
    _highest,
    """Finds the least contribution, or NaN if there is one. Of none, it is the type's highest.

    Example:
        >>> print(pt.parallel_reduce(4, pt.kernel(lambda i: 5 - i), reducer=pt.Min))
        2
    """,
)
Max = BuiltinReducer(
    "Max",
    _larger,
    _lowest,
    """Finds the largest contribution, or NaN if there is one. Of none, it is the type's lowest.

    Example:
        >>> print(pt.parallel_reduce(4, pt.kernel(lambda i: 5 - i), reducer=pt.Max))
        5
    """,
)
MinLoc = BuiltinReducer(
    "MinLoc",
    _smaller_located,
    _highest,
    """Finds the least contribution and its first index, which is -1 for an empty range.

    Example:
        >>> print(*pt.parallel_reduce(4, pt.kernel(lambda i: 5 - i), reducer=pt.MinLoc))
        2 3
    """,
    locates=True,
)
MaxLoc = BuiltinReducer(
    "MaxLoc",
    _larger_located,
    _lowest,
    """Finds the largest contribution and its first index, which is -1 for an empty range.

    Example:
        >>> print(*pt.parallel_reduce(4, pt.kernel(lambda i: i % 2), reducer=pt.MaxLoc))
        1 1
    """,
    locates=True,
)
Any = BuiltinReducer(
    "Any",
    _larger,
    lambda _: np.False_,
    """Says whether any contribution is true. Every iteration runs, even after a true one.

    Example:
        >>> print(pt.parallel_reduce(4, pt.kernel(lambda i: i > 2), reducer=pt.Any))
        True
    """,
)
All = BuiltinReducer(
    "All",
    _smaller,
    lambda _: np.True_,
    """Says whether all contributions are true. Every iteration runs, even after a false one.

    Example:
        >>> print(pt.parallel_reduce(4, pt.kernel(lambda i: i > 2), reducer=pt.All))
        False
    """,
)
