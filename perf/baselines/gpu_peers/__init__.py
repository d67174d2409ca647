"""Other libraries on a CUDA device, wherever they are installed. None is a dependency.

Each has a `name`, a `compiler` and the `cases` that it does, with those methods of `Baseline`.
They share the memory of the layer's Views, and run on the default stream, as the layer does.
"""

from __future__ import annotations

from importlib import import_module, util
from typing import Any

import portable as pt
from portable.perf.baselines.cub import Cub

STREAMS = ("copy", "mul", "add", "triad", "dot", "launch")
# Each one's module here, and the packages that it needs.
_LIBRARIES = {
    "CuPy": ("cupy_calls", ["cupy"]),
    "PyTorch": ("torch_calls", ["torch"]),
    "Triton": ("triton_kernels", ["torch", "triton"]),
    "numba-cuda": ("numba_kernels", ["numba_cuda"]),
}
NAMES = (Cub.name, *_LIBRARIES)


def open_peer(name: str, backend: pt.Backend) -> Any:
    """On a CUDA backend's device. Raises `BackendUnavailableError`, with the cause."""
    if name == Cub.name:
        return Cub(backend)
    module, packages = _LIBRARIES[name]
    if lacking := [package for package in packages if util.find_spec(package) is None]:
        raise pt.BackendUnavailableError(f"{lacking[0]} is not installed")
    if backend.cuda_device:
        raise pt.BackendUnavailableError("it is timed on the first GPU: see CUDA_VISIBLE_DEVICES")
    try:
        return import_module(f".{module}", __name__).on_gpu()
    except Exception as error:  # each library has its own errors for a driver that it cannot use
        raise pt.BackendUnavailableError(f"it did not start: {error}") from None
