"""`RawModule` and its kernels."""

from __future__ import annotations

import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np

from portable.backends.cuda.ptx.executor import Kernel, Module

from .compiler import Build, Nvrtc
from .driver import CUDADriverError, Driver

_LARGEST_GRID = (2**31 - 1, 65_535, 65_535)


class RawModule:
    """As CuPy's, it is loaded on the current device when that is first needed."""

    def __init__(self, driver: Driver, nvrtc: Nvrtc, path: str) -> None:
        self._driver, self._nvrtc, self._path = driver, nvrtc, Path(path)
        self._loaded: dict[int, Module] = {}
        self.build = Build("", "")

    def _module(self) -> Module:
        device = self._driver.enter_context()
        if device not in self._loaded:
            image = self._path.read_bytes()
            is_ptx = self._path.suffix == ".ptx"
            build = Build(image.decode(), "") if is_ptx else self._nvrtc.build_of(image)
            if build is None:
                raise CUDADriverError("CUDA_ERROR_INVALID_IMAGE: device kernel image is invalid")
            self.build, self._loaded[device] = build, Module(build.ptx, self._driver.memory, device)
        return self._loaded[device]

    def compile(self, log_stream: object = None) -> None:
        with self._driver.lock:
            self._module()

    def get_function(self, name: str) -> RawKernel:
        with self._driver.lock:
            return RawKernel(self._driver, self._module().kernel(name))


class RawKernel:
    def __init__(self, driver: Driver, kernel: Kernel) -> None:
        self._driver, self._kernel, self._seeds = driver, kernel, itertools.count()
        self._device = driver.getDevice()
        self.max_threads_per_block = kernel.outline.most_threads
        self.local_size_bytes = kernel.outline.local_size
        self.max_dynamic_shared_size_bytes = 48 << 10

    def _refusal(self, grid: Any, block: Any, args: Any) -> str | None:
        if not all(type(part) is tuple for part in (grid, block, args)):
            return "a grid, a block and the arguments are tuples"
        if not all(1 <= n <= most for n, most in zip(grid, _LARGEST_GRID, strict=False)):
            return f"no grid has {grid} blocks"
        if not 1 <= math.prod(block) <= self.max_threads_per_block:
            return f"a block of this kernel cannot have {block} threads"
        if not all(isinstance(argument, np.generic) for argument in args):
            return "an argument is no NumPy scalar, so CuPy would guess its size"
        if self._driver.getDevice() != self._device:
            return "the kernel was loaded on another device"
        return None

    def __call__(self, grid: Any, block: Any, args: Any, **kwargs: Any) -> None:
        driver, device, shared = self._driver, self._device, kwargs.pop("shared_mem", 0)
        if refusal := self._refusal(grid, block, args) or ", ".join(kwargs):
            raise CUDADriverError(f"CUDA_ERROR_INVALID_VALUE: {refusal}")
        if not shared <= self.max_dynamic_shared_size_bytes <= driver.gpu.most_shared_bytes:
            raise CUDADriverError("CUDA_ERROR_INVALID_VALUE: too much shared memory")
        # The driver keeps local memory for every thread that could be resident.
        more = self.local_size_bytes * driver.gpu.multiprocessors * driver.gpu.resident_threads
        more -= driver.local_reserved[device]
        if more > driver.memGetInfo()[0]:
            raise CUDADriverError("CUDA_ERROR_OUT_OF_MEMORY: out of memory")
        driver.local_reserved[device] += max(more, 0)
        arguments, seed = [argument.tobytes() for argument in args], next(self._seeds)
        driver.current_stream().submit(
            lambda: self._kernel.launch(grid, block, arguments, dynamic_shared=shared, seed=seed)
        )
