"""Parallel building blocks, each written once in the kernel language."""

from portable.compiler.library.philox import random_bits, random_normal, random_uniform

from .compaction import compact, run_length_encode
from .counting import histogram
from .hash_map import HashMap
from .selecting import top_k
from .sorting import sort

__all__ = [
    "HashMap", "compact", "histogram", "random_bits", "random_normal", "random_uniform",
    "run_length_encode", "sort", "top_k",
]  # fmt: skip
