"""From OpenCL C to a program that a device has built, by way of the disk cache."""

from __future__ import annotations

import functools
import os
import threading
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from portable.backends.masked_selects import has_masked_select
from portable.errors import BackendError
from portable.runtime import cache
from portable.support.signals import handlers_kept

from . import discovery, drivers, sub_groups
from .dialect import print_program
from .one_barrier import has_nested_barriers

if TYPE_CHECKING:
    from portable.compiler.program import Program

_BUILDING = threading.Lock()  # the filters of warnings are shared by all threads
_POCL_RETRIES = 2


def build_program(backend: Any, program: Program, source: str) -> Any:
    """`source` suits any device. It is printed again for one whose compiler needs more care."""
    has_runs = sub_groups.are_used(program)
    one_barrier = backend.is_pocl_cpu and has_nested_barriers(program)
    printed = functools.partial(
        print_program,
        program,
        for_intel_cpu=backend.is_intel_cpu,
        one_barrier=one_barrier,
        warps=backend.sub_groups,
    )
    if backend.is_intel_cpu or has_runs or one_barrier:
        source = printed()
    options = [backend.sub_groups.standard if has_runs else "-cl-std=CL1.2", "-w"]
    if program.fastmath:
        options.append("-cl-unsafe-math-optimizations")
    options += exact_options(backend, program.fastmath)
    built, binary = build_source(backend, source, options)
    if backend.is_cpu and has_masked_select(binary):
        built, binary = build_source(backend, printed(plain_blends=True), options)
        if has_masked_select(binary):
            built, _ = build_source(backend, source, [*options, "-cl-opt-disable"])
    return built


def exact_options(backend: Any, fastmath: bool) -> list[str]:
    device, options = backend.cl_device, []
    rounding = backend.cl.device_fp_config.CORRECTLY_ROUNDED_DIVIDE_SQRT
    if not fastmath and device.single_fp_config & rounding:
        options.append("-cl-fp32-correctly-rounded-divide-sqrt")
    if discovery.is_simulator(device):  # it lacks intrinsics that its own optimiser emits
        options += ["-cl-opt-disable", "-Dalways_inline=noinline", "-DFINDS_RACES"]
    return options


def _compiled(backend: Any, source: str, options: list[str]) -> Any:
    cl, device = backend.cl, backend.cl_device
    for more in ([], ["-cl-opt-disable"]):  # without the optimiser, sub-groups are emulated
        built = cl.Program(backend.context, source).build([*options, *more], [device], False)
        if not sub_groups.were_dropped(
            source, built.get_build_info(device, cl.program_build_info.LOG)
        ):
            return built
    raise BackendError(
        f"{backend.device} could not give a kernel its sub-groups: "
        f"set {sub_groups.VARIABLE}=1 to do without them"
    )


def build_source(backend: Any, source: str, options: list[str]) -> tuple[Any, bytes]:
    """The PyOpenCL program, and its binary."""
    cl, context, device = backend.cl, backend.context, backend.cl_device
    if processor := drivers.processor_name(device):  # PoCL's own cache does not know of it
        options = [*options, f"-DPORTABLE_PROCESSOR={processor}"]
    compiler = device.version, device.driver_version, device.platform.version
    key = [source, *options, device.name, *compiler]
    key += filter(None, map(os.environ.get, drivers.TARGET_VARIABLES))
    fresh: list[Any] = []

    def build_once() -> bytes:
        fresh[:] = [_compiled(backend, source, options)]
        return bytes(fresh[0].binaries[0])

    def build() -> bytes:
        # PoCL may fail while another process, such as a rank, puts the same file in its cache.
        for _ in range(_POCL_RETRIES if drivers.is_pocl(device) else 0):
            with suppress(cl.Error):
                return build_once()
        return build_once()

    with backend.lock, _BUILDING, handlers_kept(), warnings.catch_warnings():
        warnings.simplefilter("ignore", cl.CompilerWarning)
        try:
            binary = cache.cached("opencl", key, build)
            if not fresh:
                try:
                    return cl.Program(context, [device], [binary]).build(options), binary
                except cl.Error:
                    cache.forget("opencl", key)
                    binary = cache.cached("opencl", key, build)
            return fresh[0], binary
        except cl.Error as error:
            raise BackendError(f"{backend.device} could not build a kernel: {error}") from None
