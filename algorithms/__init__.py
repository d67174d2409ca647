"""Sequence algorithms, each written once against the layer."""

from .kmers.frequencies import pattern_frequencies
from .reading import Record, read_sequences

__all__ = ["Record", "pattern_frequencies", "read_sequences"]
