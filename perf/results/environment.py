"""What a session records, so that someone else can repeat it."""

from __future__ import annotations

import contextlib
import datetime
import hashlib
import os
import platform
import shlex
import sys
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

import portable as pt
from portable.algorithms.reading import read_bytes
from portable.support.host import host_memory, processor_name

from .platforms import cache_sizes, compiler_of, vector_bits
from .reading import Session

_PACKAGES = (
    "numpy", "numba", "llvmlite", "pyopencl", "pocl-binary-distribution", "cupy-cuda12x",
    "cupy-cuda13x", "taichi", "warp-lang", "edlib", "rapidfuzz", "pywfa", "scipy",
    "nvidia-cuda-nvrtc",
)  # fmt: skip


def file_checksum(*paths: str | Path) -> str:
    """SHA-256 of each file's unpacked bytes."""
    return " ".join(hashlib.sha256(read_bytes(path)).hexdigest() for path in paths)


def new_session(backends: Iterable[pt.Backend]) -> Session:
    backends = list(backends)
    versions = {"portable": pt.__version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    hardware = {
        "system": platform.platform(),
        "processor": processor_name(),
        "processors": os.cpu_count(),
        "caches": cache_sizes(),
        "vector bits": vector_bits(),
        "memory": f"{host_memory() / 2**30:.1f} GiB",
        **{backend.name: backend.device for backend in backends},
    }
    return {
        "id": f"s{os.urandom(4).hex()}",
        "date": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "command": shlex.join(["portable", *sys.argv[1:]]),
        "versions": versions,
        "hardware": hardware,
        "tools": {
            backend.name: compiler_of(backend) for backend in backends
        },  # and those of the rivals
        "absent": {},  # why each peer or backend did not run
        "inputs": {},  # a checksum for each
        "experiments": {},  # the settings of each, with its seed
        "expected": [],  # each setting, and its number of rows
        "tables": [],  # figures that are not times
    }
