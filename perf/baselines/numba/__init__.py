"""The hand-written Numba baselines."""

from .launches import HandWritten

__all__ = ["HandWritten"]
