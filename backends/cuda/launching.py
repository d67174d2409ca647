"""A built kernel, and a graph of launches."""

from __future__ import annotations

import ctypes
import functools
import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from portable.backends import gates
from portable.compiler import ir
from portable.runtime.backend import Buffer, Executable, Flag, Launch, repeat_test

from . import dialect
from .streams import is_capturing

if TYPE_CHECKING:
    from portable.compiler.program import Program

_RawLaunch = tuple[Any, tuple[int], tuple[int], tuple[Any, ...]]  # kernel, grid, block, arguments
_LOOKING = (
    'typedef unsigned long long word; extern "C" __global__ void look('
    "word* gate, const unsigned char* flag, word at, word size, word bits)" + gates.LOOK
)


def _as_float32(value: float) -> np.float32:
    return np.float32(ctypes.c_float(value).value)  # too large a value is infinity, silently


def _with_scratch(kernel: Any, program: Program) -> Any:
    if not (size := dialect.dynamic_shared_bytes(program)):
        return kernel
    kernel.max_dynamic_shared_size_bytes = size
    return functools.partial(kernel, shared_mem=size)


class CudaKernel(Executable):
    def __init__(self, backend: Any, program: Program, kernel: Any) -> None:
        super().__init__(program)
        self._backend, self._program, self.raw = backend, program, _with_scratch(kernel, program)
        # CuPy checks no argument, so each must have exactly its parameter's type.
        self._exact = [
            _as_float32
            if parameter.type is ir.FLOAT32
            else getattr(parameter.type, "dtype", np.dtype("u8")).type
            for parameter in program.entry.parameters
        ]
        self.largest_group = kernel.max_threads_per_block
        self._is_repeat = repeat_test(program)
        self._last: tuple[Any, tuple[Any, ...]] = None, ()  # as they were given, and exact

    def launch(
        self, groups: int, size: int, arguments: tuple[Any, ...], threads: int | None
    ) -> None:
        given, exact = self._last
        if not self._is_repeat(arguments, given):
            exact = self.exact(arguments)
            self._last = arguments, exact
        self._backend.start(self.raw, (groups,), (size,), exact)

    def exact(self, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(map(operator.call, self._exact, arguments))

    @functools.cached_property
    def raw_with_gate(self) -> Any:
        """A build of its own, so that other launches pay nothing for the gate."""
        source = dialect.print_program(self._program, with_gate=True)
        module = self._backend.build_source(source, dialect.options(self._program))
        with self._backend.current():
            return _with_scratch(module.get_function(self._program.name), self._program)


class CudaGraph:
    """A `Replay` of launches whose executables are all `CudaKernel`s."""

    def __init__(self, backend: Any, launches: Sequence[Launch]) -> None:
        self._backend = backend
        self._kernels: list[Any] = [launch.executable for launch in launches]
        self._launches: list[_RawLaunch] = [
            (kernel.raw, (launch.groups,), (launch.size,), kernel.exact(launch.arguments))
            for kernel, launch in zip(self._kernels, launches, strict=True)
        ]
        self._plain = self._captured(self._launches)
        self._repeat = backend.repeating(self._start_once)
        self._gated: tuple[object, Any] = None, None  # the last flag's place, and its graph

    def _captured(self, launches: Sequence[_RawLaunch]) -> Any:
        """The null stream cannot be captured, so this takes a stream of its own."""
        backend = self._backend
        with backend.current(), backend.cupy.cuda.Stream(non_blocking=True) as stream:
            stream.begin_capture()
            try:
                for kernel, grid, block, arguments in launches:
                    kernel(grid, block, arguments)
            finally:
                graph = stream.end_capture()
        return graph

    def _start_once(self) -> None:
        with self._backend.in_order() as stream:
            if not is_capturing(stream):
                self._plain.launch(stream)
                return
            for launch in self._launches:  # the launch of a graph cannot be captured
                self._backend.start(*launch)

    @functools.cached_property
    def _gate(self) -> Buffer:
        return gates.open_gate(self._backend)

    def _graph_with_gate(self, flag: Flag) -> Any:
        place = flag.buffer.address, flag.offset, flag.size, flag.bits
        if self._gated[0] != place:
            backend, gate = self._backend, self._gate.handle
            launches: list[_RawLaunch] = [
                (kernel.raw_with_gate, grid, block, (*values, gate))
                for kernel, (_, grid, block, values) in zip(
                    self._kernels, self._launches, strict=True
                )
            ]
            with backend.current():
                look = backend.build_source(_LOOKING, []).get_function("look")
            launches.append((look, (1,), (1,), (gate, *map(np.uint64, place))))
            # A graph does not keep its kernels loaded.
            self._gated, self._look = (place, self._captured(launches)), look
        return self._gated[1]

    def __call__(self, repeats: int, until: Flag | None) -> int:
        if until is None:
            return int(self._repeat(repeats, None))
        self._backend.refuse_in_capture("a graph's until=")
        graph = self._graph_with_gate(until)

        def start(count: int) -> None:
            with self._backend.in_order() as stream:
                for _ in range(count):
                    graph.launch(stream)

        return gates.run_ahead(self._backend, self._gate, start, repeats)
