"""The baselines that run on the host: C with OpenMP, and other Python frameworks for kernels."""

from __future__ import annotations

import contextlib
import io
import os
from collections.abc import Collection
from importlib import import_module, util
from typing import Any

import portable as pt

from .openmp import OpenMP

_FRAMEWORKS = {"Taichi": "taichi", "Warp": "warp"}


def _framework(name: str, threads: int) -> Any:
    if util.find_spec(_FRAMEWORKS[name]) is None:
        raise pt.BackendUnavailableError("install the extra 'frameworks'")
    # Or Taichi would call home, and greet on standard output.
    os.environ |= {"TI_SKIP_VERSION_CHECK": "ON", "ENABLE_TAICHI_HEADER_PRINT": "False"}
    try:
        module = import_module(f".{_FRAMEWORKS[name]}_streams", __package__)
        with contextlib.redirect_stdout(io.StringIO()):
            return module.Streams(threads)
    except (ImportError, OSError, RuntimeError) as error:
        raise pt.BackendUnavailableError(f"it did not start: {error}") from None


def on_host(names: Collection[str], unavailable: dict[str, str]) -> dict[str, Any]:
    """Those that work here. They take Views of the backend "numba"."""
    found, threads = {}, pt.concurrency("numba")
    for name in (each for each in ("OpenMP", *_FRAMEWORKS) if each in names):
        try:
            found[name] = OpenMP(threads) if name == "OpenMP" else _framework(name, threads)
        except pt.BackendUnavailableError as error:
            unavailable[name] = str(error)
    return found
