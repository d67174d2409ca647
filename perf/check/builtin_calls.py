# mypy: allow-untyped-defs
"""Finds the built-ins that a kernel takes from PoCL's library, where they may stay calls."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

import portable as pt

from .errors import WrongError

_MANGLED = re.compile(rb"_Z(\d+)_cl_")


def library_calls(built: Any) -> set[str]:
    """For a program that PoCL has built.

    A function's name stays in the binary even on a processor where it was inlined, so the answer
    is the same on all.
    """
    binary = bytes(built.binaries[0])
    spans = ((match.end(), match.end(1) + int(match[1])) for match in _MANGLED.finditer(binary))
    return {binary[start:end].decode() for start, end in spans}


@pt.kernel
def _exact_builtins(i, floats, integers, words):
    x, y = floats[i], floats[i + 1]
    rounded = math.floor(x) + math.ceil(x) + math.trunc(x) + round(x) + math.modf(x)[0]
    kinds = int(math.isnan(x)) + int(math.isinf(x)) + int(math.isfinite(x))
    own = pt.exp(x) + pt.log(x) + pt.pow(x, y) + pt.random_uniform(1, 2, i, dtype=floats.dtype)
    plain = math.sqrt(x) + abs(x) + math.fabs(y) + math.copysign(x, y) + min(x, y) * max(x, y)
    pt.atomic_add(floats, 0, rounded + kinds + own + plain)
    m, n, word = integers[i], integers[i + 1], words[i]
    integers[i] = min(m, n) * max(m, n) + abs(m) + m // n + m % n + int(x)
    words[i] = words.dtype(pt.popcount(word) + pt.clz(word) + pt.ctz(word)) + min(max(word, 7), 99)
    pt.atomic_add(words, 0, pt.atomic_min(words, 1, word) + pt.atomic_max(words, 2, word))
    pt.atomic_and(words, 3, pt.atomic_or(words, 4, word) + pt.atomic_xor(words, 5, word))
    pt.atomic_exchange(words, 6, pt.atomic_compare_exchange(words, 7, word, 1))


def builtins_are_inline(backend: Any) -> None:
    """Every built-in that is not a transcendental function or a float's remainder."""
    for types in (("f4", "i4", "u4"), ("f8", "i8", "u8"), ("f4", "i1", "u4"), ("f4", "u2", "u4")):
        arrays = (np.zeros(8, dtype) for dtype in types)
        source = pt.source(1, _exact_builtins, *arrays, backend=backend)
        if calls := library_calls(backend.build_source(source, ["-w"])):
            raise WrongError(f"these may stay calls, and stop vectorisation: {sorted(calls)}")
