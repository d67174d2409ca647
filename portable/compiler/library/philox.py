# mypy: allow-untyped-defs, no-check-untyped-defs
"""Counter-based random numbers: Philox4x32-10, of Salmon, Moraes, Dror and Shaw."""

import math

from portable.language.dtypes import float32, int64, uint32, uint64
from portable.language.functions import library

from .intrinsics import float_digits
from .mathematics.logarithms import log
from .mathematics.trigonometry import sine_of

_LOW = 0xFFFFFFFF
_NORMAL_KEY = 0x6E6F726D616C7321  # any will do that no user would choose as a seed


@library
def _block(key, first, second):
    """128 bits, as two words."""
    key_0, key_1 = key & _LOW, key >> 32
    a, b, c, d = first & _LOW, first >> 32, second & _LOW, second >> 32
    for _ in range(5):  # ten rounds, as loops short enough for every compiler to unroll
        for _ in range(2):
            left, right = a * 0xD2511F53, c * 0xCD9E8D57
            a, b, c, d = (
                (right >> 32) ^ b ^ key_0,
                right & _LOW,
                (left >> 32) ^ d ^ key_1,
                left & _LOW,
            )
            key_0, key_1 = (key_0 + 0x9E3779B9) & _LOW, (key_1 + 0xBB67AE85) & _LOW
    return a | b << 32, c | d << 32


@library
def random_bits(seed, stream, counter):
    """Inside a kernel, give 64 random bits that depend on nothing but three integers.

    The generator is Philox4x32-10. Its block is `counter` and then `stream`, each low word first.

    Args:
        seed: The key.
        stream: Which sequence this is, such as the index of an iteration.
        counter: The position in that sequence.

    Returns:
        A uint64, which is the same on every backend.

    Example:
        >>> hex(pt.parallel_reduce(1, pt.kernel(lambda i: pt.random_bits(0, 0, 0))))
        '0xe169c58d6627e8d5'
    """
    return _block(uint64(seed), uint64(counter), uint64(stream))[0]


@library
def random_uniform(seed, stream, counter, dtype=float32):
    """Inside a kernel, give a random float from 0 up to 1 that depends only on three integers.

    Args:
        seed: The key.
        stream: Which sequence this is, such as the index of an iteration.
        counter: The position in that sequence.
        dtype: A float type.

    Returns:
        The top bits of `pt.random_bits`, as many as the type has digits, as a fraction.

    Example:
        >>> draw = pt.kernel(lambda i: pt.random_uniform(2026, i, 0))
        >>> round(pt.parallel_reduce(100_000, draw) / 1000)
        50
    """
    top = random_bits(seed, stream, counter) >> (64 - float_digits(dtype))
    return dtype(top) / dtype(1 << float_digits(dtype))


@library
def random_normal(seed, stream, counter, dtype=float32):
    """Inside a kernel, give a normally distributed float that depends only on three integers.

    It is Box and Muller's transform of one block of Philox, and is independent of what
    `pt.random_uniform` gives for the same integers.

    Args:
        seed: The key.
        stream: Which sequence this is, such as the index of an iteration.
        counter: The position in that sequence.
        dtype: A float type.

    Returns:
        A number with mean 0 and variance 1, whose bits are the same on every backend.

    Example:
        >>> square = pt.kernel(lambda i: pt.random_normal(2026, i, 0) ** 2)
        >>> round(pt.parallel_reduce(100_000, square) / 10_000)
        10
    """
    first, second = _block(uint64(seed) ^ _NORMAL_KEY, uint64(counter), uint64(stream))
    real, word = (float32, uint32) if float_digits(dtype) <= 24 else (dtype, uint64)
    radius = math.sqrt(-2 * log(real(int64(first >> 1 | 1)) * 2.0**-63))
    angle = real(int64(second << 2)) * (math.pi / 2**65)  # within a quarter turn
    return dtype(radius * sine_of(word(second >> 62), angle, real(0)))
