"""A generated program's right result: Python runs it on NumPy's numbers, with no compiler."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .composite_writer import CELLS


def _cast(dtype: np.dtype[Any], value: Any) -> Any:
    """As NumPy's, but a float saturates as an integer."""
    if type(value) is dtype.type:
        return value
    if dtype.kind not in "iu" or not isinstance(value, np.floating):
        return np.asarray(value).astype(dtype)[()]
    limits = np.iinfo(dtype)
    return dtype.type(0 if value != value else int(max(limits.min, min(limits.max, float(value)))))


def _atomic(combine: Callable[..., Any]) -> Callable[..., Any]:
    def atomic(array: Any, index: Any, *values: Any) -> Any:
        old = array[index]
        array[index] = combine(old, *values)
        return old

    return atomic


def _extreme(choose: Callable[..., Any]) -> Callable[..., Any]:
    """As Python's, but a NaN always wins, and of two zeros the last does, as in NumPy."""

    def extreme(*values: Any) -> Any:
        items = list(values[0]) if len(values) == 1 else values
        return next((each for each in items if each != each), None) or choose(reversed(items))

    return extreme


def _digits(x: Any) -> str:
    return np.binary_repr(x, 8 * x.itemsize)


def _lowest(items: Iterable[Any], reducer: None) -> tuple[Any, int]:
    values = list(items)
    return min(values), values.index(min(values))


def _scan(array: Any) -> Any:
    sums = array.cumsum()
    array[:] = sums - array
    return sums[-1]


def _range(*bounds: Any, simd: bool | None = None) -> Iterable[Any]:
    is_box = isinstance(bounds[0], tuple)
    return itertools.product(*map(range, bounds[0])) if is_box else range(*bounds)


_ATOMICS: dict[str, Callable[..., Any]] = {
    "add": operator.add, "min": min, "max": max, "and": operator.and_, "or": operator.or_,
    "xor": operator.xor, "exchange": lambda _, new: new,
    "compare_exchange": lambda old, expected, new: new if old == expected else old,
}  # fmt: skip
_LANGUAGE = SimpleNamespace(
    **{
        name: functools.partial(_cast, np.dtype(getattr(np, name)))
        for name in (*CELLS, "complex64", "complex128")
    },
    **{f"atomic_{name}": _atomic(each) for name, each in _ATOMICS.items()},
    popcount=lambda x: np.int64(_digits(x).count("1")),
    clz=lambda x: np.int64((_digits(x) + "1").index("1")),
    ctz=lambda x: np.int64((_digits(x)[::-1] + "1").index("1")),
    bitcast=lambda x, _: x.view(np.int64),
    vector=lambda *numbers: np.array(numbers),
    matrix=lambda *rows: np.array(rows),
    dot=lambda u, v: functools.reduce(np.add, u * v),
    cross=np.cross,
    kernel=lambda **_: lambda function: function,
    func=lambda function: function,
    local=lambda size, _: np.zeros(size, np.int64),
    MinLoc=None,
)


def team_of(rank: int) -> SimpleNamespace:
    return SimpleNamespace(
        league_rank=rank,
        range=_range,
        lanes=range,
        scratch=_LANGUAGE.local,
        reduce=_lowest,
        scan=_scan,
    )


def interpreted(source: str, **captures: Any) -> dict[str, Any]:
    """The names that it defines. They take an array of records as a `np.recarray`."""
    scope: dict[str, Any] = {
        "pt": _LANGUAGE, "np": np, "NamedTuple": NamedTuple, "min": _extreme(min),
        "max": _extreme(max), **captures,
    }  # fmt: skip
    exec(source, scope)
    return scope


def _by_halving(values: Any) -> Any:
    """The fixed tree of a float sum, for up to 256 values."""
    sums = np.append(values, np.full(256 - len(values), -0.0, values.dtype))
    while len(sums) > 1:
        sums = sums[: len(sums) // 2] + sums[len(sums) // 2 :]
    return sums[0]


REDUCTIONS: dict[str, Callable[[Any], Any]] = {
    "Sum": np.sum, "Prod": np.prod, "Min": np.min, "Max": np.max, "Any": np.any, "All": np.all,
    "MinLoc": lambda x: (x.min(), x.argmin()), "MaxLoc": lambda x: (x.max(), x.argmax()),
    "float sum": _by_halving,
}  # fmt: skip
