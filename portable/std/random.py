# mypy: allow-untyped-defs, no-check-untyped-defs
"""Counter-based random numbers: Philox4x32-10, of Salmon, Moraes, Dror and Shaw."""

from ..dtypes import float32, uint64
from ..functions import library

_LOW = 0xFFFFFFFF


@library
def random_bits(seed, stream, counter):
    """64 random bits, which depend on nothing but the three integers.

    The key is `seed`. The block is `counter` and then `stream`, each low word first.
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
    """A float in [0, 1), from the top 24 or 53 of those bits."""
    digits = 24 if dtype == float32 else 53
    return dtype(random_bits(seed, stream, counter) >> (64 - digits)) / dtype(1 << digits)
