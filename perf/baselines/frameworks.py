"""The peers that run on the host: C, Kokkos, libraries, and other Python frameworks for kernels.

Each has a `name`, a `compiler` and its `threads`, and the methods of `Baseline` for its cases.
"""

from __future__ import annotations

import contextlib
import io
import os
import warnings
from collections.abc import Collection
from importlib import import_module, util
from typing import Any

import portable as pt
from portable.perf.results import platforms

from .kokkos import Kokkos
from .libraries import Blas, NumPy, SciPy
from .openmp import OpenMP, PlainOpenMP

C = ("OpenMP", "plain OpenMP")
FRAMEWORKS = ("Taichi", "Warp")
_FRAMEWORKS = {"Taichi": "taichi", "Warp": "warp"}
_OTHERS: dict[str, Any] = {
    "OpenMP": OpenMP, "plain OpenMP": PlainOpenMP, "Kokkos": Kokkos, "NumPy": NumPy, "BLAS": Blas,
    "SciPy": SciPy,
}  # fmt: skip


def _framework(name: str, threads: int) -> Any:
    if util.find_spec(_FRAMEWORKS[name]) is None:
        raise pt.BackendUnavailableError("install the extra 'frameworks'")
    if platforms.vector_bits() < platforms.widest_vectors():
        raise pt.BackendUnavailableError("its vectors cannot be limited")
    # Or Taichi would call home, and greet on standard output.
    os.environ |= {"TI_SKIP_VERSION_CHECK": "ON", "ENABLE_TAICHI_HEADER_PRINT": "False"}
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            module = import_module(f".{_FRAMEWORKS[name]}_kernels", __package__)
            return module.Peer(threads)
    except (ImportError, OSError, RuntimeError) as error:
        raise pt.BackendUnavailableError(f"it did not start: {error}") from None


def on_host(names: Collection[str], unavailable: dict[str, str]) -> dict[str, Any]:
    """Those that work here. They take Views of the backend "numba"."""
    found, threads = {}, pt.concurrency("numba")
    for name in (name for name in (*_OTHERS, *_FRAMEWORKS) if name in names):
        try:
            found[name] = _OTHERS[name](threads) if name in _OTHERS else _framework(name, threads)
        except ImportError:
            unavailable[name] = "install the extra 'peers'"
        except pt.BackendUnavailableError as error:
            unavailable[name] = str(error)
    return found
