"""Which backends a benchmark runs on."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator

import portable as pt
from portable.runtime.selection import backend_class, backend_names, why_unavailable
from portable.support.host import usable_cores

_PINNING = "POCL_AFFINITY"


def further_opencl_devices() -> list[pt.Backend]:
    """Those after the first, which may have another compiler. A simulator is too slow."""
    if why_unavailable("opencl"):
        return []
    devices = enumerate(backend_class("opencl").devices())
    names = [f"opencl:{n}" for n, each in devices if n and "(simulator, " not in each]
    return [pt.get_backend(name) for name in names if not why_unavailable(name)]


@contextlib.contextmanager
def pinned_threads() -> Iterator[bool]:
    """PoCL's threads often wake on one core, which doubles some samples. It reads this once.

    It pins them to the machine's first cores, so the process must have all. Gives whether it asked.
    """
    is_ours = _PINNING not in os.environ and usable_cores() == os.cpu_count()
    os.environ |= {_PINNING: "1"} if is_ours else {}
    try:
        yield os.environ.get(_PINNING) == "1"
    finally:
        if is_ours:  # or ranks that a study starts would share one core
            del os.environ[_PINNING]


def chosen_backends(named: list[str] | None, unavailable: dict[str, str]) -> list[pt.Backend]:
    """By default, all that work here, and every OpenCL device."""
    if not named:
        names = [name for name in backend_names() if not backend_class(name).interprets]
        unavailable |= {name: reason for name in names if (reason := why_unavailable(name))}
        usual = [pt.get_backend(name) for name in names if name not in unavailable]
        return usual + further_opencl_devices()
    backends = [pt.get_backend(name.strip()) for each in named for name in each.split(",")]
    for each in backends:
        if each.interprets:
            raise pt.ArgumentError(f"{each.name} is an interpreter, and is never benchmarked")
    return list(dict.fromkeys(backends))
