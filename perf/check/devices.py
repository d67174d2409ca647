"""What `portable check` tests: real devices, and the PTX executor for those that are not here."""

from __future__ import annotations

import functools

import portable as pt
from portable.backends.cuda import CudaBackend
from portable.backends.cuda.ptx.stand_in import StandIn
from portable.backends.opencl import OpenCLBackend

_TARGETS = {f"PTX of the {age} target": age for age in ("oldest", "newest")}


def lesser_twin(backend: OpenCLBackend) -> pt.Backend:
    """The same device, without the features that many GPUs lack."""
    shape = "gpu" if backend.gpu_shaped else "cpu"
    return OpenCLBackend(
        f"lesser {backend.name}", backend.cl_device, shape, ["float64", "atomics64"]
    )


def gpu_shaped_twin(backend: OpenCLBackend) -> pt.Backend:
    return OpenCLBackend(f"{backend.name} with a GPU's schedules", backend.cl_device, "gpu")


@functools.cache
def open_device(name: str) -> pt.Backend:
    """A backend, or one of the `executors`, by its name."""
    return (
        CudaBackend(name, 0, StandIn(_TARGETS[name])) if name in _TARGETS else pt.get_backend(name)
    )


def executors() -> list[pt.Backend]:
    """The CUDA backend on NVRTC's oldest and newest targets, or nothing without NVRTC."""
    try:
        return list(map(open_device, _TARGETS))
    except pt.BackendUnavailableError:
        return []
