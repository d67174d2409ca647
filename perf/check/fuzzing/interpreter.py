"""A generated program's right result: Python runs it on NumPy's numbers, with no compiler."""

from __future__ import annotations

import functools
import itertools
import math
import operator
import re
from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from . import elementary
from .composite_writer import CELLS


class NotANumberError(Exception):
    """The program makes an integer of NaN, so its launch must fail."""


def _cast(dtype: np.dtype[Any], value: Any) -> Any:
    """As NumPy's, but a float saturates as an integer."""
    if type(value) is dtype.type:
        return value
    value = value[()] if isinstance(value, np.ndarray) else value
    if dtype.kind not in "iu" or not isinstance(value, np.floating):
        return np.asarray(value).astype(dtype)[()]
    if value != value:
        raise NotANumberError
    limits = np.iinfo(dtype)
    return dtype.type(int(max(limits.min, min(limits.max, float(value)))))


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
        return next((item for item in items if item != item), None) or choose(reversed(items))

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


def _philox(seed: Any, stream: Any, counter: Any) -> Any:
    """Philox4x32-10, on Python's integers."""
    (key_1, key_0), (d, c), (b, a) = (
        divmod(int(x) % 2**64, 2**32) for x in (seed, stream, counter)
    )
    for _ in range(10):
        (high_a, low_a), (high_c, low_c) = (
            divmod(x, 2**32) for x in (a * 0xD2511F53, c * 0xCD9E8D57)
        )
        a, b, c, d = high_c ^ b ^ key_0, low_c, high_a ^ d ^ key_1, low_a
        key_0, key_1 = (key_0 + 0x9E3779B9) % 2**32, (key_1 + 0xBB67AE85) % 2**32
    return np.uint64(b << 32 | a)


def _uniform(*place: Any, dtype: Callable[[Any], Any]) -> Any:
    digits = np.finfo(dtype(0)).nmant + 1
    return dtype((int(_philox(*place)) >> 64 - digits) / 2**digits)


def _scatter(arrays: Iterable[Any], index: Any, values: Iterable[Any]) -> None:
    for array, value in zip(arrays, values, strict=True):
        array[index] = value


def _dot(u: Any, v: Any) -> Any:
    return functools.reduce(np.add, u * v)


def _to_integer(rounded: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda x: _cast(np.dtype(np.int64), rounded(x))


# Floats keep their width in a kernel, and give NaN where Python would raise.
_MATH = SimpleNamespace(
    **{name: getattr(np, name) for name in ("isnan", "isinf", "isfinite", "copysign", "fmod")},
    **{name: getattr(np, name) for name in ("ldexp", "frexp", "modf", "gcd")},
    **{name: _to_integer(getattr(np, name)) for name in ("floor", "ceil", "trunc")},
    **{
        name: functools.partial(elementary.of_one, own)
        for name, own in elementary.FUNCTIONS.items()
    },
    isqrt=lambda n: type(n)(math.isqrt(n)),
    prod=math.prod,
)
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
    **{f"atomic_{name}": _atomic(merge) for name, merge in _ATOMICS.items()},
    popcount=lambda x: np.int64(_digits(x).count("1")),
    clz=lambda x: np.int64((_digits(x) + "1").index("1")),
    ctz=lambda x: np.int64((_digits(x)[::-1] + "1").index("1")),
    bitcast=lambda x, cast: x.view(type(cast(0))),
    load_word=lambda text, index: text[index : index + 8].copy().view("<u8")[0],
    gather=lambda arrays, index: tuple(array[index] for array in arrays),
    scatter=_scatter,
    exp=elementary.exp,
    log=elementary.log,
    pow=elementary.power,
    random_bits=_philox,
    random_uniform=_uniform,
    unlikely=bool,
    prefetch=lambda *_: None,
    scalar_range=range,
    vector=lambda *numbers: np.array(numbers),
    matrix=lambda *rows: np.array(rows),
    dot=_dot,
    norm=lambda u: np.sqrt(_dot(1.0 * u, 1.0 * u)),
    cross=np.cross,
    kernel=lambda **_: lambda function: function,
    func=lambda function: function,
    local=lambda size, cast: np.zeros(size, type(cast(0))),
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


# Some builds of CPython 3.11, such as Debian 12's, leave `x` in `a` after `a, a = x, y`. They are
# right if they have to unpack a real tuple.
_ONE_NAME_TWICE = re.compile(r"^( *(\w+), \2 = )(.+)$", re.MULTILINE)


def interpreted(source: str, **captures: Any) -> dict[str, Any]:
    """The names that it defines. They take an array of records as a `np.recarray`."""
    scope: dict[str, Any] = {
        "pt": _LANGUAGE, "np": np, "NamedTuple": NamedTuple, "min": _extreme(min),
        "max": _extreme(max), "math": _MATH, "round": _to_integer(np.rint), **captures,
    }  # fmt: skip
    exec(_ONE_NAME_TWICE.sub(r"\1tuple((\3))", source), scope)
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
    "float sum": _by_halving, "own": np.bitwise_xor.reduce,
}  # fmt: skip
