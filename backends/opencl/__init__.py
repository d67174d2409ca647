"""OpenCL 1.2 devices, through PyOpenCL."""

from .backend import OpenCLBackend

__all__ = ["OpenCLBackend"]
