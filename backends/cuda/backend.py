"""Memory and launches on one CUDA device."""

from __future__ import annotations

import ctypes
import hashlib
import os
import shutil
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from portable.backends.device import DriverBackend
from portable.backends.transfers import Transfers
from portable.errors import BackendError, BackendUnavailableError, DeviceMemoryError
from portable.runtime import cache
from portable.runtime.backend import Borrowed, Buffer, Executable, Launch, Replay, Traffic

from . import dialect, sharing, streams
from .launching import CudaGraph, CudaKernel
from .link import CudaLink
from .nvrtc import compile_kernel, target_for

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from portable.compiler.program import Program

_INSTALL = "install the extra 'cuda12' or 'cuda13', whichever the driver supports"
_COMMON_CAPABILITY = 80  # for figures that are wanted with no device
_HAS_TIME_LIMIT = 17  # cudaDevAttrKernelExecTimeout
_MOST_LOCAL_BYTES = 512 << 10  # of one thread


def _remove_own(folder: str, process: int) -> None:
    if os.getpid() == process:  # and not a forked child
        shutil.rmtree(folder, ignore_errors=True)


class CudaBackend(DriverBackend):
    runtime = "CUDA"
    gpu_shaped = has_lanes = orders_groups = takes_inner_pointers = True
    warp_size = dialect.WARP

    def __init__(self, name: str, index: int, cupy: Any = None) -> None:
        super().__init__()
        self.cupy = cupy = cupy or self.import_cupy()
        self.name, self.index, self.cuda_device = name, index, index
        properties = cupy.cuda.runtime.getDeviceProperties(index)
        self.device = properties["name"].decode()
        self.workers = properties["multiProcessorCount"]
        self.largest_buffer = self.memory = properties["totalGlobalMem"]
        self.identity = cupy.cuda.runtime.deviceGetPCIBusId(index)
        self.resident_threads = properties["maxThreadsPerMultiProcessor"]
        self.second_cache_bytes = properties["l2CacheSize"]
        self.spare_scratch_bytes = max(properties["sharedMemPerBlockOptin"] - self.scratch_bytes, 0)
        self.has_watchdog = bool(cupy.cuda.runtime.deviceGetAttribute(_HAS_TIME_LIMIT, index))
        self._local_bytes = 0  # the most that any kernel has had for a thread
        self._lock, self._is_used = threading.RLock(), False
        self.streams = streams.Streams(cupy.cuda)
        try:
            self.target = target_for(
                cupy.cuda.nvrtc, 10 * properties["major"] + properties["minor"]
            )
        except (ImportError, OSError, RuntimeError) as error:
            raise BackendUnavailableError(f"cuda needs NVRTC ({error}): {_INSTALL}") from None
        self._errors = (cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.driver.CUDADriverError)
        self._transfers = Transfers(self, CudaLink(cupy.cuda))
        self._modules = tempfile.mkdtemp(prefix="portable-cuda-")
        weakref.finalize(self, _remove_own, self._modules, os.getpid())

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
    def simulator(cls) -> Self:
        from .ptx import sampling  # only `pt.explain` needs it

        return cls("cuda", 0, sampling.sampling_gpu())

    def traffic(self, run: Callable[[], None]) -> list[Traffic]:
        from .ptx import sampling

        return sampling.traffic(self.cupy, run)

    @classmethod
    def source(cls, program: Program) -> str:
        return dialect.print_program(program)

    @classmethod
    def resources(cls, program: Program) -> str:
        try:
            library = import_module("cupy_backends.cuda.libs.nvrtc")
            target = target_for(library, _COMMON_CAPABILITY)
            built = compile_kernel(library, cls.source(program), dialect.options(program), target)
        except (ImportError, OSError, RuntimeError, BackendUnavailableError):
            return "To see its registers, install the extra 'cuda12' or 'cuda13'"
        spills = f"spills {built.spilled:,} bytes" if built.spilled else "spills none"
        return f"On {target}, a thread takes {built.registers} registers and {spills}"

    @contextmanager
    def current(self) -> Iterator[None]:
        """Make this the thread's device, and give its failures the library's type.

        Choosing a device makes a context there, which takes hundreds of MB. So a thread that had
        none is left on this device, and not put back on device 0.
        """
        self.refuse_after_fork()
        cuda, earlier = self.cupy.cuda, None
        try:
            if (device := cuda.runtime.getDevice()) != self.index:
                earlier = device if cuda.driver.ctxGetCurrent() else None
                cuda.runtime.setDevice(self.index)
            yield
        except self._errors as error:
            raise BackendError(f"{self.device} failed: {error}") from None
        finally:
            if earlier is not None:
                cuda.runtime.setDevice(earlier)

    @contextmanager
    def in_order(self) -> Iterator[Any]:
        """Gives the current stream, on which new work will follow all of our earlier work."""
        with self.current(), self._lock:
            self._is_used = True
            yield self.streams.current()

    def refuse_in_capture(self, what: str) -> None:
        with self.current():
            streams.refuse_in_capture(self.cupy.cuda.get_current_stream(), what)

    def start(
        self, kernel: Any, grid: tuple[int], block: tuple[int], values: tuple[Any, ...]
    ) -> None:
        """Launch a raw kernel. After work on the same device and stream, it checks little."""
        cuda = self.cupy.cuda
        try:
            if not self.lost_in_fork and cuda.runtime.getDevice() == self.index:
                with self._lock:
                    stream = cuda.get_current_stream()
                    if stream.ptr == self.streams.busy and not streams.is_capturing(stream):
                        kernel(grid, block, values)
                        return
        except self._errors as error:
            raise BackendError(f"{self.device} failed: {error}") from None
        with self.in_order() as stream:
            if streams.is_capturing(stream):
                self.streams.keep_workspaces(values)
            kernel(grid, block, values)

    def replay(self, launches: Sequence[Launch]) -> Replay:
        if all(isinstance(launch.executable, CudaKernel) for launch in launches):
            return CudaGraph(self, launches)
        return super().replay(launches)

    def compile(self, program: Program, source: str) -> Executable:
        module = self.build_source(source, dialect.options(program))
        with self.current():
            kernel = module.get_function(program.name)
            self._require_local_memory(program.entry.name, kernel.local_size_bytes)
            return CudaKernel(self, program, kernel)

    def _require_local_memory(self, name: str, size: int) -> None:
        """The driver reserves a kernel's local arrays for every thread that could be resident."""
        threads = self.workers * self.resident_threads
        needed = (size - self._local_bytes) * threads
        if needed <= 0:
            return
        advice = "make its pt.local arrays smaller, or use a team's scratch or a View"
        if size > _MOST_LOCAL_BYTES:
            raise DeviceMemoryError(
                f"'{name}' needs {size:,} bytes of local memory in each thread, and CUDA allows "
                f"{_MOST_LOCAL_BYTES:,}: {advice}"
            )
        if needed > self.cupy.cuda.runtime.memGetInfo()[0]:
            self.cupy.get_default_memory_pool().free_all_blocks()
        if needed > (free := self.cupy.cuda.runtime.memGetInfo()[0]):
            raise DeviceMemoryError(
                f"'{name}' needs {size:,} bytes of local memory in each thread. CUDA reserves that "
                f"for all {threads:,} threads that {self.device} can hold, which "
                f"takes {needed:,} more bytes where {free:,} are free: {advice}"
            )
        self._local_bytes = size

    def build_source(self, source: str, options: Sequence[str]) -> Any:
        """A CuPy RawModule, from the disk cache if it is there and the device takes it."""
        nvrtc = self.cupy.cuda.nvrtc
        key = [source, *options, self.target, str(nvrtc.getVersion()), "whole ELF"]

        def build() -> bytes:
            return compile_kernel(nvrtc, source, options, self.target).code

        if stored := cache.read("cuda", key):
            with suppress(BackendError):
                return self._load(stored)
            cache.forget("cuda", key)
        return self._load(cache.cached("cuda", key, build))

    def _load(self, code: bytes) -> Any:
        # CuPy loads machine code only from a file, and remembers it by its path.
        suffix = ".cubin" if self.target.startswith("sm_") else ".ptx"
        path = Path(self._modules, hashlib.sha256(code).hexdigest() + suffix)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(code)
        Path(file.name).replace(path)
        module = self.cupy.RawModule(path=str(path))
        with self.current():
            module.compile()  # or else the device would refuse it only at its first use
        return module

    def reserve(self, size: int) -> Buffer:
        cuda = self.cupy.cuda
        with self.current():
            memory = cuda.alloc(size)
            lease = streams.Lease(self, memory, streams.name_of(cuda.get_current_stream()))
        return Buffer(self.handle_for(memory.ptr), size, memory.ptr, lease)

    def allocate_workspace(self, size: int, what: str) -> Buffer:
        with self.in_order() as stream:
            if streams.is_capturing(stream):
                # The pool's free memory of that stream may be in use until the graph is launched.
                with self.cupy.cuda.Stream(non_blocking=True):
                    buffer = self.allocate(size, what)
            else:
                buffer = self.allocate(size, what)
            self.streams.workspaces.add(buffer)
        return buffer

    def handle_for(self, address: int) -> Any:
        return np.uint64(address)  # a kernel's pointer parameter is eight plain bytes

    def cuda_device_of(self, array: Any) -> int | None:
        self.refuse_after_fork()
        return sharing.device_of(self.cupy.cuda.runtime, array)

    def import_array(self, array: Any) -> Any:
        with self.in_order():
            is_dlpack = hasattr(array, "__dlpack__")
            return self.cupy.from_dlpack(array) if is_dlpack else self.cupy.asarray(array)

    def borrow_array(self, array: Any) -> Borrowed:
        if isinstance(array, self.cupy.ndarray):
            # As for CuPy's own kernels, the current stream orders the work, and nothing waits.
            return Borrowed(array, array, is_read_only=False)
        export = sharing.WatchedExport(array) if hasattr(array, "__dlpack__") else None
        shared = self.import_array(export or array)
        interface = getattr(array, "__cuda_array_interface__", {})
        is_read_only = interface.get("data", (0, False))[1] or (export and export.is_read_only)
        return Borrowed(shared, streams.Lease(self, shared, None), bool(is_read_only))

    def upload(self, buffer: Buffer, offset: int, data: NDArray[Any]) -> None:
        with self.in_order() as stream:
            streams.refuse_in_capture(stream, "copying from the host")
            self._transfers.upload(buffer, offset, data)

    def download(self, data: NDArray[Any], buffer: Buffer, offset: int) -> None:
        with self.in_order() as stream:
            streams.refuse_in_capture(stream, "reading a result")
            self._transfers.download(data, buffer, offset)
            if data.nbytes:
                self.streams.note_idle()

    def copy(self, to: Buffer, to_offset: int, source: Buffer, offset: int, size: int) -> None:
        runtime, places = self.cupy.cuda.runtime, (to.address + to_offset, source.address + offset)
        with self.in_order() as stream:
            runtime.memcpyAsync(*places, size, runtime.memcpyDefault, stream.ptr)

    def zero(self, buffer: Buffer, offset: int, size: int) -> None:
        cuda, address = self.cupy.cuda, buffer.address + offset
        with self.in_order() as stream:
            if not (streams.is_capturing(stream) and buffer in self.streams.workspaces):
                cuda.runtime.memsetAsync(address, 0, size, stream.ptr)
                return
            # Launches outside the graph may use this workspace before the graph is ever launched.
            aside = cuda.Stream(non_blocking=True)
            cuda.runtime.memsetAsync(address, 0, size, aside.ptr)
            aside.synchronize()

    def fence(self) -> None:
        if not self._is_used:
            return  # waiting would make a context on a GPU that was only listed
        self.refuse_in_capture("waiting for the device")
        with self.current(), self._lock:
            self.cupy.cuda.runtime.deviceSynchronize()
            self.streams.note_idle()

    def device_seconds(self, run: Callable[[], object]) -> float | None:
        cuda = self.cupy.cuda
        with self.in_order() as stream:
            start, end = cuda.Event(), cuda.Event()
            start.record(stream)
            run()
            end.record(stream)
            end.synchronize()
            return float(cuda.get_elapsed_time(start, end)) / 1e3
