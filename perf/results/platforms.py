"""What a result says of where it ran: the processor, the compiler and the width of the vectors."""

from __future__ import annotations

import contextlib
import functools
import os
import re
from importlib import metadata
from pathlib import Path

import portable as pt
from portable.support.host import processor_name

LIMIT = "PORTABLE_VECTOR_BITS"  # set for a process whose compilers have been limited
_IMPLEMENTATIONS = {"Portable Computing Language": "PoCL", "Intel(R) OpenCL": "Intel OpenCL"}
_OPENCL_DEVICE = re.compile(r".* \((CPU|GPU|simulator), (.*)\)")


def implementation(backend: str, device: str) -> str:
    """An OpenCL implementation's own name, and any other backend's."""
    parts = _OPENCL_DEVICE.fullmatch(device) if backend.startswith("opencl") else None
    return _IMPLEMENTATIONS.get(parts[2], parts[2]) if parts else backend


def is_on_host(backend: pt.Backend) -> bool:
    return not backend.gpu_shaped or getattr(backend, "is_cpu", False)


def processor_of(backend: pt.Backend) -> str:
    return processor_name() if is_on_host(backend) else backend.device


def _version(*packages: str) -> str:
    for name in packages:
        with contextlib.suppress(metadata.PackageNotFoundError):
            return metadata.version(name)
    return ""


@functools.cache
def compiler_of(backend: pt.Backend) -> str:
    if device := getattr(backend, "cl_device", None):
        return f"{implementation(backend.name, backend.device)} {device.driver_version}"
    if cupy := getattr(backend, "cupy", None):
        major, minor, *_ = cupy.cuda.nvrtc.getVersion()
        driver = cupy.cuda.runtime.driverGetVersion()
        return f"NVRTC {major}.{minor}, driver for CUDA {driver // 1000}.{driver % 1000 // 10}"
    if backend.name == "numba":
        return f"Numba {_version('numba')}, llvmlite {_version('llvmlite')}"
    return ""


@functools.cache
def processor_features() -> frozenset[str]:
    with contextlib.suppress(OSError):
        listed = re.search(r"^(flags|Features)\s*:(.*)", Path("/proc/cpuinfo").read_text(), re.M)
        return frozenset(listed[2].split() if listed else ())
    return frozenset()


def widest_vectors() -> int:
    """In bits. Every processor that Numba runs on has 128."""
    return (
        512 if "avx512f" in processor_features() else 256 if "avx2" in processor_features() else 128
    )


def vector_bits() -> int:
    limit = os.environ.get(LIMIT, "")
    return min(int(limit), widest_vectors()) if limit.isdecimal() else widest_vectors()


def cache_sizes() -> str:
    """Such as "L1 32K, L2 512K", for one core's data."""
    sizes = []
    for folder in sorted(Path("/sys/devices/system/cpu/cpu0/cache").glob("index*")):
        with contextlib.suppress(OSError):
            kind, level, size = (
                (folder / name).read_text().strip() for name in ("type", "level", "size")
            )
            if kind != "Instruction":
                sizes.append(f"L{level} {size}")
    return ", ".join(sizes) or "unknown"
