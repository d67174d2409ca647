"""Random expressions over every number type, each with its value as NumPy gives it."""

import operator
from typing import NamedTuple

import numpy as np

TYPES = [
    np.dtype(name)
    for name in ["bool", "float32", "float64"]
    + [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
]
ARITHMETIC = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "//": operator.floordiv, "%": operator.mod,
}  # fmt: skip
BITWISE = {"&": operator.and_, "|": operator.or_, "^": operator.xor}
COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip


class Term(NamedTuple):
    text: str
    value: object  # an array, or a Python number for a literal


def awkward_values(rng, dtype, count):
    """The edges of the type, small numbers, and any bits at all."""
    if dtype.kind == "b":
        return rng.random(count) < 0.5
    if dtype.kind == "f":
        info = np.finfo(dtype)
        edges = [0.0, -0.0, np.inf, -np.inf, np.nan, info.max, info.min, info.tiny, 0.5, -1.5]
        edges += [info.smallest_subnormal, 2.0**31, -(2.0**31), 2.0**63, 2.0**64, 255.5, -0.1]
        anything = rng.normal(size=count) * 10.0 ** rng.integers(-6, 20, count)
    else:
        info = np.iinfo(dtype)
        edges = [info.min, info.min + 1, info.max, info.max - 1, info.max // 2 + 1, 0, 1]
        edges += [info.bits, info.bits - 1, -1 if info.min else 2]
        anything = rng.integers(info.min, info.max, count, dtype, endpoint=True)
    small = rng.integers(-9 if dtype.kind != "u" else 0, 70, count)
    pools = [rng.choice(np.array(edges, dtype), count), small.astype(dtype), anything.astype(dtype)]
    return np.choose(rng.integers(0, 3, count), pools)


def astype(values, dtype):
    if values.dtype.kind != "f" or dtype.kind not in "iu":
        return values.astype(dtype)
    info = np.iinfo(dtype)
    clipped = [int(max(info.min, min(info.max, x))) for x in values.tolist()]
    return np.array(clipped, dtype)


def _without_nan(term):
    """No integer can be made of one."""
    if _kind(term.value) != "f":
        return term
    value = np.where(np.isnan(term.value), 1, term.value)
    return Term(f"np.where(math.isnan({term.text}), 1, {term.text})", value)


def _kind(value):
    return np.asarray(value).dtype.kind


def _mixes_signs(a, b):
    types = [each.dtype for each in (a, b) if isinstance(each, np.ndarray)]
    return np.uint64 in types and any(each.kind == "i" for each in types)


def _shift(symbol, values, counts):
    values = values.astype(np.int64) if values.dtype.kind == "b" else values
    bits = 8 * values.itemsize
    shifted = [
        (x << n if symbol == "<<" else x >> n) if 0 <= n < bits else -(symbol == ">>" and x < 0)
        for x, n in zip(
            values.tolist(), np.broadcast_to(counts, values.shape).tolist(), strict=True
        )
    ]
    return np.array([x % 2**64 for x in shifted], np.uint64).astype(values.dtype)


class Generator:
    def __init__(self, seed, count):
        self.rng = np.random.default_rng(seed)
        self.inputs = {
            dtype: np.stack([awkward_values(self.rng, dtype, count) for _ in range(3)])
            for dtype in TYPES
        }

    def pick(self, options):
        return list(options)[self.rng.integers(len(options))]

    def term(self, depth):
        if depth == 0:
            dtype, row = self.pick(TYPES), self.rng.integers(3)
            return Term(f"{dtype}_in[{row}, i]", self.inputs[dtype][row])
        forms = [self.arithmetic] * 5 + [self.bitwise, self.shift, self.comparison, self.unary]
        forms += [self.cast, self.extreme, self.choice, self.function]
        with np.errstate(all="ignore"):
            while (made := self.pick(forms)(depth - 1)) is None:
                pass
        return made

    def pair(self, depth):
        first = self.term(depth)
        second = self.term(self.rng.integers(depth + 1))
        if self.rng.random() < 0.3:
            negative = [-1, -7, -128] * (first.value.dtype.kind != "u")
            literal = self.pick([0, 1, 2, 3, 8, 31, 64, 127, 0.1, -2.5, 1e10, *negative])
            second = Term(f"({literal})", literal)
        return (first, second) if self.rng.random() < 0.7 else (second, first)

    def arithmetic(self, depth):
        (a, b), symbol = self.pair(depth), self.pick(ARITHMETIC)
        if _mixes_signs(a.value, b.value):
            return None
        if symbol in ("//", "%") and "f" not in (_kind(a.value), _kind(b.value)):
            if _kind(b.value) == "b" or not np.any(b.value):
                return None
            if isinstance(b.value, np.ndarray):
                b = Term(f"({b.text} or 1)", np.where(b.value == 0, 1, b.value))
        left, right = a.value, b.value
        if _kind(left) == _kind(right) == "b":
            left = left.astype(np.int64)
        return Term(f"({a.text} {symbol} {b.text})", ARITHMETIC[symbol](left, right))

    def bitwise(self, depth):
        (a, b), symbol = self.pair(depth), self.pick(BITWISE)
        if _mixes_signs(a.value, b.value) or "f" in (_kind(a.value), _kind(b.value)):
            return None
        return Term(f"({a.text} {symbol} {b.text})", BITWISE[symbol](a.value, b.value))

    def shift(self, depth):
        (a, b), symbol = self.pair(depth), self.pick(["<<", ">>"])
        if "f" in (_kind(a.value), _kind(b.value)) or not isinstance(a.value, np.ndarray):
            return None
        if np.any(np.less(b.value, 0)):
            b = Term(f"max({b.text}, 0)", np.maximum(b.value, 0))
        return Term(f"({a.text} {symbol} {b.text})", _shift(symbol, a.value, b.value))

    def comparison(self, depth):
        (a, b), symbol = self.pair(depth), self.pick(COMPARISONS)
        return Term(f"({a.text} {symbol} {b.text})", COMPARISONS[symbol](a.value, b.value))

    def unary(self, depth):
        a, symbol = self.term(depth), self.pick(["-", "~", "abs", "not "])
        if symbol == "not ":
            return Term(f"(not {a.text})", a.value == 0)
        if symbol == "~":
            return None if _kind(a.value) == "f" else Term(f"(~{a.text})", ~a.value)
        value = a.value.astype(np.int64) if _kind(a.value) == "b" else a.value
        return Term(f"{symbol}({a.text})", -value if symbol == "-" else abs(value))

    def cast(self, depth):
        a, dtype = self.term(depth), self.pick(TYPES)
        a = _without_nan(a) if dtype.kind in "iu" else a
        return Term(f"np.{dtype}({a.text})", astype(a.value, dtype))

    def extreme(self, depth):
        (a, b), name = self.pair(depth), self.pick(["min", "max"])
        if _mixes_signs(a.value, b.value):
            return None
        value = (np.minimum if name == "min" else np.maximum)(a.value, b.value)
        left, right = np.asarray(a.value, value.dtype), np.asarray(b.value, value.dtype)
        # Between 0.0 and -0.0, NumPy's choice depends on the processor. Ours is the second.
        return Term(f"{name}({a.text}, {b.text})", np.where(left == right, right, value))

    def choice(self, depth):
        (a, b), condition = self.pair(depth), self.term(depth)
        if _mixes_signs(a.value, b.value):
            return None
        value = np.where(condition.value != 0, a.value, b.value)
        return Term(f"({a.text} if {condition.text} else {b.text})", value)

    def function(self, depth):
        a = self.term(depth)
        if _kind(a.value) == "f":
            name = self.pick(["sqrt", "floor", "ceil", "trunc", "isnan", "isinf", "isfinite"])
            rounds = name in ("floor", "ceil", "trunc")
            a = _without_nan(a) if rounds else a
            value = getattr(np, name)(a.value)
            return Term(f"math.{name}({a.text})", astype(value, np.dtype(int)) if rounds else value)
        bits, name = 8 * a.value.itemsize, self.pick(["popcount", "clz", "ctz", "**"])
        if name == "**":
            power = self.pick([0, 1, 2, 3, 17])
            base = a.value.astype(np.int64) if _kind(a.value) == "b" else a.value
            return Term(f"({a.text} ** {power})", base**power)
        count = {
            "popcount": int.bit_count,
            "clz": lambda x: bits - x.bit_length(),
            "ctz": lambda x: (x & -x).bit_length() - 1 if x else bits,
        }[name]
        return Term(
            f"pt.{name}({a.text})", np.array([count(x % 2**bits) for x in a.value.tolist()])
        )
