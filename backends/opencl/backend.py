"""Memory, queues and launches on one OpenCL device."""

from __future__ import annotations

import atexit
import functools
import os
import re
import threading
import warnings
import weakref
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from portable.backends.device import DriverBackend
from portable.backends.host import STACK_SCRATCH_BYTES
from portable.backends.masked_selects import has_masked_select
from portable.backends.transfers import Transfers
from portable.compiler import ir
from portable.errors import BackendError, BackendUnavailableError, DeviceMemoryError
from portable.runtime import cache
from portable.runtime.backend import Buffer, Executable, Launch, Replay, repeat_test
from portable.support.host import cache_sizes
from portable.support.signals import handlers_kept

from . import discovery, drivers, sub_groups
from .dialect import EXTENSIONS, features_needed, heeds_gate, print_program
from .link import OpenCLLink
from .one_barrier import has_nested_barriers
from .replays import Enqueues

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from portable.compiler.program import Program

# One fill of 2 GiB has hung NVIDIA's driver, and AMD's refuses 2^32 work-items in a launch.
LARGEST_FILL, MOST_WORK_ITEMS = 1 << 30, 1 << 30
_BUILDING = threading.Lock()  # the filters of warnings are shared by all threads
_LARGEST_POOLED, _SMALLEST_MAPPED = 128 << 20, 128 << 10  # bytes
_POCL_RETRIES, _LAUNCHES_A_WAIT = 2, 256
_WITHOUT = "PORTABLE_OPENCL_WITHOUT"


class OpenCLBackend(DriverBackend):
    ir_version = ir.VERSION
    runtime = "OpenCL"
    gpu_shaped = True
    groups_per_worker = 1024  # PoCL's threads take dozens of groups at a time

    def __init__(
        self,
        name: str,
        device: Any,
        shape: str | None = None,
        without: Sequence[str] = (),
        sub_group: int | None = None,
    ) -> None:
        """`without` names features to withhold, so that the device can stand for a lesser one."""
        super().__init__()
        self._withheld = set(without or re.findall("[^, ]+", os.environ.get(_WITHOUT, "")))
        if unknown := self._withheld - EXTENSIONS.keys():
            raise BackendUnavailableError(
                f"{_WITHOUT} can name {' and '.join(EXTENSIONS)}, not {min(unknown)!r}"
            )
        schedule = shape or os.environ.get("PORTABLE_OPENCL_SHAPE") or None
        if schedule not in (None, "cpu", "gpu"):
            raise BackendUnavailableError(f"PORTABLE_OPENCL_SHAPE is cpu or gpu, not {schedule!r}")
        self.cl = cl = discovery.pyopencl()
        self.name, self.cl_device = name, device
        self.device = discovery.describe(device)
        self.is_cpu = not discovery.is_gpu(device) and not discovery.is_simulator(device)
        self._is_intel_cpu = self.is_cpu and device.platform.name == drivers.INTEL_PLATFORM
        self._is_pocl_cpu = self.is_cpu and drivers.is_pocl(device)
        self.gpu_shaped = schedule == "gpu" if schedule else not self.is_cpu
        self.identity = discovery.identity(device) if self.gpu_shaped else None
        self.workers = device.max_compute_units
        if not self.gpu_shaped and (self._is_intel_cpu or self._is_pocl_cpu):
            self.vector_bytes = drivers.vector_bytes(device)
            self.cache_bytes, self.second_cache_bytes = cache_sizes()
            self.orders_groups = True
            self.vectorises_loops = not self._is_intel_cpu  # it takes too few
        self.largest_team = min(device.max_work_group_size, device.max_work_item_sizes[0], 1024)
        # A driver keeps a little local memory for itself.
        self.scratch_bytes = (
            min(device.local_mem_size, 64 << 10) - 1024 if self.gpu_shaped else STACK_SCRATCH_BYTES
        )
        self.largest_buffer, self.memory = device.max_mem_alloc_size, device.global_mem_size
        if self.gpu_shaped or not drivers.is_pocl(device):  # PoCL's CPU takes more than it says
            self.most_parameter_bytes = device.max_parameter_size - 16  # two are the backend's own
        if self._is_intel_cpu and self.gpu_shaped:
            drivers.expect_many_barriers()
        try:
            # A queue's device must be in the context, though PoCL takes any part of one that is.
            counts = range(1, self.workers) if self._is_intel_cpu else ()
            self._parts = {count: self._part(count) for count in counts}
            with handlers_kept():
                self.context = cl.Context([device, *self._parts.values()])
                self.queue = cl.CommandQueue(self.context, device)
        except cl.Error as error:
            raise BackendUnavailableError(f"{self.device} did not start: {error}") from None
        self.threads: int | None = None
        self._pool: Any = None
        is_gpu = self.gpu_shaped and not discovery.is_simulator(device)
        smallest = 0 if is_gpu else _SMALLEST_MAPPED if self._is_intel_cpu else _LARGEST_POOLED
        self._pooled_sizes = range(smallest, _LARGEST_POOLED)
        # A CPU that stands for a GPU takes the path of one with memory of its own.
        is_apart = is_gpu and (self.is_cpu or not device.host_unified_memory)
        self._transfers = Transfers(self, OpenCLLink(self)) if is_apart else None
        self._queues = {self.workers: self.queue}
        # A kernel object holds its arguments, and the queue in use may change.
        self.lock = threading.RLock()
        # Setting arguments is a third of a launch's cost, and a loop often repeats them.
        self.last_arguments: dict[Executable, tuple[Any, ...]] = {}
        self._launches = 0
        self._earlier_launch: Any = None
        self.sub_groups = sub_groups.SubGroups()
        if self.gpu_shaped:
            self.sub_groups = sub_groups.SubGroups.of(self, sub_group)
            self.warp_size, self.has_lanes = self.sub_groups.warp, self.sub_groups.suit_lanes
        atexit.register(self._close_to_other_threads)

    def _close_to_other_threads(self) -> None:
        """Python ends a daemon thread when that next takes the GIL, which aborts inside PyOpenCL.

        Every call that lets go of the GIL holds the lock. Keeping it parks those threads outside.
        """
        if not self.lost_in_fork:
            self.lock.acquire()
            self.queue.finish()

    def _has(self, feature: str) -> bool:
        offered = set(self.cl_device.extensions.split())
        return feature not in self._withheld and offered.issuperset(EXTENSIONS[feature])

    @property
    def has_float64(self) -> bool:
        return self._has("float64")

    @property
    def has_64_bit_atomics(self) -> bool:
        return self._has("atomics64")

    @classmethod
    def devices(cls) -> list[str]:
        cls.start_driver()
        return [discovery.describe(device) for device in discovery.find_devices()]

    @classmethod
    def open(cls, name: str, index: int | None) -> Self:
        cls.start_driver()
        device = discovery.find_devices()[index or 0]
        if index is None and discovery.is_simulator(device):
            raise BackendUnavailableError(
                f"opencl found only the Oclgrind simulator, which is '{name}:0': "
                "install the extra 'pocl' for the CPU"
            )
        return cls(name, device)

    @classmethod
    def has_gpu(cls) -> bool:
        try:
            found = discovery.may_have_gpu() and cls.devices()
        except BackendUnavailableError:
            return False
        return bool(found) and discovery.is_gpu(discovery.find_devices()[0])

    @classmethod
    def gpus(cls) -> list[int]:
        return discovery.like_gpus(discovery.find_devices()) if cls.has_gpu() else []

    @classmethod
    def source(cls, program: Program) -> str:
        return print_program(program)

    def compile(self, program: Program, source: str) -> Executable:
        self.refuse_after_fork()
        for feature in features_needed(program):
            if not self._has(feature):
                raise BackendError(f"{self.device} has no {EXTENSIONS[feature][0]}")
        has_runs = sub_groups.are_used(program)
        one_barrier = self._is_pocl_cpu and has_nested_barriers(program)
        printed = functools.partial(
            print_program,
            program,
            for_intel_cpu=self._is_intel_cpu,
            one_barrier=one_barrier,
            sub_group=self.sub_groups.required,
        )
        if self._is_intel_cpu or has_runs or one_barrier:
            source = printed()
        options = [self.sub_groups.standard if has_runs else "-cl-std=CL1.2", "-w"]
        if program.fastmath:
            options.append("-cl-unsafe-math-optimizations")
        options += self.exact_options(program.fastmath)
        try:
            built, binary = self._build(source, options)
            if self.is_cpu and has_masked_select(binary):
                built, binary = self._build(printed(plain_blends=True), options)
                if has_masked_select(binary):
                    built, _ = self._build(source, [*options, "-cl-opt-disable"])
            return _Kernel(self, program, built)
        except self.cl.Error as error:
            raise self.failure(error) from None

    def exact_options(self, fastmath: bool = False) -> list[str]:
        """Those with which this device gives the right bits."""
        device, options = self.cl_device, []
        rounding = self.cl.device_fp_config.CORRECTLY_ROUNDED_DIVIDE_SQRT
        if not fastmath and device.single_fp_config & rounding:
            options.append("-cl-fp32-correctly-rounded-divide-sqrt")
        if discovery.is_simulator(device):  # it lacks intrinsics that its own optimiser emits
            options += ["-cl-opt-disable", "-Dalways_inline=noinline"]
        return options

    def build_source(self, source: str, options: list[str]) -> Any:
        """A built PyOpenCL program, from the disk cache if it is there."""
        return self._build(source, options)[0]

    def _build(self, source: str, options: list[str]) -> tuple[Any, bytes]:
        """The program, and its binary."""
        cl, device = self.cl, self.cl_device
        if processor := drivers.processor_name(device):  # PoCL's own cache does not know of it
            options = [*options, f"-DPORTABLE_PROCESSOR={processor}"]
        compiler = device.version, device.driver_version, device.platform.version
        key = [source, *options, device.name, *compiler]
        key += filter(None, map(os.environ.get, drivers.TARGET_VARIABLES))
        fresh: list[Any] = []

        def build_once() -> bytes:
            fresh[:] = [cl.Program(self.context, source).build(options, [device], False)]
            return bytes(fresh[0].binaries[0])

        def build() -> bytes:
            # PoCL may fail while another process, such as a rank, puts the same file in its cache.
            for _ in range(_POCL_RETRIES * drivers.is_pocl(device)):
                with suppress(cl.Error):
                    return build_once()
            return build_once()

        with self.lock, _BUILDING, handlers_kept(), warnings.catch_warnings():
            warnings.simplefilter("ignore", cl.CompilerWarning)
            try:
                binary = cache.cached("opencl", key, build)
                if not fresh:
                    try:
                        return cl.Program(self.context, [device], [binary]).build(options), binary
                    except cl.Error:
                        cache.forget("opencl", key)
                        binary = cache.cached("opencl", key, build)
                return fresh[0], binary
            except cl.Error as error:
                raise BackendError(f"{self.device} could not build a kernel: {error}") from None

    def _part(self, cores: int) -> Any:
        equally = self.cl.device_partition_property.EQUALLY
        return self.cl_device.create_sub_devices([equally, cores])[0]

    def limit_threads(self, threads: int | None) -> None:
        """Move to the queue of a sub-device with that many cores. Hold the lock."""
        count = min(threads or self.workers, self.workers) if self.is_cpu else self.workers
        if count not in self._queues:
            cl = self.cl
            try:
                part = self._parts.get(count) or self._part(count)
                self._queues[count] = cl.CommandQueue(self.context, part)
            except cl.Error as error:
                raise BackendUnavailableError(
                    f"{self.device} cannot be limited to {count} threads: {error}"
                ) from None
        if self._queues[count] is not self.queue:
            self.queue.finish()  # queues do not wait for each other
        self.queue, self.threads = self._queues[count], threads

    def keep_pace(self, launch: Any) -> None:
        """Take each launch's event, and stay a few hundred ahead at most. Hold the lock.

        A driver takes any number, and each holds memory until it has run.
        """
        self._launches += 1
        if self._launches % _LAUNCHES_A_WAIT == 0:
            earlier, self._earlier_launch = self._earlier_launch, launch
            if earlier is not None:
                earlier.wait()

    def reserve(self, size: int) -> Buffer:
        return self._buffer(size, 0, None)

    def reserve_copy(self, data: NDArray[Any]) -> Buffer:
        if self._transfers:
            return super().reserve_copy(data)
        if data.nbytes < 8:
            data = np.resize(data, 8)
        return self._buffer(data.nbytes, self.cl.mem_flags.COPY_HOST_PTR, data)

    def buffer_behind(self, handle: Any) -> Buffer:
        return Buffer(handle, handle.size)

    def _buffer(self, size: int, flags: int, data: NDArray[Any] | None) -> Buffer:
        self.refuse_after_fork()
        cl = self.cl
        try:
            with self.lock:
                if size in self._pooled_sizes:
                    handle = self._pooled(size, data)
                else:
                    if self._pool is not None and size >= _LARGEST_POOLED:
                        self._pool.free_held()
                    handle = cl.Buffer(self.context, cl.mem_flags.READ_WRITE | flags, size, data)
            buffer = Buffer(handle, size)
        except cl.Error as error:
            raise MemoryError from error
        weakref.finalize(buffer, self.last_arguments.clear)  # or they would keep its memory
        return buffer

    def _pooled(self, size: int, data: NDArray[Any] | None) -> Any:
        """A new buffer costs a GPU's driver a wait, and Intel's for CPUs a fault for each page.

        A freed one can serve again at once, since all that used it is ahead in the queue.
        """
        if self._pool is None:
            tools = import_module("pyopencl.tools")
            self._pool = tools.MemoryPool(tools.ImmediateAllocator(self._queues[self.workers]), 6)
        if self._pool.managed_bytes - self._pool.active_bytes > _LARGEST_POOLED:
            self._pool.free_held()
        handle = self._pool.allocate(size)
        if data is not None:
            self.cl.enqueue_copy(self.queue, handle, data)
        return handle

    def enqueue(self, command: Any, *args: Any, **options: Any) -> Any:
        self.refuse_after_fork()
        try:
            with self.lock:
                return command(self.queue, *args, **options)
        except self.cl.Error as error:
            raise self.failure(error) from None

    def failure(self, error: Exception) -> BackendError:
        """Some drivers allocate only at a buffer's first use."""
        if isinstance(error, self.cl.MemoryError):
            return DeviceMemoryError(
                f"the Views in use exceed the {self.memory:,} bytes of {self.device}"
            )
        return BackendError(f"{self.device} failed: {error}")

    def upload(self, buffer: Buffer, offset: int, data: NDArray[Any]) -> None:
        if ring := self._transfers:
            self.enqueue(lambda _: ring.upload(buffer, offset, data))
        else:
            self.enqueue(self.cl.enqueue_copy, buffer.handle, data, dst_offset=offset)

    def download(self, data: NDArray[Any], buffer: Buffer, offset: int) -> None:
        if ring := self._transfers:
            self.enqueue(lambda _: ring.download(data, buffer, offset))
        else:
            self.enqueue(self.cl.enqueue_copy, data, buffer.handle, src_offset=offset)

    def copy(self, to: Buffer, to_offset: int, source: Buffer, offset: int, size: int) -> None:
        offsets = {"src_offset": offset, "dst_offset": to_offset, "byte_count": size}
        self.enqueue(self.cl.enqueue_copy, to.handle, source.handle, **offsets)

    def zero(self, buffer: Buffer, offset: int, size: int) -> None:
        pattern = np.zeros(8 if (offset | size) % 8 == 0 else 1, np.uint8)
        for start in range(offset, offset + size, LARGEST_FILL):
            length = min(LARGEST_FILL, offset + size - start)
            self.enqueue(self.cl.enqueue_fill_buffer, buffer.handle, pattern, start, length)

    def replay(self, launches: Sequence[Launch]) -> Replay:
        is_plain = all(
            isinstance(each.executable, _Kernel) and each.groups * each.size <= MOST_WORK_ITEMS
            for each in launches
        )
        return Enqueues(self, launches) if is_plain else super().replay(launches)

    def fence(self) -> None:
        self.refuse_after_fork()
        try:
            with self.lock:
                self.queue.finish()
        except self.cl.Error as error:
            raise self.failure(error) from None


class _Kernel(Executable):
    def __init__(self, backend: OpenCLBackend, program: Program, built: Any) -> None:
        super().__init__(program)
        cl = backend.cl
        self._backend = backend
        self._built, self._name, self.heeds_gate = built, program.name, heeds_gate(program)
        self._dtypes = [
            *(getattr(x.type, "dtype", None) for x in program.entry.parameters),
            np.int64,
            None,
        ]
        self._kernel = self._new_kernel()
        self._is_repeat = repeat_test(program)
        self._enqueue = cl.enqueue_nd_range_kernel
        limit = self._kernel.get_work_group_info(
            cl.kernel_work_group_info.WORK_GROUP_SIZE, backend.cl_device
        )
        self.largest_group = min(limit, backend.cl_device.max_work_item_sizes[0])
        if (
            sub_groups.are_used(program)
            and (threads := program.group_size or 1) <= self.largest_group
        ):
            backend.sub_groups.check(backend, self._kernel, threads)

    def launch(
        self, groups: int, size: int, arguments: tuple[Any, ...], threads: int | None
    ) -> None:
        backend = self._backend
        if backend.lost_in_fork:
            backend.refuse_after_fork()
        try:
            with backend.lock:
                if threads != backend.threads:
                    backend.limit_threads(threads)
                if groups * size > MOST_WORK_ITEMS:
                    self._launch_in_pieces(groups, size, arguments)
                    return
                if not self._is_repeat(arguments, backend.last_arguments.get(self)):
                    self._kernel.set_args(*arguments, 0, None)
                    backend.last_arguments[self] = arguments
                backend.keep_pace(
                    self._enqueue(backend.queue, self._kernel, (groups * size,), (size,))
                )
        except backend.cl.Error as error:
            raise backend.failure(error) from None

    def _new_kernel(self) -> Any:
        kernel = self._backend.cl.Kernel(self._built, self._name)
        kernel.set_scalar_arg_dtypes(self._dtypes)
        return kernel

    def bound(self, arguments: tuple[Any, ...], gate: Any) -> Any:
        kernel = self._new_kernel()
        kernel.set_args(*arguments, 0, gate)
        return kernel

    def _launch_in_pieces(self, groups: int, size: int, arguments: tuple[Any, ...]) -> None:
        self._backend.last_arguments.pop(self, None)
        step = max(MOST_WORK_ITEMS // size, 1)
        for first in range(0, groups, step):
            self._kernel.set_args(*arguments, first, None)
            items = min(step, groups - first) * size
            self._enqueue(self._backend.queue, self._kernel, (items,), (size,))
