"""Loading the native code, and making built-in functions of it."""

from __future__ import annotations

import ctypes
import functools
import os
import threading
from collections.abc import Sequence
from ctypes import c_int64, c_size_t, c_void_p, py_object
from typing import Any

from .native import layout as at
from .objects import Object

_METH_FASTCALL = 0x80
_FUNCTIONS = ("launch", "replay")
_loading = threading.RLock()


def _python(name: str, result: type, *parameters: type) -> Any:
    return ctypes.PYFUNCTYPE(result, *parameters)((name, ctypes.pythonapi))


def _lasting(words: int) -> Any:
    """Zeros at the start of a cache line. They are never freed, since threads outlive Python."""
    memory = _python("PyMem_RawCalloc", c_void_p, c_size_t, c_size_t)(words + 8, 8)
    return (c_int64 * words).from_address(-(-memory // 64) * 64)


@functools.cache
def code() -> Object:
    return Object("runtime", ["adopt", *_FUNCTIONS], lambda build: build.runtime(), wide=False)


def _new_pool(adopt: Any) -> None:
    """A pool that starts its threads when they are first wanted."""
    state = _lasting(at.SLOTS + at.MOST_THREADS * at.SLOT_WORDS)
    state[at.SIZE], state[at.SLOTS + at.THREAD] = 1, threading.main_thread().ident
    adopt(ctypes.addressof(state))


def _after_fork(adopt: Any) -> None:
    global _loading
    _loading = threading.RLock()
    _new_pool(adopt)


@functools.cache
def _definitions() -> dict[str, Any]:
    """A `PyMethodDef` of each function."""
    adopting, *addresses = code().addresses()
    _new_pool(adopt := ctypes.PYFUNCTYPE(None, c_void_p)(adopting))
    os.register_at_fork(after_in_child=functools.partial(_after_fork, adopt))
    found = {}
    for name, address in zip(_FUNCTIONS, addresses, strict=True):
        found[name] = definition = _lasting(6)
        ctypes.memmove(text := ctypes.addressof(definition) + 32, name.encode(), len(name))
        definition[:3] = text, address, _METH_FASTCALL
    return found


_new_builtin = _python("PyCFunction_NewEx", py_object, c_void_p, py_object, c_void_p)


class Memory(bytearray):
    """Words for the native code. `kept` has the objects whose addresses are among them."""

    def __init__(self, length: int) -> None:
        super().__init__(8 * length)
        self.address = ctypes.addressof((ctypes.c_char * len(self)).from_buffer(self))
        self.kept: list[Any] = []

    def put(self, place: int, words: Sequence[int]) -> None:
        (ctypes.c_uint64 * len(words)).from_buffer(self, 8 * place)[:] = list(words)

    def function(self, name: str) -> Any:
        """A built-in that works on this memory. Calling it costs a tenth of a call by ctypes."""
        with _loading:
            return _new_builtin(ctypes.addressof(_definitions()[name]), self, None)
