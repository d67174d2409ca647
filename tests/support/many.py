"""Sets of strings for the multiple LCS tests."""

import random

import numpy as np

from portable.algorithms.multiple_lcs.instance import Instance, encode

from .pairs import is_subsequence


def random_strings(count, length, letters=b"ACGT", seed=0):
    """Of lengths that differ a little."""
    draw = random.Random(seed)
    return [bytes(draw.choices(letters, k=length + draw.randrange(4))) for _ in range(count)]


def relatives(count, length, seed=0, letters=b"ACGT"):
    """Copies of one string that each lack a long run and a few single letters."""
    draw, strings = random.Random(seed), []
    base = bytes(draw.choices(letters, k=length))
    for _ in range(count):
        start = draw.randrange(length)
        kept = base[:start] + base[start + length // 20 :]
        strings.append(bytes(letter for letter in kept if draw.random() > 0.02))
    return strings


def instance_of(strings):
    """The instance, and its strings as bytes of its codes."""
    codes, alphabet = encode([np.frombuffer(each, np.uint8) for each in strings])
    return Instance(codes, len(alphabet)), [each.astype(np.uint8).tobytes() for each in codes]


def is_common(sequence, strings):
    return all(is_subsequence(sequence, each) for each in strings)
