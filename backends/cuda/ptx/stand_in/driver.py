"""Devices, contexts, streams and memory."""

from __future__ import annotations

import ctypes
import itertools
import sys
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

import numpy as np

from portable.backends.cuda.ptx.counting import BYTES_TRANSFERRED, WAITS
from portable.backends.cuda.ptx.errors import KernelFaultError
from portable.backends.cuda.ptx.memory import Memory

_HANDLES = itertools.count(16)
_LEGACY_STREAM = 1  # the null stream's other handle


class Gpu(NamedTuple):
    """What the driver says of each device. No cache is modelled, whatever its size."""

    architecture: int
    capacity: int  # bytes
    multiprocessors: int
    resident_threads: int  # of each
    cache_bytes: int

    @property
    def most_shared_bytes(self) -> int:
        """Of a block that asks for them."""
        return (
            227 if self.architecture in (90, 100) else 99 if self.architecture >= 80 else 64
        ) << 10


class CUDARuntimeError(RuntimeError):
    pass


class CUDADriverError(RuntimeError):
    pass


class _Thread(threading.local):
    def __init__(self) -> None:
        self.device, self.has_context = 0, False
        self.streams: dict[int, list[Stream]] = {}


class Driver:
    """`contexts` has the devices on which one was made. The methods are `cupy.cuda.runtime`'s."""

    CUDARuntimeError, memcpyDefault = CUDARuntimeError, 4

    def __init__(self, gpu: Gpu, devices: int, *, faults_stick: bool) -> None:
        """If `faults_stick`, a kernel's fault fails every later call, as on a real device."""
        self.gpu, self.faults_stick = gpu, faults_stick
        self.fault: str | None = None  # that has stuck
        self.captures: list[Stream] = []  # the streams that are being captured
        self.pinned: list[range] = []  # of addresses on the host
        self.given = self._awaited = 0  # pieces of work, and how many there were at the last wait
        self.handles: weakref.WeakValueDictionary[int, Stream] = weakref.WeakValueDictionary()
        self.memory, self.lock, self.thread = Memory(), threading.RLock(), _Thread()
        self.contexts: set[int] = set()
        self.used, self.local_reserved = [0] * devices, [0] * devices
        self.streams: list[Stream] = []  # those with work that has not run
        self._null = [Stream(self, device, 0) for device in range(devices)]

    def enter_context(self) -> int:
        """The current device, which has a context from here on."""
        if self.fault:
            raise CUDARuntimeError(self.fault)
        self.thread.has_context = True
        self.contexts.add(self.thread.device)
        return self.thread.device

    def current_stream(self, handle: int | None = None) -> Stream:
        device = self.enter_context()
        stream = (self.thread.streams.get(device) or [self._null[device]])[-1]
        if handle in (0, _LEGACY_STREAM):
            return self._null[device]
        return stream if handle is None else self.handles[handle]

    def note_wait(self, given: int) -> None:
        """The host waits until so many pieces of work are done."""
        if given > self._awaited and self.memory.counter:
            self.memory.counter.totals[WAITS] += 1
        self._awaited = max(self._awaited, given)

    def pin(self, size: int) -> Any:
        self.enter_context()
        held = np.empty(size, np.uint8)
        self.pinned.append(addresses := range(held.ctypes.data, held.ctypes.data + size))
        weakref.finalize(held, self.pinned.remove, addresses)
        return held.data

    def getDeviceCount(self) -> int:
        return len(self.used)

    def driverGetVersion(self) -> int:
        return 0  # as CUDA says where there is no driver

    def getDevice(self) -> int:
        return self.thread.device

    def setDevice(self, device: int) -> None:
        if not 0 <= device < len(self.used):
            raise CUDARuntimeError("cudaErrorInvalidDevice")
        self.thread.device = device
        self.enter_context()

    def getDeviceProperties(self, device: int) -> dict[str, Any]:
        return {
            "name": f"PTX executor, sm_{self.gpu.architecture}".encode(),
            "major": self.gpu.architecture // 10,
            "minor": self.gpu.architecture % 10,
            "multiProcessorCount": self.gpu.multiprocessors,
            "maxThreadsPerMultiProcessor": self.gpu.resident_threads,
            "l2CacheSize": self.gpu.cache_bytes,
            "totalGlobalMem": self.gpu.capacity,
            "sharedMemPerBlockOptin": self.gpu.most_shared_bytes,
        }

    def deviceGetAttribute(self, attrib: int, device: int) -> int:
        """Only whether a kernel's time is limited: the smallest stands for a display's GPU."""
        return {17: int(self.gpu.multiprocessors < 16)}[attrib]

    def deviceGetPCIBusId(self, device: int) -> str:
        return f"0000:{device:02x}:00.0"

    def memGetInfo(self) -> tuple[int, int]:
        device = self.enter_context()
        return self.gpu.capacity - self.used[device] - self.local_reserved[
            device
        ], self.gpu.capacity

    def pointerGetAttributes(self, ptr: int) -> SimpleNamespace:
        device = self.memory.device_of(ptr)
        return SimpleNamespace(device=-2 if device is None else device)

    def _own_bytes(self, address: int, size: int, device: int) -> Any:
        if self.memory.device_of(address) not in (None, device):
            raise KernelFaultError("a copy or a fill is in another device's memory")
        return self.memory.bytes(address, size)

    def memcpyAsync(self, dst: int, src: int, size: int, kind: int, stream: int) -> None:
        """Pinned memory is used when the stream gets there. For any other, the host waits."""
        queue = self.current_stream(stream)
        is_upload, is_download = (
            self.memory.size_around(address) is None for address in (src, dst)
        )
        if kind != self.memcpyDefault or (is_upload and is_download):
            raise CUDARuntimeError("the copy is outside every allocation")
        on_host = src if is_upload else dst if is_download else None

        def copy() -> None:
            target, source = (
                address
                if address == on_host
                else self._own_bytes(address, size, queue.device).ctypes.data
                for address in (dst, src)
            )
            ctypes.memmove(target, source, size)

        if (counter := self.memory.counter) and on_host:
            counter.totals[BYTES_TRANSFERRED] += size
        elif counter:
            counter.add_copy(size, reads=True)
        queue.submit(copy)
        if on_host and not any(on_host in allocation for allocation in self.pinned):
            queue.synchronize()

    def memsetAsync(self, ptr: int, value: int, size: int, stream: int) -> None:
        queue = self.current_stream(stream)
        if self.memory.counter:
            self.memory.counter.add_copy(size, reads=False)
        queue.submit(lambda: self._own_bytes(ptr, size, queue.device).fill(value))

    def deviceSynchronize(self) -> None:
        device = self.enter_context()
        if self.captures:
            raise CUDARuntimeError("cudaErrorStreamCaptureUnsupported: a stream is being captured")
        with self.lock:
            self.note_wait(self.given)
            for stream in [stream for stream in reversed(self.streams) if stream.device == device]:
                stream.synchronize()


class Stream:
    """The null stream runs its work at once. Any other is non-blocking, and runs it late."""

    def __init__(self, driver: Driver, device: int, handle: int | None = None) -> None:
        self._driver, self.device = driver, device
        self.ptr = next(_HANDLES) if handle is None else handle
        self._work: deque[Callable[[], None]] = deque()
        self.given = self._done = 0
        self._captured: list[Callable[[], None]] | None = None
        driver.handles[self.ptr] = self

    def submit(self, work: Callable[[], None], *, takes_time: bool = True) -> None:
        with self._driver.lock:
            if self._captured is not None:
                self._captured.append(work)
                return
            self._driver.given += takes_time
            if not self.ptr:
                self._run(work)
                return
            self._work.append(work)
            self.given += 1
            if self not in self._driver.streams:
                self._driver.streams.append(self)

    def begin_capture(self) -> None:
        if not self.ptr:
            raise RuntimeError("cannot capture on the default (null) stream")
        self._captured = []
        self._driver.captures.append(self)

    def is_capturing(self) -> bool:
        return self._captured is not None

    def end_capture(self) -> SimpleNamespace:
        """Stop capturing, and give the captured graph."""
        works, self._captured = self._captured or [], None
        self._driver.captures.remove(self)

        def launch(stream: Stream) -> None:
            if stream.is_capturing():
                raise CUDARuntimeError("cudaErrorStreamCaptureUnsupported: a graph's launch")
            for work in works:
                stream.submit(work)

        return SimpleNamespace(launch=launch)

    def wait_event(self, event: Event) -> None:
        stream, given = event.stream, event.given
        if self.is_capturing():
            raise CUDARuntimeError("cudaErrorStreamCaptureIsolation: an event from outside")
        self.submit(lambda: stream.run_until(given), takes_time=False)

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
        except KernelFaultError as fault:
            if self._driver.faults_stick:
                self._driver.fault = f"cudaErrorIllegalAddress: {fault}"
            raise CUDARuntimeError(str(fault)) from None

    def run_until(self, given: int) -> None:
        with self._driver.lock:
            while self._done < given:
                self._done += 1
                self._run(self._work.popleft())
            if not self._work and self in self._driver.streams:
                self._driver.streams.remove(self)

    def synchronize(self) -> None:
        if self._captured is not None:
            raise CUDARuntimeError("a stream cannot be waited for while it is captured")
        self._driver.note_wait(self._driver.given)
        self.run_until(self.given)

    def __enter__(self) -> Self:
        self._driver.thread.streams.setdefault(self.device, []).append(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._driver.thread.streams[self.device].pop()


class Event:
    """The end of the work that a stream had been given. Its clock is the host's."""

    def __init__(self, driver: Driver, *, disable_timing: bool = False) -> None:
        self._driver, self._is_timed = driver, not disable_timing

    def record(self, stream: Stream) -> None:
        if self._is_timed:
            stream.submit(self._note_time, takes_time=False)
        self.stream, self.given, self._of_all = stream, stream.given, self._driver.given

    def _note_time(self) -> None:
        self.milliseconds = 1e3 * time.perf_counter()

    def synchronize(self) -> None:
        self._driver.note_wait(self._of_all)
        self.stream.run_until(self.given)


def get_elapsed_time(start_event: Event, end_event: Event) -> float:
    return end_event.milliseconds - start_event.milliseconds


class Device:
    """Leaving sets the earlier device, which makes a context there."""

    def __init__(self, driver: Driver, device: int | None = None) -> None:
        self._driver, self.id = driver, driver.getDevice() if device is None else device
        self._earlier: list[int] = []

    def __enter__(self) -> Self:
        self._earlier.append(self._driver.getDevice())
        self._driver.setDevice(self.id)
        return self

    def __exit__(self, *_: object) -> None:
        self._driver.setDevice(self._earlier.pop())


class MemoryPointer:
    """CuPy's pool may give it out again to later work of the stream on which it was allocated."""

    ptr = 0

    def __init__(self, driver: Driver, size: int) -> None:
        self._driver, self._stream, self._size = driver, driver.current_stream(), size
        with driver.lock:
            if size > driver.memGetInfo()[0]:
                raise MemoryError
            self.ptr = driver.memory.allocate(size, self._stream.device)
            driver.used[self._stream.device] += size

    def __del__(self) -> None:
        if sys.is_finalizing():
            return
        memory, address = self._driver.memory, self.ptr
        if address:
            self._driver.used[self._stream.device] -= self._size
            if self._stream.is_capturing():  # the pool knows nothing of captures
                memory.release(address)
            else:
                self._stream.submit(lambda: memory.release(address), takes_time=False)
