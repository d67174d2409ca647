# mypy: allow-untyped-defs, no-check-untyped-defs
"""Numbers as unsigned integers that sort in NumPy's order."""

from portable.compiler.library.intrinsics import bits_of
from portable.language.builtins import bitcast
from portable.language.dtypes import (
    float16,
    float32,
    float64,
    int8,
    int16,
    int32,
    int64,
    uint16,
    uint32,
    uint64,
)
from portable.language.functions import func


@func
def ordinal(x):
    """NaNs come last and equal each other, and -0.0 equals 0.0."""
    top = uint64(1) << ((16 if x.dtype == float16 else bits_of(x)) - 1)
    every_bit = top | (top - 1)
    if x.dtype in (float16, float32, float64):
        bits = uint64(
            bitcast(x, uint16 if x.dtype == float16 else uint32 if x.dtype == float32 else uint64)
        )
        if bits & ~top == 0:
            return top
        return every_bit if x != x else bits ^ every_bit if bits & top else bits | top
    if x.dtype in (int8, int16, int32, int64):
        return (uint64(x) + top) & every_bit
    return uint64(x)


@func
def digit(x, shift, bits):
    return int64(ordinal(x) >> (shift & 63)) & ((1 << bits) - 1)
