"""Facts about the machine that this process runs on."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import os
import platform
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray


@functools.cache
def host_memory() -> int:
    """The machine's bytes, or its container's."""
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(Path("/sys/fs/cgroup", limit).read_text()))
    return min(sizes)


def processor_name() -> str:
    try:
        with open("/proc/cpuinfo") as lines:
            return next(n.partition(":")[2].strip() for n in lines if n.startswith("model name"))
    except (OSError, StopIteration):
        return platform.machine()


def allowed_cores() -> set[int]:
    """Those that this process may run on."""
    return (
        os.sched_getaffinity(0)
        if hasattr(os, "sched_getaffinity")
        else set(range(os.cpu_count() or 1))
    )


# `array.ctypes.data` takes as long as a whole launch. NumPy's C API fixes the pointer's place as
# the first field after the object's header, so read it from there.
read_pointer = ctypes.c_size_t.from_address
DATA_FIELD = object.__basicsize__


def address_of(array: NDArray[Any]) -> int:
    return read_pointer(id(array) + DATA_FIELD).value
