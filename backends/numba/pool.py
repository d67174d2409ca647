"""A pool of native threads that run a launch's groups without the GIL.

Numba's own threading layers do not serve: OpenMP kills a forked child, and the work queue aborts
when two Python threads launch at once.
"""

from __future__ import annotations

import ctypes
import functools
import os
import threading
from ctypes import c_int, c_int64, c_size_t, c_ulong, c_void_p
from typing import Any, NamedTuple

from . import objects, stacks
from . import pool_state as at

_FAILED = c_ulong(-1).value


def _python(name: str, result: type, *parameters: type) -> Any:
    """A function of CPython's own thread layer, which works alike on every system."""
    return ctypes.PYFUNCTYPE(result, *parameters)((name, ctypes.pythonapi))


def _address(function: object) -> int:
    return ctypes.cast(function, c_void_p).value or 0  # type: ignore[arg-type]


@functools.cache
def _code() -> list[int]:
    return objects.load("pool", ["launch", "serve"], lambda build: build.pool())


class Pool(NamedTuple):
    launch: int  # the address of `pool_code.launch`
    state: int
    size: int  # the calling thread counts


def _start(size: int) -> Pool:
    launch, serve = _code()
    length = at.SLOTS + size * at.SLOT_WORDS
    # Never freed: the workers read it until the process is gone.
    memory = _python("PyMem_RawCalloc", c_void_p, c_size_t, c_size_t)(length + 8, 8)
    address = -(-memory // 64) * 64
    state = (c_int64 * length).from_address(address)
    acquire = _python("PyThread_acquire_lock", c_int, c_void_p, c_int)
    state[at.ACQUIRE] = _address(acquire)
    state[at.RELEASE] = _address(ctypes.pythonapi.PyThread_release_lock)
    state[at.YIELD] = _address(ctypes.CDLL(None).sched_yield)
    start = _python("PyThread_start_new_thread", c_ulong, c_void_p, c_void_p)
    for number in range(1, size):
        slot = at.SLOTS + number * at.SLOT_WORDS
        state[slot + at.NUMBER] = number
        state[slot + at.LOCK] = _python("PyThread_allocate_lock", c_void_p)()
        acquire(state[slot + at.LOCK], 1)
        if start(serve, address + 8 * slot) == _FAILED:  # the system allows no more threads
            return Pool(launch, address, number)
    return Pool(launch, address, size)


_pools: dict[int, Pool] = {}
_starting = threading.Lock()


def shared(size: int) -> Pool:
    if size not in _pools:
        with _starting:
            if size not in _pools:
                with stacks.new_threads_have(stacks.ROOMY):
                    _pools[size] = _start(size)
    return _pools[size]


def _forget_threads() -> None:
    global _starting
    _starting = threading.Lock()
    _pools.clear()


os.register_at_fork(after_in_child=_forget_threads)
