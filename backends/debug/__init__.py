"""Kernels in the Python interpreter, in a shuffled order, with every access checked."""

from .backend import DebugBackend

__all__ = ["DebugBackend"]
