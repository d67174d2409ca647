"""Hand-written OpenCL C, launched with plain PyOpenCL."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import portable as pt
from portable.perf.results.platforms import vector_bits

from . import Candidates, read_source
from .device import exact
from .device_algorithms import DeviceAlgorithms
from .layouts import Taker

_CHUNKS = (1, 64)  # each divides every size that the stream cases use
_BLOCKS = ("matrix_product", "stencil", "histogram", "scan_sums", "scan_rest")


class HandWritten(DeviceAlgorithms):
    def __init__(self, backend: Any) -> None:
        super().__init__(backend)
        if not backend.gpu_shaped:
            self.stream_groups, self.search_groups = (1024,), (1, 16)

    def build(self, source: str) -> Any:
        backend, text = self.backend, read_source("opencl.h")
        options = ["-w", *(["-DGPU_SHAPED"] if backend.gpu_shaped else [])]
        options += [f"-DVECTOR_BITS={vector_bits()}"]  # Intel's compiler names no instruction set
        if backend.has_float64:
            options.append("-DHAS_FLOAT64")
        if backend.has_64_bit_atomics:
            options.append("-DHAS_ATOMICS64")
        if source.endswith(".h"):
            text += "#pragma OPENCL FP_CONTRACT OFF\n"
        options += backend.exact_options() if source.endswith(".h") else ["-cl-mad-enable"]
        options += backend.exact_options() if source.endswith(".inc") else []
        return backend.build_source(text + read_source(source), options)

    def bind(self, name: str, items: int, group: int, *arguments: Any) -> Callable[[], Any]:
        backend, values = self.backend, [exact(argument) for argument in arguments]
        source, _, name = name.rpartition(":")
        source = source or ("opencl_blocks.cl" if name in _BLOCKS else "opencl.cl")
        kernel = backend.cl.Kernel(self.program(source), name)
        kernel.set_scalar_arg_dtypes([getattr(value, "dtype", None) for value in values])
        kernel.set_args(*values)
        threads, size = pt.concurrency(backend), (-(-items // group) * group,)
        backend.limit_threads(threads)
        queue, enqueue = backend.queue, backend.cl.enqueue_nd_range_kernel

        def run(kept: Any = arguments) -> None:  # a kernel does not keep its buffers alive
            if backend.queue is not queue:  # another variant had fewer threads
                backend.limit_threads(threads)
            launch = enqueue(queue, kernel, size, (group,))
            if backend.waits_idly:
                backend.keep_pace(launch)

        return run

    def stream(self, name: str, out: pt.View, x: pt.View, y: pt.View, scalar: float) -> Candidates:
        candidates = super().stream(name, out, x, y, scalar)
        if not self.backend.gpu_shaped:
            arguments = out, x, y, scalar, len(x)
            candidates |= {
                f"{n} chunks": self.bind(f"chunk_{name}", n, 1, *arguments) for n in _CHUNKS
            }
        return candidates

    def dot(self, x: pt.View, y: pt.View) -> Candidates:
        if self.backend.gpu_shaped:
            return super().dot(x, y)
        return {f"{n} chunks": self.partial_sums("chunk_dot", n, 1, x, y) for n in _CHUNKS}

    def histogram(self, counts: pt.View, values: pt.View) -> Candidates:
        return super().histogram(counts, values) if self.backend.has_64_bit_atomics else {}

    def scan(self, out: pt.View, x: pt.View) -> Candidates:
        return super().scan(out, x) if self.backend.has_64_bit_atomics else {}

    def count_kmers(self, batch: Any, distinct: int, take: Taker) -> Candidates:
        return super().count_kmers(batch, distinct, take) if self.backend.has_64_bit_atomics else {}
