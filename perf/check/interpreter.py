"""A generated program's right result: Python runs it on NumPy's numbers, with no compiler."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .writer import TYPES


def _cast(dtype: np.dtype[Any], value: Any) -> Any:
    """As NumPy's, but a float saturates as an integer."""
    if dtype.kind == "f" or not isinstance(value, np.floating):
        return np.asarray(value).astype(dtype)[()]
    limits = np.iinfo(dtype)
    return dtype.type(0 if value != value else int(max(limits.min, min(limits.max, float(value)))))


def _add_at(array: Any, index: Any, value: Any) -> None:
    array[index] += value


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


_LANGUAGE = SimpleNamespace(
    **{name: functools.partial(_cast, np.dtype(name)) for name in (*TYPES, "float16")},
    vector=lambda *numbers: np.array(numbers),
    matrix=lambda *rows: np.array(rows),
    dot=lambda u, v: functools.reduce(np.add, u * v),
    cross=np.cross,
    kernel=lambda function: function,
    func=lambda function: function,
    local=lambda size, _: np.zeros(size, np.int64),
    atomic_add=_add_at,
    MinLoc=None,
)


def _team(rank: int) -> SimpleNamespace:
    return SimpleNamespace(
        league_rank=rank,
        range=_range,
        lanes=range,
        scratch=_LANGUAGE.local,
        reduce=_lowest,
        scan=_scan,
    )


def interpret(source: str, count: int, *arrays: Any, teams: bool, **captures: Any) -> None:
    """An array of records is a `np.recarray`."""
    scope: dict[str, Any] = {
        "pt": _LANGUAGE,
        "NamedTuple": NamedTuple,
        "complex": lambda *parts: np.complex128(complex(*parts)),
        **captures,
    }
    exec(source, scope)
    with np.errstate(all="ignore"):
        for item in range(count):
            scope["generated"](_team(item) if teams else item, *arrays)
