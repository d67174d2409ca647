"""Memory and launches on one CUDA device. All work goes to CuPy's current stream."""

from __future__ import annotations

import ctypes
import hashlib
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from portable import cache
from portable.backend import Buffer, Executable
from portable.compiler import ir
from portable.errors import BackendError, BackendUnavailableError

from ..device import DriverBackend
from . import dialect
from .nvrtc import compile_kernel, target_for

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from portable.compiler.program import Program

_INSTALL = "install the extra 'cuda12' or 'cuda13', whichever the driver supports"


class CudaBackend(DriverBackend):
    runtime = "CUDA"
    gpu_shaped = True

    def __init__(self, name: str, index: int, cupy: Any = None) -> None:
        super().__init__()
        self.cupy = cupy = cupy or self.import_cupy()
        self.name, self.index, self.cuda_device = name, index, index
        properties = cupy.cuda.runtime.getDeviceProperties(index)
        self.device = properties["name"].decode()
        self.workers = properties["multiProcessorCount"]
        self.largest_buffer = self.memory = properties["totalGlobalMem"]
        try:
            self.target = target_for(
                cupy.cuda.nvrtc, 10 * properties["major"] + properties["minor"]
            )
        except (ImportError, OSError, RuntimeError) as error:
            raise BackendUnavailableError(f"cuda needs NVRTC ({error}): {_INSTALL}") from None
        self._errors = (cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.driver.CUDADriverError)
        self._modules = tempfile.TemporaryDirectory(prefix="portable-cuda-")

    @classmethod
    def import_cupy(cls) -> Any:
        try:
            import cupy
        except ImportError:
            raise BackendUnavailableError(
                f"cuda needs CuPy and an NVIDIA GPU: {_INSTALL}"
            ) from None
        return cupy

    @classmethod
    def devices(cls) -> list[str]:
        runtime = cls.import_cupy().cuda.runtime
        cls.refuse_after_fork()
        try:
            count = runtime.getDeviceCount()
        except runtime.CUDARuntimeError as error:
            raise BackendUnavailableError(
                f"cuda found no NVIDIA GPU with a working driver ({str(error).split(':')[0]})"
            ) from None
        if count == 0:
            raise BackendUnavailableError("cuda found no NVIDIA GPU")
        cls.start_driver()
        return [runtime.getDeviceProperties(index)["name"].decode() for index in range(count)]

    @classmethod
    def open(cls, name: str, index: int | None) -> Self:
        return cls(name, index or 0)

    @classmethod
    def has_gpu(cls) -> bool:
        try:
            if "cupy" not in sys.modules:  # importing it is slow, so look for a driver first
                ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
            return bool(cls.devices() and cls.open("cuda", None))
        except (OSError, BackendUnavailableError):
            return False

    @classmethod
    def source(cls, program: Program) -> str:
        return dialect.print_program(program)

    @contextmanager
    def current(self) -> Iterator[None]:
        """Make this the thread's device, and give its failures the library's type."""
        self.refuse_after_fork()
        try:
            with self.cupy.cuda.Device(self.index):
                yield
        except self._errors as error:
            raise BackendError(f"{self.device} failed: {error}") from None

    def compile(self, program: Program, source: str) -> Executable:
        module = self.build_source(source, dialect.options(program))
        with self.current():
            return _Kernel(self, program, module.get_function(program.name))

    def build_source(self, source: str, options: Sequence[str]) -> Any:
        """A CuPy RawModule, from the disk cache if it is there."""
        nvrtc = self.cupy.cuda.nvrtc
        key = [source, *options, self.target, str(nvrtc.getVersion()), "whole ELF"]
        code = cache.cached(
            "cuda", key, lambda: compile_kernel(nvrtc, source, options, self.target).code
        )
        # CuPy loads machine code only from a file, and remembers it by its path.
        suffix = ".cubin" if self.target.startswith("sm_") else ".ptx"
        path = Path(self._modules.name, hashlib.sha256(code).hexdigest() + suffix)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(code)
        Path(file.name).replace(path)
        return self.cupy.RawModule(path=str(path))

    def reserve(self, size: int) -> Buffer:
        with self.current():
            memory = self.cupy.cuda.alloc(size)
        return Buffer(self.handle_for(memory.ptr), size, memory.ptr, memory)

    def handle_for(self, address: int) -> Any:
        return np.uint64(address)  # a kernel's pointer parameter is eight plain bytes

    def import_array(self, array: Any) -> Any:
        self.refuse_after_fork()
        return (
            self.cupy.from_dlpack(array)
            if hasattr(array, "__dlpack__")
            else self.cupy.asarray(array)
        )

    def _copy(self, to: int, source: int, size: int, *, wait: bool) -> None:
        cuda = self.cupy.cuda
        with self.current():
            stream = cuda.get_current_stream()
            cuda.runtime.memcpyAsync(to, source, size, cuda.runtime.memcpyDefault, stream.ptr)
            if wait:
                stream.synchronize()

    def upload(self, buffer: Buffer, offset: int, data: NDArray[Any]) -> None:
        self._copy(buffer.address + offset, data.ctypes.data, data.nbytes, wait=True)

    def download(self, data: NDArray[Any], buffer: Buffer, offset: int) -> None:
        self._copy(data.ctypes.data, buffer.address + offset, data.nbytes, wait=True)

    def copy(self, to: Buffer, to_offset: int, source: Buffer, offset: int, size: int) -> None:
        self._copy(to.address + to_offset, source.address + offset, size, wait=False)

    def zero(self, buffer: Buffer, offset: int, size: int) -> None:
        cuda = self.cupy.cuda
        with self.current():
            cuda.runtime.memsetAsync(
                buffer.address + offset, 0, size, cuda.get_current_stream().ptr
            )

    def fence(self) -> None:
        with self.current():
            self.cupy.cuda.runtime.deviceSynchronize()


def _as_float32(value: float) -> np.float32:
    return np.float32(ctypes.c_float(value).value)  # too large a value is infinity, silently


class _Kernel(Executable):
    def __init__(self, backend: CudaBackend, program: Program, kernel: Any) -> None:
        super().__init__(program)
        self._backend, self._kernel = backend, kernel
        # CuPy checks no argument, so each must have exactly its parameter's type.
        self._exact = [
            _as_float32
            if each.type is ir.FLOAT32
            else getattr(each.type, "dtype", np.dtype("u8")).type
            for each in program.entry.parameters
        ]
        self.largest_group = kernel.max_threads_per_block

    def launch(
        self, groups: int, size: int, arguments: tuple[Any, ...], threads: int | None
    ) -> None:
        pairs = zip(self._exact, arguments, strict=True)
        arguments = tuple([exact(value) for exact, value in pairs])
        with self._backend.current():
            self._kernel((groups,), (size,), arguments)
