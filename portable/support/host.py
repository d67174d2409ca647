"""Facts about the machine that this process runs on."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import mmap
import os
import platform
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray


CONTROL_GROUPS, OWN_CONTROL_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")

_CACHES = "/sys/devices/system/cpu/cpu0/cache"


def _control_files(controller: str, name: str) -> Iterator[list[str]]:
    """The words of one file of this process's control group, and of each group above it."""
    groups = [""]
    with contextlib.suppress(OSError):
        lines = (line.split(":", 2) for line in OWN_CONTROL_GROUPS.read_text().splitlines())
        groups += (path for _, names, path in lines if controller in names.split(","))
    own = (Path("/", group) for group in groups)
    for group in {folder for path in own for folder in (path, *path.parents)}:
        with contextlib.suppress(OSError, ValueError):
            yield Path(CONTROL_GROUPS, controller, group.relative_to("/"), name).read_text().split()


@functools.cache
def host_memory() -> int:
    """The machine's bytes, or its container's."""
    limits = (*_control_files("", "memory.max"), *_control_files("memory", "memory.limit_in_bytes"))
    sizes = (int(word) for words in limits for word in words if word.isdecimal())
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *sizes])


def address_room() -> int:
    """The bytes that this process may still map, under `ulimit -v` and `ulimit -d`."""
    import resource

    try:
        pages = Path("/proc/self/statm").read_text().split()
    except OSError:
        pages = ["0"] * 6
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    used = (int(pages[column]) * resource.getpagesize() for column in (0, 5))
    return min((a - b for a, b in zip(limits, used, strict=True) if a >= 0), default=1 << 62)


def usable_cores() -> int:
    """Those that this process may run on, or fewer if its container has a quota of their time."""
    old = zip(
        _control_files("cpu", "cpu.cfs_quota_us"),
        _control_files("cpu", "cpu.cfs_period_us"),
        strict=False,
    )
    limits = (*_control_files("", "cpu.max"), *(quota + period for quota, period in old))
    shares = (
        -(-int(limit[0]) // int(limit[1]))
        for limit in limits
        if len(limit) == 2 and "".join(limit).isdecimal()
    )
    return max(min([len(allowed_cores()), *shares]), 1)


def processor_name() -> str:
    try:
        with open("/proc/cpuinfo") as lines:
            return next(n.partition(":")[2].strip() for n in lines if n.startswith("model name"))
    except (OSError, StopIteration):
        return platform.machine()


@functools.cache
def cache_sizes() -> tuple[int, int]:
    """The bytes of a core's first two data caches, or usual ones if the system does not say."""
    with contextlib.suppress(OSError, ValueError):
        first, second = (
            int(Path(f"{_CACHES}/index{index}/size").read_text().strip().removesuffix("K"))
            for index in (0, 2)
        )
        return max(first, 16) << 10, max(second, 256) << 10
    return 32 << 10, 1 << 20


def allowed_cores() -> set[int]:
    """The cores that this process may run on."""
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


@functools.cache
def _started() -> float:
    """When this process began, or 0 if the system does not say."""
    with contextlib.suppress(OSError, AttributeError, ValueError, IndexError):
        ticks = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[19])
        age = time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
        return time.time() - age - 0.05  # both clocks tick coarsely
    return 0.0


os.register_at_fork(before=_started)  # a child has its parent's modules


def changed_since_start(path: str) -> bool:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return False
    return max(status.st_mtime, status.st_ctime) >= _started()


def advise_huge_pages(memory: Any) -> None:
    """For an array that is yet to be touched. They spare page faults, and misses of the TLB."""
    if hasattr(mmap, "MADV_HUGEPAGE"):
        skipped = -address_of(memory) % mmap.PAGESIZE
        start, length = address_of(memory) + skipped, memory.nbytes - skipped
        ctypes.CDLL(None).madvise(
            ctypes.c_void_p(start), ctypes.c_size_t(length), mmap.MADV_HUGEPAGE
        )
