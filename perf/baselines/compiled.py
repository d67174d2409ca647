"""Peers in C and C++, which the system's compiler builds. They share their functions' names."""

from __future__ import annotations

import ctypes
import functools
import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import portable as pt
from portable.algorithms.kmers.frequencies import PatternSearch
from portable.perf.results import platforms
from portable.runtime import cache
from portable.support.host import processor_name

from . import Candidates, read_source
from .layouts import Deck, HeatGrid

_FLAGS = ["-O3", "-march=native", "-fno-math-errno", "-fno-trapping-math", "-fopenmp"]
TUNED = ["-ffinite-math-only", "-fno-signed-zeros"]  # or GCC does not use `maxps`
_NARROWER = {128: ["-mno-avx"], 256: ["-mno-avx512f"]}


def compiler_in(variable: str, usual: str) -> tuple[str, ...]:
    return tuple(shlex.split(os.environ.get(variable) or usual))


def _output(command: Sequence[str], source: str = "") -> bytes:
    try:
        return subprocess.run(
            command, input=source.encode(), capture_output=True, check=True
        ).stdout
    except OSError:
        raise pt.BackendUnavailableError(f"there is no compiler '{command[0]}'") from None
    except subprocess.CalledProcessError as error:
        lines = error.stderr.decode(errors="replace").splitlines()
        cause = next((line for line in lines if "error" in line), "it failed")
        raise pt.BackendUnavailableError(f"'{command[0]}' could not build it: {cause}") from None


@functools.cache
def version_of(compiler: tuple[str, ...]) -> str:
    return _output([*compiler, "--version"]).decode(errors="replace").partition("\n")[0]


def flags() -> list[str]:
    bits = platforms.vector_bits()
    is_limited = platform.machine() == "x86_64" and bits < platforms.widest_vectors()
    return _FLAGS + (_NARROWER[bits] if is_limited else [])


def build(compiler: tuple[str, ...], name: str, extra: Sequence[str] = ()) -> ctypes.CDLL:
    """Raises `BackendUnavailableError` with the compiler's first complaint."""
    language, source = "c++" if name.endswith(".cpp") else "c", read_source(name)
    command = [
        *compiler,
        *flags(),
        "-shared",
        "-fPIC",
        "-x",
        language,
        "-",
        "-x",
        "none",
        *extra,
        "-lm",
    ]
    key = [
        source,
        *command,
        version_of(compiler),
        processor_name(),
        *sorted(platforms.processor_features()),
    ]
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "peer.so")

        def built() -> bytes:
            _output([*command, "-o", str(library)], source)
            return library.read_bytes()

        library.write_bytes(cache.cached("peers", key, built))
        try:
            return ctypes.CDLL(str(library))
        except OSError as error:
            cache.forget("peers", key)
            raise pt.BackendUnavailableError(f"it did not load: {error}") from None


def _argument(value: Any) -> Any:
    if isinstance(value, pt.View):
        address = ctypes.c_void_p(value.buffer.address)
        vars(address)["view"] = value  # which must outlive the call
        return address
    return ctypes.c_double(value) if isinstance(value, float) else ctypes.c_int64(value)


class CompiledPeer:
    """`libraries` are builds of one source, by the names of their tunings."""

    name: str

    def __init__(
        self, compiler: tuple[str, ...], libraries: dict[str, ctypes.CDLL], threads: int
    ) -> None:
        self._libraries, self.threads = libraries, threads
        self.compiler = " ".join([version_of(compiler), *flags()])
        for library in libraries.values():
            library.use_threads(_argument(threads))

    def calls(self, name: str, *values: Any, tuning: str = "") -> Candidates:
        arguments, found = [_argument(value) for value in values], Candidates()
        for label, library in self._libraries.items():
            function = getattr(library, name)
            function.restype = ctypes.c_double if name.startswith("stream_dot") else None
            found[", ".join(filter(None, (tuning, label)))] = functools.partial(
                function, *arguments
            )
        return found

    def stream(self, name: str, out: pt.View, x: pt.View, y: pt.View, scalar: float) -> Candidates:
        return self.calls(f"stream_{name}", out, x, y, scalar, len(out))

    def dot(self, x: pt.View, y: pt.View) -> Candidates:
        return self.calls("stream_dot", x, y, len(x))

    def search(self, search: PatternSearch, patterns: int) -> Candidates:
        common = search.frequencies, search.text, search.k, search.windows, patterns
        if search.method == "naive":
            return self.calls("naive", *common)
        if search.method == "hash3":
            return self.calls("hash3", *common, search.summaries)
        hashing = search.hash_parameters
        return self.calls("rabin_karp", *common, search.summaries, search.chunk, *hashing)

    def docking(self, energies: pt.View, deck: Deck) -> Candidates:
        return self.calls("docking", energies, *deck.flat())

    def heat_step(self, grid: HeatGrid) -> Candidates:
        return self.calls("heat_step", *grid, grid.side)
