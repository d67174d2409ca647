"""Host memory, and launches of machine code on the calling thread or the pool."""

from __future__ import annotations

import ctypes
import os
import platform
from importlib import util
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from portable.arguments import address_of
from portable.backend import Backend, Buffer, Executable
from portable.errors import BackendUnavailableError

from ..loop_hints import is_mostly_scalar
from . import objects, pool
from .python_printer import PythonPrinter

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from portable.compiler.program import Program

_METH_FASTCALL = 0x80
_NAME = ctypes.create_string_buffer(b"launch")
_DEFINITIONS: list[Any] = []  # CPython does not copy a built-in's PyMethodDef
_ALIGNMENT = 64


def _cores() -> int:
    chosen = os.environ.get("NUMBA_NUM_THREADS", "")
    if chosen.isdecimal() and int(chosen) > 0:
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _processor_name() -> str:
    try:
        with open("/proc/cpuinfo") as lines:
            return next(n.partition(":")[2].strip() for n in lines if n.startswith("model name"))
    except (OSError, StopIteration):
        return platform.machine()


class NumbaBackend(Backend):
    uses_host_memory = True

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name, self.device, self.workers = name, self.devices()[0], _cores()
        self.largest_buffer = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")

    @classmethod
    def devices(cls) -> list[str]:
        if util.find_spec("numba") is None:
            raise BackendUnavailableError("numba needs Numba: pip install numba")
        return [_processor_name()]

    @classmethod
    def open(cls, name: str, index: int | None) -> Self:
        return cls(name)

    @classmethod
    def source(cls, program: Program) -> str:
        return PythonPrinter(program).print()

    def compile(self, program: Program, source: str) -> Executable:
        wide = not is_mostly_scalar(program.entry)
        key = f"{source}wide={wide}"
        [address] = objects.load(
            key, ["call"], lambda build: build.kernel(source, program.name, wide)
        )
        return _Kernel(program, address, self.workers)

    def reserve(self, size: int) -> Buffer:
        memory = np.empty(size + _ALIGNMENT, np.uint8)
        address = -(-memory.ctypes.data // _ALIGNMENT) * _ALIGNMENT
        return Buffer(address, size, address, memory)

    def upload(self, buffer: Buffer, offset: int, data: NDArray[Any]) -> None:
        ctypes.memmove(buffer.address + offset, address_of(data), data.nbytes)

    def download(self, data: NDArray[Any], buffer: Buffer, offset: int) -> None:
        ctypes.memmove(address_of(data), buffer.address + offset, data.nbytes)

    def copy(self, to: Buffer, to_offset: int, source: Buffer, offset: int, size: int) -> None:
        ctypes.memmove(to.address + to_offset, source.address + offset, size)

    def zero(self, buffer: Buffer, offset: int, size: int) -> None:
        ctypes.memset(buffer.address + offset, 0, size)

    def fence(self) -> None:
        """A launch here returns only when it is done."""


class _Kernel(Executable):
    def __init__(self, program: Program, address: int, workers: int) -> None:
        super().__init__(program)
        self._run, self._workers = _as_builtin(address), workers

    def launch(
        self, groups: int, size: int, arguments: tuple[Any, ...], threads: int | None
    ) -> None:
        if groups == 1:
            self._run(arguments)
        else:
            launch, state, most = pool.shared(self._workers)
            self._run(arguments, launch, state, groups, min(threads or most, most))


def _as_builtin(address: int) -> Any:
    """A C function as a Python built-in, which costs a tenth of a ctypes call."""
    definition = (ctypes.c_void_p * 4)(ctypes.addressof(_NAME), address, _METH_FASTCALL, None)
    _DEFINITIONS.append(definition)
    signature = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)
    return signature(("PyCFunction_NewEx", ctypes.pythonapi))(definition, None, None)
