"""The backends that the tests run on, with the stand-ins for a GPU."""

import functools
import platform

import pytest

import portable as pt
from portable.backends.cuda import CudaBackend
from portable.backends.opencl import OpenCLBackend, discovery
from portable.backends.opencl.drivers import INTEL_PLATFORM, expect_many_barriers
from portable.runtime import selection

from .nvrtc import StrictStandIn
from .packages import leave_out

SIMULATED = ("debug", "oclgrind", "lesser-oclgrind", "ptx", "ptx-oldest", "ptx-newest")
_KINDS = {
    "ptx-newest": "ptx",
    "ptx-oldest": "ptx",
    "intel": "opencl",
    "lesser": "intel-gpu",
    "lesser-cpu": "opencl",
    "lesser-oclgrind": "oclgrind",
}


def _opencl_gpu_shaped():
    return OpenCLBackend("opencl-gpu", pt.get_backend("opencl").cl_device, shape="gpu")


def _lesser(name, base, schedule):
    """As one of Apple's GPUs: no float64, no 64-bit atomics and no sub-groups."""
    return OpenCLBackend(name, open_target(base).cl_device, schedule, ["float64", "atomics64"], 1)


def _intel(name, schedule):
    if platform.machine() != "x86_64":
        pytest.skip("Intel's OpenCL runtime is only for x86-64")
    expect_many_barriers()  # one runtime serves both of its targets
    OpenCLBackend.devices()
    found = [each for each in discovery.find_devices() if each.platform.name == INTEL_PLATFORM]
    if not found:
        raise pt.BackendUnavailableError("Intel's OpenCL runtime is not installed")
    return OpenCLBackend(name, found[0], schedule)


def _oclgrind():
    OpenCLBackend.devices()
    simulators = list(filter(discovery.is_simulator, discovery.find_devices()))
    if not simulators:
        raise pt.BackendUnavailableError("Oclgrind is not installed")
    return OpenCLBackend("oclgrind", simulators[0])


def _ptx(name, architecture):
    return CudaBackend(name, 0, StrictStandIn(architecture))


_SPECIAL = {
    "intel": lambda: _intel("intel", "cpu"),
    "intel-gpu": lambda: _intel("intel-gpu", "gpu"),
    "opencl-gpu": _opencl_gpu_shaped,
    "lesser": lambda: _lesser("lesser", "intel", "gpu"),
    "lesser-cpu": lambda: _lesser("lesser-cpu", "opencl", "cpu"),
    "lesser-oclgrind": lambda: _lesser("lesser-oclgrind", "oclgrind", "gpu"),
    "oclgrind": _oclgrind,
    "ptx": lambda: _ptx("ptx", 90),
    "ptx-newest": lambda: _ptx("ptx-newest", "newest"),
    "ptx-oldest": lambda: _ptx("ptx-oldest", "oldest"),
}


@functools.cache
def open_target(name):
    try:
        if name in _SPECIAL:
            selection._opened[name] = _SPECIAL[name]()
        return pt.get_backend(name)
    except pt.BackendUnavailableError as error:
        leave_out(f"{name}: {error}")


has_cuda = functools.cache(CudaBackend.has_gpu)


def is_cuda(name):
    return name.partition(":")[0] == "cuda"


def default_targets(full):
    names = ["numba", "opencl", "debug", "oclgrind", "ptx"]
    names += ["opencl-gpu", "ptx-oldest", "ptx-newest", "intel", "intel-gpu"] * full
    return names + ["cuda"] * has_cuda()


def names_of(name):
    """A mark that names a target covers its variants too."""
    return {name, _KINDS.get(name, name)}


def name_in_a_new_process(backend):
    """Intel's runtime is a target here, and an OpenCL device by number there."""
    if backend.name != "intel":
        return backend.name
    return f"opencl:{discovery.find_devices().index(backend.cl_device)}"
