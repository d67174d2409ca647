"""The backends that the tests run on, with the stand-ins for a GPU."""

import functools
import os
import sys
from unittest import mock

import pytest

import portable as pt
from portable import selection
from portable.backends.cuda import CudaBackend
from portable.backends.opencl import OpenCLBackend, discovery

SIMULATED = ("debug", "oclgrind", "cuda-host")


def _opencl_gpu_shaped():
    return OpenCLBackend("opencl-gpu", pt.get_backend("opencl").cl_device, shape="gpu")


def _intel(name, shape):
    OpenCLBackend.devices()
    found = [each for each in discovery.find_devices() if each.platform.name == "Intel(R) OpenCL"]
    if not found:
        raise pt.BackendUnavailableError("Intel's OpenCL runtime is not installed")
    return OpenCLBackend(name, found[0], shape)


def _oclgrind():
    OpenCLBackend.devices()
    simulators = list(filter(discovery.is_simulator, discovery.find_devices()))
    if not simulators:
        raise pt.BackendUnavailableError("Oclgrind is not installed")
    return OpenCLBackend("oclgrind", simulators[0])


def _cuda_host():
    from .cuda_host import cupy

    stand_in = cupy.stand_in()
    with mock.patch.dict(sys.modules, cupy=stand_in):
        assert CudaBackend.devices()
        return CudaBackend.open("cuda-host", 0)


_SPECIAL = {
    "intel": lambda: _intel("intel", "cpu"),
    "intel-gpu": lambda: _intel("intel-gpu", "gpu"),
    "opencl-gpu": _opencl_gpu_shaped,
    "oclgrind": _oclgrind,
    "cuda-host": _cuda_host,
}


@functools.cache
def open_target(name):
    try:
        if name in _SPECIAL:
            selection._opened[name] = _SPECIAL[name]()
        return pt.get_backend(name)
    except pt.BackendUnavailableError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name}: {error}")


def default_targets(full):
    names = ["numba", "opencl", *SIMULATED]
    return names + ["opencl-gpu"] * full + ["cuda"] * CudaBackend.has_gpu()
