"""The CPU, through Numba: vectorised code on every core."""

from .backend import NumbaBackend

__all__ = ["NumbaBackend"]
