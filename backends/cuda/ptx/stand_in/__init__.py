"""A stand-in for the part of CuPy that the CUDA backend uses, with the executor as its GPUs.

NVRTC is the real one. The rest behaves as CuPy and the driver do where that can hide a fault:
devices have contexts, streams run late, and memory is freed in the order of its stream. It is
stricter where a GPU would go wrong in silence, as with an argument of the wrong size.
"""

from .library import StandIn

__all__ = ["StandIn"]
