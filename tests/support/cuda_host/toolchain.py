"""Compiles CUDA source twice: with the real NVRTC, to check it, and with g++, to run it."""

import ctypes
import functools
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import portable as pt
from portable.backends.cuda.nvrtc import compile_kernel

HERE = Path(__file__).parent
FLAGS = ["-std=c++17", "-O1", "-shared", "-fPIC", "-ffp-contract=off"]
CHECKS = ["-fsanitize=undefined,float-cast-overflow", "-fno-sanitize=pointer-overflow"]
HEADLINE = "construct update try_gaps move_on pack tally deal count antidiagonal".split()  # noqa: SIM905
checks_the_oldest = True
spills = {}  # kernel name -> the most bytes of registers spilled


@functools.cache
def real_cupy():
    try:
        import cupy

        cupy.cuda.nvrtc.getVersion()
    except (ImportError, OSError, RuntimeError) as error:
        raise pt.BackendUnavailableError(f"NVRTC is not installed: {error}") from None
    if not shutil.which("g++"):
        raise pt.BackendUnavailableError("g++ is not installed")
    return cupy


def check_with_nvrtc(source, options):
    """Machine code for the newest architecture and perhaps the oldest, without a warning.

    A headline kernel must also keep all its variables in registers.
    """
    nvrtc = real_cupy().cuda.nvrtc
    supported = nvrtc.getSupportedArchs()
    as_cupy = [each for each in options if "ptxas" not in each]
    as_cupy.append("--device-as-default-execution-space")
    for architecture in (min(supported), max(supported))[not checks_the_oldest :]:
        code, log = compile_kernel(nvrtc, source, as_cupy, f"sm_{architecture}")
        assert code.startswith(b"\x7fELF")
        assert "warning" not in log, f"{log}\n{source}"
        for name, spilled in re.findall(
            r"properties for (\w+)\s.*?(\d+) bytes spill stores", log, re.S
        ):
            spills[name] = max(spills.get(name, 0), int(spilled))
            assert not (int(spilled) and name.removeprefix("launch_") in HEADLINE), log


def _build(source, *flags):
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "library.so")
        command = ["g++", *FLAGS, *flags, "-x", "c++", "-", "-o", library]
        done = subprocess.run(command, input=source, text=True, capture_output=True)
        assert done.returncode == 0, f"{done.stderr}\n{source}"
        return ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL if not flags else ctypes.RTLD_LOCAL)


@functools.cache
def grid_runner():
    return _build((HERE / "grid.cpp").read_text()).run_grid


def build_for_host(source):
    grid_runner()
    kernels = re.findall(
        r"(?:__global__ void|\nKERNEL)(?: __launch_bounds__\(\d+\))?\s+(\w+)\(", source
    )
    exports = "".join(f"\nEXPORT({name})" for name in kernels)
    return _build(source + exports, *CHECKS, "-fno-gnu-unique", "-include", HERE / "cuda_host.h")
