"""Host memory, and launches of machine code on the calling thread or the pool."""

from __future__ import annotations

import ctypes
import os
from functools import partial
from importlib import util
from typing import TYPE_CHECKING, Any

from portable.backends.host import STACK_SCRATCH_BYTES, HostBackend
from portable.backends.loop_hints import is_mostly_scalar
from portable.compiler import ir
from portable.errors import BackendUnavailableError
from portable.runtime.backend import Executable
from portable.support.host import cache_sizes, processor_name, usable_cores

from . import machine, objects, pool, stacks
from .printer import NumbaPrinter

if TYPE_CHECKING:
    from portable.compiler.program import Program

_METH_FASTCALL = 0x80
_NAME = ctypes.create_string_buffer(b"launch")
_DEFINITIONS: list[Any] = []  # CPython does not copy a built-in's PyMethodDef


def _cores() -> int:
    chosen = os.environ.get("NUMBA_NUM_THREADS", "")
    if chosen.isdecimal() and int(chosen) > 0:
        return int(chosen)
    return usable_cores()


class NumbaBackend(HostBackend):
    ir_version = ir.VERSION
    scratch_bytes = STACK_SCRATCH_BYTES

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.workers, features = _cores(), machine.features()
        self.cache_bytes, self.second_cache_bytes = cache_sizes()
        self.vector_bytes = 64 if "avx512f" in features else 32 if "avx2" in features else 16

    @classmethod
    def devices(cls) -> list[str]:
        if util.find_spec("numba") is None:
            raise BackendUnavailableError("numba needs Numba: pip install numba")
        return [processor_name()]

    @classmethod
    def source(cls, program: Program) -> str:
        return NumbaPrinter(program).print()

    def compile(self, program: Program, source: str) -> Executable:
        wide = not is_mostly_scalar(program.entry)
        key = f"{source}wide={wide}"
        [address] = objects.load(
            key, ["call"], lambda build: build.kernel(source, program.name, wide)
        )
        needs_room = stacks.bytes_needed(program.entry) > stacks.SPARE // 4
        return (_KernelWithArrays if needs_room else _Kernel)(program, address, self.workers)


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


class _KernelWithArrays(_Kernel):
    def __init__(self, program: Program, address: int, workers: int) -> None:
        super().__init__(program, address, workers)
        self._stack = 2 * stacks.bytes_needed(program.entry) + stacks.SPARE

    def launch(
        self, groups: int, size: int, arguments: tuple[Any, ...], threads: int | None
    ) -> None:
        if self._stack > stacks.ROOMY:
            threads = 1
        if self._stack > stacks.own.size:
            stacks.run_with_stack(
                self._stack, partial(_Kernel.launch, self, groups, size, arguments, threads)
            )
        elif groups == 1:
            self._run(arguments)
        else:
            _Kernel.launch(self, groups, size, arguments, threads)


def _as_builtin(address: int) -> Any:
    """A C function as a Python built-in, which costs a tenth of a ctypes call."""
    definition = (ctypes.c_void_p * 4)(ctypes.addressof(_NAME), address, _METH_FASTCALL, None)
    _DEFINITIONS.append(definition)
    signature = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)
    return signature(("PyCFunction_NewEx", ctypes.pythonapi))(definition, None, None)
