"""The real NVRTC, which also keeps the PTX behind each cubin that it gives out."""

from __future__ import annotations

import hashlib
import json
import struct
from typing import Any, NamedTuple

from portable.runtime import cache


class Build(NamedTuple):
    ptx: str
    log: str


def elf_size(image: bytes) -> int:
    """The bytes that its headers need."""
    programs, sections = struct.unpack_from("<2Q", image, 32)
    program_size, program_count, section_size, section_count = struct.unpack_from("<4H", image, 54)
    return int(
        max(programs + program_size * program_count, sections + section_size * section_count)
    )


def _key(image: bytes) -> str:
    size = elf_size(image)
    return hashlib.sha256(image[:size].ljust(size, b"\0")).hexdigest()


class Nvrtc:
    def __init__(self, real: Any) -> None:
        self._real, self._builds = real, dict[str, bytes]()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def getVersion(self) -> tuple[Any, ...]:
        return (*self._real.getVersion(), "executor")  # a real GPU's cached cubins have no PTX here

    def getCUBIN(self, prog: int) -> bytes:
        image: bytes = self._real.getCUBIN(prog)
        build = Build(self._real.getPTX(prog).decode(), self._real.getProgramLog(prog))
        self._builds[_key(image)] = stored = json.dumps(build).encode()
        cache.write("ptx-of-cubin", [_key(image)], stored)
        return image

    def build_of(self, image: bytes) -> Build | None:
        """None if the image is cut short, or is not from here."""
        if image[:4] != b"\x7fELF" or len(image) < max(64, elf_size(image)):
            return None
        stored = self._builds.get(_key(image)) or cache.read("ptx-of-cubin", [_key(image)])
        return Build(*json.loads(stored)) if stored else None
