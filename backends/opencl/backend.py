"""One OpenCL device: what it can do, its queues, and the copies that go through them."""

from __future__ import annotations

import atexit
import os
import re
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from portable.backends.device import DriverBackend
from portable.backends.host import STACK_SCRATCH_BYTES
from portable.backends.transfers import Transfers
from portable.errors import BackendError, BackendUnavailableError, DeviceMemoryError
from portable.runtime.backend import Buffer, Executable, Launch, Replay
from portable.support.host import cache_sizes
from portable.support.signals import handlers_kept

from . import building, discovery, drivers, sub_groups
from .allocator import Allocator
from .dialect import EXTENSIONS, features_needed, print_program
from .launching import OpenCLKernel, is_one_enqueue
from .link import OpenCLLink
from .replays import Enqueues

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from portable.compiler.program import Program

LARGEST_FILL = 1 << 30  # one of 2 GiB has hung NVIDIA's driver
_LAUNCHES_A_WAIT = 256
_WITHOUT = "PORTABLE_OPENCL_WITHOUT"


class OpenCLBackend(DriverBackend):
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
        self.is_intel_cpu = self.is_cpu and device.platform.name == drivers.INTEL_PLATFORM
        self.is_pocl_cpu = self.is_cpu and drivers.is_pocl(device)
        self.gpu_shaped = schedule == "gpu" if schedule else not self.is_cpu
        self.identity = discovery.identity(device) if self.gpu_shaped else None
        self.workers = device.max_compute_units
        if not self.gpu_shaped and (self.is_intel_cpu or self.is_pocl_cpu):
            self.vector_bytes = drivers.vector_bytes(device)
            self.cache_bytes, self.second_cache_bytes = cache_sizes()
            self.orders_groups = True
            self.vectorises_loops = not self.is_intel_cpu  # it takes too few
        if self.gpu_shaped:
            self.second_cache_bytes = device.global_mem_cache_size
        self.largest_team = min(device.max_work_group_size, device.max_work_item_sizes[0], 1024)
        # A driver keeps a little local memory for itself.
        self.scratch_bytes = (
            min(device.local_mem_size, 64 << 10) - 1024 if self.gpu_shaped else STACK_SCRATCH_BYTES
        )
        self.largest_buffer, self.memory = device.max_mem_alloc_size, device.global_mem_size
        if self.gpu_shaped or not drivers.is_pocl(device):  # PoCL's CPU takes more than it says
            self.most_parameter_bytes = device.max_parameter_size - 16  # two are the backend's own
        if self.is_intel_cpu and self.gpu_shaped:
            drivers.expect_many_barriers()
        try:
            # A queue's device must be in the context, though PoCL takes any part of one that is.
            counts = range(1, self.workers) if self.is_intel_cpu else ()
            self._parts = {count: self._part(count) for count in counts}
            with handlers_kept():
                self.context = cl.Context([device, *self._parts.values()])
                self.queue = cl.CommandQueue(self.context, device)
        except cl.Error as error:
            raise BackendUnavailableError(f"{self.device} did not start: {error}") from None
        self.threads: int | None = None
        self.waits_idly = False  # for each launch, so that the limit on threads holds
        is_gpu = self.gpu_shaped and not discovery.is_simulator(device)
        self._allocator = Allocator(self, is_gpu)
        # A CPU that stands for a GPU takes the path of one with memory of its own.
        is_apart = is_gpu and (self.is_cpu or not device.host_unified_memory)
        self.has_own_memory = self.gpu_shaped and (self.is_cpu or not device.host_unified_memory)
        self._transfers = Transfers(self, OpenCLLink(self)) if is_apart else None
        self._queues = {self.workers: self.queue}
        # A kernel object holds its arguments, and the queue in use may change.
        self.lock = threading.RLock()
        # Setting arguments is a third of a launch's cost, and a loop often repeats them.
        self.last_arguments: dict[Executable, tuple[Any, ...]] = {}
        self._launches = 0
        self._earlier_launch: Any = None
        self._latest_launch: Any = None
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
        try:
            return OpenCLKernel(self, program, building.build_program(self, program, source))
        except self.cl.Error as error:
            raise self.failure(error) from None

    def exact_options(self, fastmath: bool = False) -> list[str]:
        """The compiler's options with which this device gives the right bits."""
        return building.exact_options(self, fastmath)

    def build_source(self, source: str, options: list[str]) -> Any:
        """A built PyOpenCL program, from the disk cache if it is there."""
        return building.build_source(self, source, options)[0]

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
        self.waits_idly = self.is_intel_cpu and count < self.workers

    def keep_pace(self, launch: Any) -> None:
        """Take each launch's event, and stay a few hundred ahead at most. Hold the lock.

        A driver takes any number, and each holds memory until it has run.
        """
        if self.waits_idly:
            drivers.wait_without_helping(launch)
            return
        self._launches += 1
        self._latest_launch = launch
        if self._launches % _LAUNCHES_A_WAIT == 0:
            earlier, self._earlier_launch = self._earlier_launch, launch
            if earlier is not None:
                earlier.wait()

    def reserve(self, size: int) -> Buffer:
        return self._buffer(size, None)

    def reserve_copy(self, data: NDArray[Any]) -> Buffer:
        if self._transfers:
            return super().reserve_copy(data)
        if data.nbytes < 8:
            data = np.resize(data, 8)
        return self._buffer(data.nbytes, data)

    def buffer_behind(self, handle: Any) -> Buffer:
        return Buffer(handle, handle.size)

    def _buffer(self, size: int, data: NDArray[Any] | None) -> Buffer:
        self.refuse_after_fork()
        try:
            with self.lock:
                buffer = Buffer(self._allocator.allocate(size, data), size)
        except self.cl.Error as error:
            raise MemoryError from error
        weakref.finalize(buffer, self.last_arguments.clear)  # or they would keep its memory
        return buffer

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
            self.enqueue(self._read, data, buffer.handle, offset)

    def _read(self, queue: Any, data: NDArray[Any], handle: Any, offset: int) -> None:
        if not self.is_pocl_cpu:
            self.cl.enqueue_copy(queue, data, handle, src_offset=offset)
            return
        drivers.wait_awake(
            self.cl.enqueue_copy(queue, data, handle, src_offset=offset, is_blocking=False)
        )

    def copy(self, to: Buffer, to_offset: int, source: Buffer, offset: int, size: int) -> None:
        offsets = {"src_offset": offset, "dst_offset": to_offset, "byte_count": size}
        self.enqueue(self.cl.enqueue_copy, to.handle, source.handle, **offsets)

    def zero(self, buffer: Buffer, offset: int, size: int) -> None:
        # A CPU's driver makes a `memset` of one byte, and copies a longer pattern piece by piece.
        is_in_words = (offset | size) % 8 == 0 and not self.is_cpu
        pattern = np.zeros(8 if is_in_words else 1, np.uint8)
        for start in range(offset, offset + size, LARGEST_FILL):
            length = min(LARGEST_FILL, offset + size - start)
            self.enqueue(self.cl.enqueue_fill_buffer, buffer.handle, pattern, start, length)

    def replay(self, launches: Sequence[Launch]) -> Replay:
        is_plain = all(map(is_one_enqueue, launches))
        return Enqueues(self, launches) if is_plain else super().replay(launches)

    def device_seconds(self, run: Callable[[], object]) -> float | None:
        """A second queue notes when this one passes a marker, since profiling slows each launch."""
        if not self.gpu_shaped:
            return None
        cl = self.cl
        clock = cl.CommandQueue(
            self.context, self.cl_device, cl.command_queue_properties.PROFILING_ENABLE
        )
        cell = cl.Buffer(self.context, cl.mem_flags.READ_WRITE, 8)

        def mark(queue: Any) -> Any:
            passed = cl.enqueue_marker(queue)
            # Some drivers give a marker no time, so a tiny fill stands for one.
            noted = cl.enqueue_fill_buffer(clock, cell, np.uint64(0), 0, 8, wait_for=[passed])
            queue.flush()
            clock.flush()
            return noted

        start = self.enqueue(mark)
        run()
        end = self.enqueue(mark)
        self.enqueue(lambda _: end.wait())
        return float(end.profile.end - start.profile.end) / 1e9

    def fence(self) -> None:
        self.refuse_after_fork()
        try:
            with self.lock:
                latest, self._latest_launch = self._latest_launch, None
                if self.is_pocl_cpu and latest is not None:
                    drivers.wait_awake(latest)
                self.queue.finish()
        except self.cl.Error as error:
            raise self.failure(error) from None
