"""Host memory, and launches of machine code on the calling thread or the pool."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import partial
from importlib import util
from typing import TYPE_CHECKING

from portable.backends.host import STACK_SCRATCH_BYTES, HostBackend
from portable.backends.loop_hints import is_mostly_scalar
from portable.errors import BackendUnavailableError
from portable.runtime import profiling
from portable.runtime.backend import Executable, Launch, Replay
from portable.support.host import cache_sizes, processor_name, usable_cores

from . import machine, runtime
from .kernels import Kernel, Script, with_stack
from .objects import Object
from .printer import NumbaPrinter

if TYPE_CHECKING:
    from portable.compiler.program import Program


def _cores() -> int:
    chosen = os.environ.get("NUMBA_NUM_THREADS", "")
    if chosen.isdecimal() and int(chosen) > 0:
        return int(chosen)
    return usable_cores()


class NumbaBackend(HostBackend):
    scratch_bytes = STACK_SCRATCH_BYTES
    orders_groups = True
    worth_sharing = 1 << 15  # its pool decides the rest by the clock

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
        runtime.code()
        code = Object(source, ["run"], lambda build: build.kernel(source, program.name), wide=wide)
        kernel = Kernel(program, code, self.workers)
        if profiling.active:  # or the time would be the launch's
            kernel.finish_building()
        return kernel

    def replay(self, launches: Sequence[Launch]) -> Replay:
        if not all(isinstance(launch.executable, Kernel) for launch in launches):
            return super().replay(launches)
        script = Script(launches)
        native: Replay = script.memory.function("replay")
        return partial(with_stack, script.stack, native) if script.stack else native
