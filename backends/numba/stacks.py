"""Room on the stack for scratch and local arrays, whatever `threading.stack_size` says."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from portable.compiler import ir
from portable.support import forks

ROOMY = 16 << 20  # bytes, for the pool's threads
SPARE = 64 << 10  # for a kernel's variables and for Python's own frames


@contextmanager
def new_threads_have(size: int) -> Iterator[None]:
    with forks.briefly:
        earlier = threading.stack_size(size)
        try:
            yield
        finally:
            threading.stack_size(earlier)


def _size_of_own_stack() -> int:
    libc, size = ctypes.CDLL(None), ctypes.c_size_t()
    libc.pthread_self.restype = ctypes.c_void_p
    own, attributes = ctypes.c_void_p(libc.pthread_self()), (ctypes.c_int64 * 32)()
    if not hasattr(libc, "pthread_getattr_np"):  # macOS
        libc.pthread_get_stacksize_np.restype = ctypes.c_size_t
        return int(libc.pthread_get_stacksize_np(own))
    if libc.pthread_getattr_np(own, attributes) == 0:
        libc.pthread_attr_getstacksize(attributes, ctypes.byref(size))
        libc.pthread_attr_destroy(attributes)
    return size.value


class _OwnStack(threading.local):
    def __init__(self) -> None:
        self.size = _size_of_own_stack()


own = _OwnStack()


def bytes_needed(function: ir.Function) -> int:
    """Its helpers are inlined, so each call may have arrays of its own."""
    arrays = (
        array.size * ir.pointer_type(array.pointer).element.bits // 8 + 64
        for array in function.storage
    )
    calls = (node.function for node in function.nodes if isinstance(node, ir.Call | ir.Invoke))
    return sum(arrays) + sum(
        bytes_needed(call)
        for call in calls
        if any(inner.storage for inner in (call, *call.callees))
    )


def run_with_stack(size: int, work: Callable[[], object]) -> None:
    thread = threading.Thread(target=work)
    with new_threads_have(-(-size // ROOMY) * ROOMY):
        thread.start()
    interrupt = None
    while thread.is_alive():  # the kernel is using the caller's arrays, so Ctrl-C must wait
        try:
            thread.join()
        except KeyboardInterrupt as error:
            interrupt = error
    if interrupt:
        raise interrupt
