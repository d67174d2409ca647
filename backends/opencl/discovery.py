"""Finding OpenCL devices, best first."""

from __future__ import annotations

import atexit
import functools
import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from portable.errors import BackendUnavailableError

_INSTALL = "install the extra 'pocl' for the CPU, or 'opencl' if you have a vendor's driver"
_GPU_NODES = ("dri", "nvidia", "kfd", "dxg", "mali", "kgsl")


def _redirect_unwritable_caches() -> None:
    """PoCL and PyOpenCL fail when they cannot write to the user's cache folder."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    try:
        home.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=home).close()
    except OSError:
        os.environ.setdefault("PYOPENCL_NO_CACHE", "1")
        if "POCL_CACHE_DIR" not in os.environ:
            os.environ["POCL_CACHE_DIR"] = tempfile.mkdtemp(prefix="pocl-")
            atexit.register(shutil.rmtree, os.environ["POCL_CACHE_DIR"], ignore_errors=True)


@functools.cache
def pyopencl() -> Any:
    _redirect_unwritable_caches()
    try:
        import pyopencl
    except ImportError as error:
        raise BackendUnavailableError(f"opencl needs PyOpenCL ({error}): {_INSTALL}") from None
    return pyopencl


def is_simulator(device: Any) -> bool:
    return "Oclgrind" in device.platform.name


def is_gpu(device: Any) -> bool:
    return not device.type & pyopencl().device_type.CPU and not is_simulator(device)


@functools.cache
def find_devices() -> list[Any]:
    cl = pyopencl()
    devices = []
    try:
        platforms = cl.get_platforms()
    except cl.Error:
        platforms = []
    for platform in platforms:
        try:
            devices += platform.get_devices()
        except cl.Error:
            continue  # a driver without its hardware
    usable = [each for each in devices if each.available and each.compiler_available]
    if not usable:
        raise BackendUnavailableError(f"opencl found no device: {_INSTALL}")
    return sorted(usable, key=lambda d: (is_simulator(d), not is_gpu(d), d.host_unified_memory))


def describe(device: Any) -> str:
    kind = "simulator" if is_simulator(device) else "GPU" if is_gpu(device) else "CPU"
    return f"{device.name.strip()} ({kind}, {device.platform.name.strip()})"


def may_have_gpu() -> bool:
    """Starting OpenCL is slow and breaks it for forked children, so look for hardware first."""
    return sys.platform != "linux" or any(n.startswith(_GPU_NODES) for n in os.listdir("/dev"))
