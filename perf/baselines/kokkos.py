"""Kokkos, where it is installed: by itself, or as the part of Trilinos that Debian has."""

from __future__ import annotations

import ctypes
import os
import sys
from pathlib import Path

import portable as pt

from .compiled import TUNED, CompiledPeer, build, compiler_in


def _installation() -> list[str]:
    """The flags that build against it."""
    chosen = os.environ.get("KOKKOS_ROOT")
    for prefix in map(Path, [chosen] if chosen else [sys.prefix, "/usr/local", "/usr"]):
        for headers in (prefix / "include" / folder for folder in ("", "kokkos", "trilinos")):
            libraries = sorted(prefix.glob("lib*/lib*kokkoscore.*")) + sorted(
                prefix.glob("lib/*-linux-*/lib*kokkoscore.*")
            )
            if libraries and (headers / "Kokkos_Core.hpp").exists():
                return [
                    f"-I{headers}",
                    str(libraries[0]),
                    f"-Wl,-rpath,{libraries[0].parent}",
                    "-ldl",
                ]
    raise pt.BackendUnavailableError(
        f"KOKKOS_ROOT is {chosen}, which has no Kokkos_Core.hpp with a library"
        if chosen
        else "install it and set KOKKOS_ROOT, or install Debian's libtrilinos-kokkos-dev"
    )


class Kokkos(CompiledPeer):
    def __init__(self, threads: int) -> None:
        compiler = compiler_in("CXX", "c++")
        library = build(compiler, "kokkos.cpp", ["-std=c++20", *TUNED, *_installation()])
        super().__init__(compiler, {"": library}, threads)
        library.space_name.restype = ctypes.c_char_p
        self.name, self.threads = f"Kokkos {library.space_name().decode()}", library.concurrency()
        release = library.version()
        self.compiler = f"Kokkos {release // 10000}.{release // 100 % 100}, {self.compiler}"
