"""NVIDIA GPUs, through CuPy's raw kernels."""

from .backend import CudaBackend

__all__ = ["CudaBackend"]
