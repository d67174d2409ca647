"""The stand-in under CuPy's names, and the real backend opened on it."""

from __future__ import annotations

from functools import partial
from types import SimpleNamespace
from typing import Any

from portable.errors import BackendUnavailableError

from . import arrays
from .compiler import Nvrtc
from .driver import (
    CUDADriverError,
    Device,
    Driver,
    Event,
    Gpu,
    MemoryPointer,
    Stream,
    get_elapsed_time,
)
from .kernels import RawModule


def real_nvrtc() -> Any:
    """CuPy's binding. It needs no GPU."""
    try:
        from cupy.cuda import nvrtc

        nvrtc.getVersion()
    except (ImportError, OSError, RuntimeError) as error:
        raise BackendUnavailableError(
            f"the PTX executor needs NVRTC ({error}): install the extra 'cuda13'"
        ) from None
    return nvrtc


class StandIn:
    """Takes the place of the module `cupy`, on a host with `devices` GPUs of `capacity` bytes.

    `architecture` is a number such as 75, or "oldest" or "newest" among NVRTC's.
    """

    def __init__(
        self,
        architecture: int | str = "newest",
        devices: int = 1,
        capacity: int = 1 << 30,
        multiprocessors: int = 4,
        *,
        resident_threads: int = 2048,
        cache_bytes: int = 1 << 20,
        faults_stick: bool = False,
    ) -> None:
        nvrtc = Nvrtc(real_nvrtc())
        if isinstance(architecture, str):
            architecture = int(
                {"oldest": min, "newest": max}[architecture](nvrtc.getSupportedArchs())
            )
        gpu = Gpu(architecture, capacity, multiprocessors, resident_threads, cache_bytes)
        self.driver = driver = Driver(gpu, devices, faults_stick=faults_stick)

        class NewStream(Stream):
            def __init__(self, *, non_blocking: bool) -> None:
                super().__init__(driver, driver.enter_context())

        self.cuda = SimpleNamespace(
            runtime=driver,
            nvrtc=nvrtc,
            driver=SimpleNamespace(
                CUDADriverError=CUDADriverError,
                ctxGetCurrent=lambda: int(driver.thread.has_context),
            ),
            Device=partial(Device, driver),
            Stream=NewStream,
            get_elapsed_time=get_elapsed_time,
            Event=partial(Event, driver),
            alloc_pinned_memory=driver.pin,
            alloc=lambda size: MemoryPointer(driver, size),
            get_current_stream=lambda: driver.current_stream(),
        )
        self.ndarray = arrays.Array
        self.asarray = partial(arrays.asarray, driver)
        self.from_dlpack = partial(arrays.from_dlpack, driver)

    def RawModule(self, *, path: str) -> RawModule:
        return RawModule(self.driver, self.cuda.nvrtc, path)

    def get_default_memory_pool(self) -> SimpleNamespace:
        return SimpleNamespace(free_all_blocks=lambda: None)  # nothing is kept here once freed
