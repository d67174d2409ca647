"""Which backends a benchmark runs on."""

from __future__ import annotations

import portable as pt
from portable.runtime.selection import backend_class, backend_names, why_unavailable


def further_opencl_devices() -> list[pt.Backend]:
    """Those after the first, which may have another compiler. A simulator is too slow."""
    if why_unavailable("opencl"):
        return []
    devices = enumerate(backend_class("opencl").devices())
    names = [f"opencl:{n}" for n, device in devices if n and "(simulator, " not in device]
    return [pt.get_backend(name) for name in names if not why_unavailable(name)]


def chosen_backends(named: list[str] | None, unavailable: dict[str, str]) -> list[pt.Backend]:
    """By default, all that work here, and every OpenCL device."""
    if not named:
        names = [name for name in backend_names() if not backend_class(name).interprets]
        unavailable |= {name: reason for name in names if (reason := why_unavailable(name))}
        usual = [pt.get_backend(name) for name in names if name not in unavailable]
        return usual + further_opencl_devices()
    backends = [pt.get_backend(name.strip()) for listed in named for name in listed.split(",")]
    for backend in backends:
        if backend.interprets:
            raise pt.ArgumentError(f"{backend.name} is an interpreter, and is never benchmarked")
    return list(dict.fromkeys(backends))
