"""CUDA source to machine code, with NVRTC. This needs no GPU.

CuPy's own compile step would flush float32 denormals, which changes results.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from portable.errors import BackendError, BackendUnavailableError


class Compiled(NamedTuple):
    code: bytes
    log: str


def target_for(nvrtc: Any, capability: int) -> str:
    """Machine code for this GPU or, if it is newer than NVRTC, PTX for its driver to finish."""
    supported = nvrtc.getSupportedArchs()
    if capability in supported:
        return f"sm_{capability}"
    older = [each for each in supported if each < capability]
    if not older:
        raise BackendUnavailableError(
            f"this NVRTC does not support compute capability {capability / 10}: "
            "install the extra 'cuda12' in place of 'cuda13'"
        )
    return f"compute_{max(older)}"


def compile_source(nvrtc: Any, source: str, options: Sequence[str], target: str) -> Compiled:
    program = nvrtc.createProgram(source, "kernel.cu", (), ())
    try:
        nvrtc.compileProgram(program, (*options, f"-arch={target}"))
        code = nvrtc.getCUBIN(program) if target.startswith("sm_") else nvrtc.getPTX(program)
        return Compiled(code, nvrtc.getProgramLog(program))
    except nvrtc.NVRTCError:
        raise BackendError(
            f"NVRTC could not build a kernel:\n{nvrtc.getProgramLog(program)}"
        ) from None
    finally:
        nvrtc.destroyProgram(program)
