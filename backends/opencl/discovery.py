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
from portable.support.host import allowed_cores, usable_cores
from portable.support.signals import handlers_kept

from . import drivers

_INSTALL = (
    "install the extra 'pocl' or 'intel' for the CPU, or 'opencl' if you have a vendor's driver"
)
_HIDING_VARIABLES = (
    "CUDA_VISIBLE_DEVICES",
    "ROCR_VISIBLE_DEVICES",
    "GPU_DEVICE_ORDINAL",
    "ZE_AFFINITY_MASK",
)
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
@handlers_kept()
def find_devices() -> list[Any]:
    if usable_cores() < len(allowed_cores()):  # PoCL knows nothing of a container's quota
        for name in ("POCL_MAX_PTHREAD_COUNT", "POCL_CPU_MAX_CU_COUNT"):
            os.environ.setdefault(name, str(usable_cores()))
    cl = pyopencl()
    devices = []
    try:
        with drivers.installed_drivers():
            platforms = cl.get_platforms()
    except cl.Error:
        platforms = []
    for platform in dict.fromkeys(platforms):  # a driver may be registered twice
        try:
            devices += platform.get_devices()
        except cl.Error:
            continue  # a driver without its hardware
    usable = [device for device in devices if device.available and device.compiler_available]
    if not usable:
        raise BackendUnavailableError(f"opencl found no device: {_INSTALL}")
    if not (working := list(filter(drivers.name_processor, usable))):
        raise BackendUnavailableError(
            f"PoCL {usable[0].driver_version} does not know this processor, and can build no "
            "kernel for it: install the extra 'intel', or a newer PoCL"
        )
    return sorted(working, key=_preference)


def _preference(device: Any) -> tuple[Any, ...]:
    """Cards, integrated GPUs, CPUs and simulators. Of the CPU's drivers, PoCL is first."""
    is_other_cpu = not is_gpu(device) and not drivers.is_pocl(device)
    return is_simulator(device), not is_gpu(device), device.host_unified_memory, is_other_cpu


def like_gpus(devices: list[Any]) -> list[int]:
    """The places of the GPUs that are the same model as the first, on the same platform.

    Another platform may show the same card again, and a slower GPU would hold all ranks back.
    """
    models = [(device.platform, device.name) if is_gpu(device) else None for device in devices]
    return [place for place, model in enumerate(models) if model and model == models[0]]


def identity(device: Any) -> str:
    """The same in the processes of a node that use this device, if a launcher hides others too."""
    place = [sibling == device for sibling in device.platform.get_devices()]
    shown = [os.environ.get(name) for name in _HIDING_VARIABLES]
    return f"{describe(device)} {place} {shown}"


def describe(device: Any) -> str:
    kind = "simulator" if is_simulator(device) else "GPU" if is_gpu(device) else "CPU"
    return f"{device.name.strip()} ({kind}, {device.platform.name.strip()})"


def may_have_gpu() -> bool:
    """Starting OpenCL is slow and breaks it for forked children, so look for hardware first."""
    return sys.platform != "linux" or any(n.startswith(_GPU_NODES) for n in os.listdir("/dev"))
