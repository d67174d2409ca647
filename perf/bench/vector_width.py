"""Running the benchmark with narrower vectors. Each compiler reads its limit once, at its start."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
from collections.abc import Sequence

import numpy as np

import portable as pt
from portable.perf.baselines.target import target_within
from portable.perf.results import platforms

_VARIABLES = {
    128: {
        "POCL_LLVM_CPU_NAME": "nehalem", "POCL_KERNELLIB_NAME": "sse41",
        "CL_CONFIG_CPU_TARGET_ARCH": "corei7", "OPENBLAS_CORETYPE": "Nehalem",
    },
    256: {
        "POCL_LLVM_CPU_NAME": "haswell", "POCL_KERNELLIB_NAME": "avx2",
        "CL_CONFIG_CPU_TARGET_ARCH": "core-avx2", "OPENBLAS_CORETYPE": "Haswell",
    },
}  # fmt: skip


def needs_a_new_process(bits: int | None) -> bool:
    if bits and bits > platforms.widest_vectors():
        raise pt.ArgumentError(
            f"this processor's vectors have {platforms.widest_vectors()} bits, not {bits}"
        )
    return bits is not None and bits < platforms.vector_bits()


def limits(bits: int) -> dict[str, str]:
    """The environment of a process whose compilers and libraries keep to that width."""
    assert platform.machine() == "x86_64", "no other processor counts as wider than 128 bits"
    dispatched = np.show_config("dicts")["SIMD Extensions"].get("found", [])

    wider = ("AVX512", "X86_V4", *(("AVX", "F16C", "FMA", "X86_V3") if bits == 128 else ()))
    name, features = target_within(bits)
    return _VARIABLES[bits] | {
        platforms.LIMIT: str(bits),
        "NUMBA_CPU_NAME": name,
        "NUMBA_CPU_FEATURES": features,
        "NPY_DISABLE_CPU_FEATURES": " ".join(
            feature for feature in dispatched if feature.startswith(wider)
        ),
    }


def run_limited(bits: int, arguments: Sequence[str]) -> int:
    """The same command, in a process that has those limits from its start."""
    command = [sys.executable, "-P", "-m", "portable", *arguments]
    with subprocess.Popen(command, env=os.environ | limits(bits)) as child:
        try:
            status = child.wait()
        finally:
            child.terminate()
    return status if status >= 0 else 128 - status
