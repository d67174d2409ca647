"""Starting the OpenCL drivers that pip installs, so that the user has to set nothing."""

from __future__ import annotations

import ctypes
import functools
import mmap
import os
import site
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

INTEL_PLATFORM = "Intel(R) OpenCL"
TARGET_VARIABLES = ("CL_CONFIG_CPU_TARGET_ARCH", "POCL_LLVM_CPU_NAME")  # they choose a processor
_EXTRA_DRIVERS, _CHOSEN_DRIVERS = "OCL_ICD_FILENAMES", "OCL_ICD_VENDORS"
_INTEL_OPTIONS, _COPY_LIMIT = "CL_CONFIG_LLVM_OPTIONS", "sycl-barrier-copy-instruction-threshold"
_SHORTER_THAN_A_SLEEP = 200e-6  # seconds
_DEVICE_WORDS = 128  # PoCL 3.0's record of a device is longer than this
# LLVM's name for each of PoCL's libraries of built-ins, with the features that it takes.
_PROCESSORS = {
    "skylake-avx512": {"avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"},
    "haswell": {"avx2", "bmi1", "bmi2", "fma", "movbe"},
    "x86-64": set(),
}
_NARROWER = {"haswell": 32, "core-avx2": 32, "nehalem": 16, "corei7": 16, "x86-64": 16}
_renamed: dict[int, str] = {}  # by the device's address


def intel_runtime() -> Path | None:
    """The library of the package `intel-opencl-rt`, whose own `.icd` file names a wrong path."""
    prefixes = [sys.prefix, *([site.USER_BASE] if site.ENABLE_USER_SITE else [])]
    paths = (Path(prefix, "lib", "libintelocl.so") for prefix in prefixes if prefix)
    return next((path for path in paths if path.exists()), None)


@contextmanager
def installed_drivers() -> Iterator[None]:
    """Show Intel's runtime to the ICD loader, which reads its variables at its first call.

    A user who has chosen the drivers gets only those.
    """
    library = intel_runtime()
    if library is None or os.environ.get(_CHOSEN_DRIVERS) or _EXTRA_DRIVERS in os.environ:
        yield
        return
    os.environ[_EXTRA_DRIVERS] = str(library)
    try:
        yield
    finally:
        del os.environ[_EXTRA_DRIVERS]


@functools.cache
def expect_many_barriers() -> None:
    """Ready Intel's runtime for a GPU's schedules. It reads its options at its first context.

    Its pass that recomputes values after barriers uses freed memory in a kernel with dozens of
    them. The option leaves that pass nothing to copy, in every kernel of the process, so it is set
    only where it is needed.
    """
    library, options = intel_runtime(), os.environ.get(_INTEL_OPTIONS, "")
    is_chosen = os.environ.get(_CHOSEN_DRIVERS) or _EXTRA_DRIVERS in os.environ
    if library is None or is_chosen or _COPY_LIMIT in options:
        return
    with library.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as code:
        if code.find(_COPY_LIMIT.encode()) >= 0:  # an option that it lacks would end the process
            os.environ[_INTEL_OPTIONS] = f"{options} -{_COPY_LIMIT}=0".strip()


def wait_without_helping(launch: Any) -> None:
    """Intel's runtime puts a thread that waits to work, beside all of a sub-device's cores."""
    started = time.perf_counter()
    while launch.command_execution_status > 0:  # 0 is complete, and an error is negative
        waited = time.perf_counter() - started
        if waited > _SHORTER_THAN_A_SLEEP:
            time.sleep(min(waited / 64, 0.001))


def wait_awake(command: Any) -> None:
    """PoCL's own wait sleeps at once, and waking from that takes longer than a short kernel."""
    try:
        limit = time.perf_counter() + _SHORTER_THAN_A_SLEEP
        while command.command_execution_status > 0 and time.perf_counter() < limit:
            os.sched_yield()  # to any of its threads that wants this core
    finally:
        command.wait()  # even after Ctrl-C, since it may still write to the host's memory


def is_pocl(device: Any) -> bool:
    return "Portable Computing Language" in device.platform.name


def vector_bytes(device: Any) -> int:
    """Of a CPU's registers. PoCL gives the hardware's even when it compiles for a lesser one."""
    named = (os.environ.get(variable, "") for variable in TARGET_VARIABLES)
    limits = (_NARROWER.get(name, 64) for name in named)
    return max(min(4 * int(device.native_vector_width_int), *limits), 16)


def processor_name(device: Any) -> str | None:
    """The processor that `name_processor` told this device to compile for, if it did."""
    return _renamed.get(device.int_ptr)


def name_processor(device: Any) -> bool:
    """Tell PoCL 3.0 which processor to compile for, and say whether the device can build kernels.

    Its LLVM 14 calls a newer processor, such as AMD's Zen 5, "generic", and then refuses that name
    in every build. Later releases fall back on the processor's features, and take any other name
    from `POCL_LLVM_CPU_NAME`. This does both for 3.0, which has no setting for it.
    """
    if not is_pocl(device) or "x86_64" not in device.version:
        return True
    is_unknown = device.version.endswith("-generic")
    if device.driver_version.startswith("3.0"):
        name = os.environ.get("POCL_LLVM_CPU_NAME") or (_by_features() if is_unknown else None)
        if name and _replace_name(device.int_ptr, device.version.rpartition("-gnu-")[2], name):
            _renamed[device.int_ptr] = name
            return True
    return not is_unknown


def _by_features() -> str:
    features: set[str] = set()
    with suppress(OSError):
        features = set(Path("/proc/cpuinfo").read_text().partition("\n\n")[0].split())
    return next(name for name, needed in _PROCESSORS.items() if needed <= features)


def _replace_name(device: int, old: str, new: str) -> bool:
    """In the device's record, the pointer to the name follows the pointer to the target triple.

    Both strings are checked before anything is written, so another layout is left alone. They are
    read through /proc, where a word that is no pointer gives an error and not a crash.
    """
    with suppress(OSError), open("/proc/self/mem", "rb", buffering=0) as memory:

        def points_to(word: int, text: bytes) -> bool:
            try:
                return os.pread(memory.fileno(), len(text), word) == text
            except (OSError, OverflowError):
                return False

        record = os.pread(memory.fileno(), 8 * _DEVICE_WORDS, device)
        words = [word for (word,) in struct.iter_unpack("Q", record)]
        for place in range(1, len(words)):
            follows_triple = points_to(words[place - 1], b"x86_64-unknown-linux-gnu\0")
            if follows_triple and points_to(words[place], old.encode() + b"\0"):
                duplicate = ctypes.CDLL(None).strdup  # PoCL owns the string, and may free it
                duplicate.restype = ctypes.c_void_p
                ctypes.c_void_p.from_address(device + 8 * place).value = duplicate(new.encode())
                return True
    return False
