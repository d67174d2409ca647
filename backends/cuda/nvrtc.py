"""CUDA source to machine code, with NVRTC. This needs no GPU.

CuPy's own compile step would flush float32 denormals, which changes results.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from portable.errors import BackendError, BackendUnavailableError

_BOUNDS = re.compile(r"(?<=__global__ void __launch_bounds__\()(\d+)\)")
# Asking for only so many threads on a multiprocessor lets each have 48 registers, then 64 and so
# on.
_RESIDENT_THREADS = (1280, 1024, 768, 512, 256)
_REGISTERS = 1 << 16  # of a multiprocessor
# From this release on NVRTC has a cache of its own, and a hit there logs no registers or spills.
_FIRST_WITH_CACHE = (12, 9)


class Compiled(NamedTuple):
    code: bytes
    log: str

    @property
    def registers(self) -> int:
        return max(map(int, re.findall(r"Used (\d+) registers", self.log)), default=0)

    @property
    def spilled(self) -> int:
        """Bytes of registers kept in memory, if the log has the assembler's figures."""
        return sum(map(int, re.findall(r"(\d+) bytes spill stores", self.log)))


def target_for(nvrtc: Any, capability: int) -> str:
    """Machine code for this GPU or, if it is newer than NVRTC, PTX for its driver to finish."""
    supported = nvrtc.getSupportedArchs()
    if capability in supported:
        return f"sm_{capability}"
    older = [architecture for architecture in supported if architecture < capability]
    if not older:
        raise BackendUnavailableError(
            f"this NVRTC does not support compute capability {capability / 10}: "
            "install the extra 'cuda12' in place of 'cuda13'"
        )
    return f"compute_{max(older)}"


def compile_source(nvrtc: Any, source: str, options: Sequence[str], target: str) -> Compiled:
    if nvrtc.getVersion()[:2] >= _FIRST_WITH_CACHE:
        options = [*options, "--no-cache"]
    program = nvrtc.createProgram(source, "kernel.cu", (), ())
    try:
        nvrtc.compileProgram(program, (*options, f"-arch={target}"))
        # CuPy drops a cubin's last byte, a zero, as if it ended a string.
        code = (
            nvrtc.getCUBIN(program) + b"\0" if target.startswith("sm_") else nvrtc.getPTX(program)
        )
        return Compiled(code, nvrtc.getProgramLog(program))
    except nvrtc.NVRTCError:
        raise BackendError(
            f"NVRTC could not build a kernel:\n{nvrtc.getProgramLog(program)}"
        ) from None
    finally:
        nvrtc.destroyProgram(program)


def compile_kernel(nvrtc: Any, source: str, options: Sequence[str], target: str) -> Compiled:
    """The assembler spills to fit more threads on a multiprocessor. Ask for just few enough."""
    options = [*options, "--ptxas-options=-v"]
    tries = [compile_source(nvrtc, source, options, target)]
    for resident in _RESIDENT_THREADS:
        if tries[-1].spilled and tries[-1].registers < min(_REGISTERS // resident // 8 * 8, 255):
            tries.append(compile_source(nvrtc, _with_room(source, resident), options, target))
    return min(tries, key=lambda usage: usage.spilled)


def _with_room(source: str, resident: int) -> str:
    def bounds(match: re.Match[str]) -> str:
        threads = int(match[1])
        return f"{threads}, {max(resident // max(threads, 32), 1)})"

    return _BOUNDS.sub(bounds, source)
