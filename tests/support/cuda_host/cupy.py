"""A strict stand-in for the few CuPy calls that the backend makes.

It refuses what CuPy would let through and a GPU would get wrong: an argument of the wrong type,
an empty grid, a copy outside an allocation, a write just past one.
"""

import ctypes
import re
import threading
import weakref
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from . import toolchain

GUARD = 256
POISON = 0xCD
MEMORY = 1 << 30
_device = threading.RLock()
_allocations = weakref.WeakSet()


class CUDARuntimeError(RuntimeError):
    pass


class MemoryPointer:
    def __init__(self, size):
        self.bytes = np.full(size + 3 * GUARD, POISON, np.uint8)
        self.start = GUARD + -self.bytes.ctypes.data % GUARD
        self.ptr, self.size = self.bytes.ctypes.data + self.start, size

    def repair_guards(self):
        guards = self.bytes[: self.start], self.bytes[self.start + self.size :]
        intact = all((guard == POISON).all() for guard in guards)
        for guard in guards:
            guard[:] = POISON
        return intact


def alloc(size):
    with _device:
        if size + sum(each.size for each in _allocations) > MEMORY:
            raise MemoryError
        memory = MemoryPointer(size)
        _allocations.add(memory)
        return memory


def _owner(address, size=0):
    with _device:
        inside = (m for m in _allocations if m.ptr <= address <= m.ptr + m.size - size)
        return next(inside, None)


class Runtime:
    CUDARuntimeError = CUDARuntimeError
    memcpyDefault = 4

    def getDeviceCount(self):
        return 1

    def getDeviceProperties(self, device):
        assert device == 0
        return {
            "name": b"host harness", "major": 8, "minor": 0,
            "multiProcessorCount": 4, "totalGlobalMem": MEMORY,
        }  # fmt: skip

    def memcpyAsync(self, dst, src, size, kind, stream):
        assert kind == self.memcpyDefault
        assert _owner(dst, size) or _owner(src, size), "the copy is outside every allocation"
        ctypes.memmove(dst, src, size)

    def memsetAsync(self, ptr, value, size, stream):
        assert _owner(ptr, size), "the fill is outside every allocation"
        ctypes.memset(ptr, value, size)

    def deviceSynchronize(self):
        pass


class Stream:
    ptr = 0

    def synchronize(self):
        pass


def get_current_stream(device_id=-1):
    return Stream()


class Device:
    def __init__(self, device=None):
        assert device == 0

    def __enter__(self):
        return self

    def __exit__(self, *args):
        pass


class Nvrtc:
    """The real NVRTC, but its machine code is the source, which `RawModule` gives to g++."""

    def __init__(self, real):
        self.NVRTCError, self.getSupportedArchs = real.NVRTCError, real.getSupportedArchs
        self._version = real.getVersion()

    def getVersion(self):
        return (*self._version, "host harness")  # so that the cache never mixes the two up

    def createProgram(self, src, name, headers, include_names):
        return SimpleNamespace(source=src)

    def compileProgram(self, prog, options):
        assert options[-1] == "-arch=sm_80"
        toolchain.check_with_nvrtc(prog.source, options[:-1])

    def getCUBIN(self, prog):
        return prog.source.encode()

    def getProgramLog(self, prog):
        return ""

    def destroyProgram(self, prog):
        pass


class RawModule:
    def __init__(self, code=None, *, path=None):
        assert code is None
        assert type(path) is str
        assert path.endswith(".cubin")
        self._source = Path(path).read_text()
        self._library = toolchain.build_for_host(self._source)

    def get_function(self, name):
        return RawKernel(self._library, name, self._source)


class RawKernel:
    def __init__(self, library, name, source):
        bounds = re.search(rf"__launch_bounds__\((\d+)\)\s+{name}\b", source)
        self.max_threads_per_block = int(bounds[1]) if bounds else 1024
        self._thread = getattr(library, f"thread_of_{name}")
        self._has_barriers = "__syncthreads" in source
        signature = getattr(library, f"signature_of_{name}")
        signature.restype = ctypes.c_char_p
        self._parameters = re.findall("..", signature().decode())

    def __call__(self, grid, block, args, **kwargs):
        assert not kwargs
        assert type(grid) is type(block) is type(args) is tuple
        assert len(grid) == len(block) == 1
        assert 1 <= grid[0] < 2**31
        assert 1 <= block[0] <= self.max_threads_per_block
        assert sum(int(parameter[1]) for parameter in self._parameters) <= 4096
        touched = []
        for argument, parameter in zip(args, self._parameters, strict=True):
            assert isinstance(argument, np.generic), f"{argument!r} is no NumPy scalar"
            assert argument.dtype == parameter.replace("p", "u"), f"{argument!r} is no {parameter}"
            if parameter[0] == "p":
                touched.append(_owner(int(argument)))
                assert touched[-1], "a pointer is outside every allocation"
        values = [np.array(argument) for argument in args]
        addresses = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        with _device:
            run = toolchain.grid_runner()
            if run(self._thread, addresses, grid[0], block[0], self._has_barriers):
                raise CUDARuntimeError("only a part of a block reached a barrier")
            if not all([memory.repair_guards() for memory in touched]):  # noqa: C419
                raise CUDARuntimeError("a kernel wrote outside its buffer")


class ndarray:  # noqa: N801
    """Only what sharing needs. Its "capsule" is the array itself."""

    def __init__(self, source):
        interface = source.__cuda_array_interface__
        assert interface["version"] == 3
        self._source, self.shape, self.dtype = (
            source,
            interface["shape"],
            np.dtype(interface["typestr"]),
        )
        self.strides = interface["strides"] or np.empty(self.shape, self.dtype).strides
        self.data, self.device = SimpleNamespace(ptr=interface["data"][0]), SimpleNamespace(id=0)

    def __dlpack__(self, *, stream=None, max_version=None, dl_device=None, copy=None):
        return self

    def __dlpack_device__(self):
        return 2, 0


def asarray(a):
    return ndarray(a)


def from_dlpack(array):
    assert array.__dlpack_device__() == (2, 0)
    return array.__dlpack__(stream=1)


def stand_in():
    real = toolchain.real_cupy()
    cuda = SimpleNamespace(
        runtime=Runtime(),
        nvrtc=Nvrtc(real.cuda.nvrtc),
        driver=SimpleNamespace(CUDADriverError=real.cuda.driver.CUDADriverError),
        Device=Device,
        alloc=alloc,
        get_current_stream=get_current_stream,
    )
    return SimpleNamespace(cuda=cuda, RawModule=RawModule, asarray=asarray, from_dlpack=from_dlpack)
