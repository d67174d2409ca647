# mypy: allow-untyped-defs, no-check-untyped-defs
"""Counter-based random numbers: Philox4x32-10, of Salmon, Moraes, Dror and Shaw."""

from portable.language.dtypes import float32, uint64
from portable.language.functions import library

_LOW = 0xFFFFFFFF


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
    key, first, second = uint64(seed), uint64(counter), uint64(stream)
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
    return a | b << 32


@library
def random_uniform(seed, stream, counter, dtype=float32):
    """Inside a kernel, give a random float from 0 up to 1 that depends only on three integers.

    Args:
        seed: The key.
        stream: Which sequence this is, such as the index of an iteration.
        counter: The position in that sequence.
        dtype: `pt.float32` or `pt.float64`.

    Returns:
        The top 24 or 53 bits of `pt.random_bits`, as a fraction.

    Example:
        >>> draw = pt.kernel(lambda i: pt.random_uniform(2026, i, 0))
        >>> round(pt.parallel_reduce(100_000, draw) / 1000)
        50
    """
    digits = 24 if dtype == float32 else 53
    return dtype(random_bits(seed, stream, counter) >> (64 - digits)) / dtype(1 << digits)
