# mypy: allow-untyped-defs, no-check-untyped-defs
"""float16 from float32's operations, so it needs nothing of a device. Nothing branches."""

import math

from portable.language.builtins import bitcast
from portable.language.dtypes import float32, int32, int64, uint16, uint32
from portable.language.functions import library

from .intrinsics import raw_cast, raw_rint


@library
def rounded(x):
    """The float32 with the value of the nearest float16. It rounds once, from any width."""
    whole = int32 if x.dtype == float32 else int64
    digits, bias = (whole(23), whole(127)) if x.dtype == float32 else (52, 1023)
    field = min(max(bitcast(abs(x), whole) >> digits, bias - 14), bias + 16)
    unit = bitcast(field - 10 << digits, x.dtype)  # of a float16's last place, at this size
    inverse = bitcast(2 * bias + 10 - field << digits, x.dtype)
    nearest = raw_rint(x * inverse) * unit
    return float32(nearest * math.inf if abs(nearest) > 65504 else nearest)


@library
def from_bits(bits):
    size = uint32(bits & 0x7FFF)
    normal = (size << 13) + (uint32(0x70000000) if size >= 0x7C00 else uint32(0x38000000))
    denormal = bitcast(float32(int32(size)) * 2.0**-24, uint32)
    return bitcast((denormal if size < 0x400 else normal) | uint32(bits & 0x8000) << 16, float32)


@library
def to_bits(x):
    """`x` has the value of a float16."""
    size = bitcast(abs(x), uint32)
    denormal = uint32(raw_cast(abs(x) * 2.0**24 if size < 0x38800000 else float32(0), int32))
    special = uint32(0x7C00) | uint32(size > 0x7F800000) << 9
    normal = special if size >= 0x7F800000 else size - 0x38000000 >> 13
    return uint16((denormal if size < 0x38800000 else normal) | bitcast(x, uint32) >> 16 & 0x8000)
