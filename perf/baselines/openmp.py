"""The same algorithms in C with OpenMP, built by the system's compiler."""

from __future__ import annotations

import ctypes
import os
import platform
import shlex
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import portable as pt
from portable.algorithms.kmers.frequencies import PatternSearch

from . import Candidates, read_source

FLAGS = ["-O3", "-march=native", "-fopenmp"]


def _build(extra: list[str]) -> ctypes.CDLL:
    compiler = shlex.split(os.environ.get("CC") or "cc")
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "baseline.so")
        command = [
            *compiler,
            *FLAGS,
            *extra,
            "-shared",
            "-fPIC",
            "-x",
            "c",
            "-",
            "-o",
            str(library),
        ]
        try:
            subprocess.run(
                command, input=read_source("openmp.c").encode(), capture_output=True, check=True
            )
            return ctypes.CDLL(str(library))
        except (OSError, subprocess.CalledProcessError):
            raise pt.BackendUnavailableError(
                f"'{compiler[0]}' is missing or cannot build OpenMP code: set CC to one that can"
            ) from None


def _argument(value: Any) -> Any:
    if isinstance(value, pt.View):
        return ctypes.c_void_p(value.buffer.address)
    return ctypes.c_double(value) if isinstance(value, float) else ctypes.c_int64(value)


class OpenMP:
    def __init__(self, threads: int) -> None:
        self._libraries = {"default vectors": _build([])}
        if platform.machine() == "x86_64":  # the layer uses the full width, so C may too
            self._libraries["widest vectors"] = _build(["-mprefer-vector-width=512"])
        for library in self._libraries.values():
            library.use_threads(_argument(threads))
            library.stream_dot.restype = ctypes.c_double

    def _calls(self, name: str, *values: Any) -> Candidates:
        arguments = [_argument(value) for value in values]
        return {
            label: partial(getattr(each, name), *arguments)
            for label, each in self._libraries.items()
        }

    def stream(self, name: str, out: pt.View, x: pt.View, y: pt.View, scalar: float) -> Candidates:
        return self._calls(f"stream_{name}", out, x, y, scalar, len(out))

    def dot(self, x: pt.View, y: pt.View) -> Candidates:
        return self._calls("stream_dot", x, y, len(x))

    def search(self, search: PatternSearch, patterns: int) -> Candidates:
        common = search.frequencies, search.text, search.k, search.windows, patterns
        if search.method == "naive":
            return self._calls("naive", *common)
        if search.method == "hash3":
            return self._calls("hash3", *common, search.summaries)
        hashing = search.hash_parameters
        return self._calls("rabin_karp", *common, search.summaries, search.chunk, *hashing)
