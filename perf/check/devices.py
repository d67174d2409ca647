"""What `portable check` tests: real devices, and the PTX executor for those that are not here."""

from __future__ import annotations

import portable as pt
from portable.backends.opencl import OpenCLBackend
from portable.perf.ptx.stand_in import StandIn, open_backend


def lesser_twin(backend: OpenCLBackend) -> pt.Backend:
    """The same device, without the features that many GPUs lack."""
    shape = "gpu" if backend.gpu_shaped else "cpu"
    return OpenCLBackend(
        f"lesser {backend.name}", backend.cl_device, shape, ["float64", "atomics64"]
    )


def gpu_shaped_twin(backend: OpenCLBackend) -> pt.Backend:
    return OpenCLBackend(f"{backend.name} with a GPU's schedules", backend.cl_device, "gpu")


def executors() -> list[pt.Backend]:
    """The CUDA backend on NVRTC's oldest and newest targets, or nothing without NVRTC."""
    try:
        stand_ins = {age: StandIn(age) for age in ("oldest", "newest")}
    except pt.BackendUnavailableError:
        return []
    return [open_backend(f"PTX of the {age} target", each) for age, each in stand_ins.items()]
