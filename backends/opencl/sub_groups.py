"""Sub-groups, which are OpenCL's warps. A run of threads is any aligned part of one."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from portable.backends.c_printer import Dialect
from portable.compiler import ir
from portable.compiler.library import VECTOR_LANES
from portable.compiler.program import Program
from portable.errors import BackendError, BackendUnavailableError

from . import vendor_warps

VARIABLE = "PORTABLE_OPENCL_SUB_GROUP"
_EXTENSIONS = ("cl_khr_subgroup_shuffle", "cl_khr_subgroup_ballot")
_CHOOSING, _ATTRIBUTE = "cl_intel_required_subgroup_size", "intel_reqd_sub_group_size"
_WIDEST_RUN = 32  # a ballot has so many bits
_PRAGMAS = (
    "#ifdef cl_khr_subgroups",
    "#pragma OPENCL EXTENSION cl_khr_subgroups : enable",
    "#endif",
)

_LANE = "get_sub_group_local_id()"
_PRIMITIVES = {
    # Nothing promises that the local numbers run along the sub-groups.
    "member_index": f"(long)(get_sub_group_id() * get_max_sub_group_size() + {_LANE})",
    "warp_barrier": "sub_group_barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)",
    "shuffle": f"sub_group_shuffle({{0}}, ({_LANE} & -(uint){{2}}) + (uint){{1}})",
    "shuffle_xor": f"sub_group_shuffle({{0}}, {_LANE} ^ (uint){{1}})",
    "shuffle_up": (
        f"sub_group_shuffle({{0}}, {_LANE} - ({_LANE} % (uint){{2}} < {{1}} ? 0 : (uint){{1}}))"
    ),
    "ballot": "run_ballot({0}, {1})",
}
_BALLOT = f"""\
static inline __attribute__((always_inline)) uint run_ballot(bool truth, uint width)
{{
    const uint4 all = sub_group_ballot(truth);
    const uint first = {_LANE} & -width;
    const uint word = first < 64 ? (first < 32 ? all.x : all.y) : (first < 96 ? all.z : all.w);
    return word >> first % 32 & 0xFFFFFFFFU >> (32 - width);
}}"""
_PROBE = """\
{opening}__kernel void probe(__global uint* lanes)
{{
    const uint other = get_sub_group_local_id() ^ 1;
    lanes[get_global_id(0)] = sub_group_shuffle(sub_group_ballot(1).x, other);
}}"""


def are_used(program: Program) -> bool:
    return program.uses(*ir.WARP_EFFECTS)


def were_dropped(source: str, build_log: str) -> bool:
    """Intel's runtime for CPUs makes sub-groups of vector lanes.

    Where its vectoriser gives up, each work-item runs alone. Only the log says so, and the kernel
    still reports the required size.
    """
    return _ATTRIBUTE in source and "was not vectorized" in build_log


def _requiring(size: int) -> str:
    return f"__attribute__(({_ATTRIBUTE}({size}))) " if size else ""


class SubGroups(NamedTuple):
    """A device's."""

    size: int = 1
    required: int = 0  # the same, if a kernel can ask for it
    standard: str = "-cl-std=CL1.2"
    vendor: str = ""  # the text from `vendor_warps.py`, if it stands in for the extensions

    @property
    def heading(self) -> list[str]:
        """The lines that a program needs if it uses them."""
        return [vendor_warps.heading(self.vendor)] if self.vendor else [*_PRAGMAS]

    def added_to(self, dialect: Dialect) -> Dialect:
        if self.vendor:
            return replace(dialect, primitives={**dialect.primitives, **vendor_warps.PRIMITIVES})
        return replace(
            dialect,
            entry=_requiring(self.required) + dialect.entry,
            primitives={**dialect.primitives, **_PRIMITIVES},
            definitions={**dialect.definitions, "run_ballot": _BALLOT},
        )

    @property
    def warp(self) -> int:
        return min(self.size & -self.size, _WIDEST_RUN)

    @property
    def suit_lanes(self) -> bool:
        """A barrier needs a whole sub-group, so only these can each take their own iterations."""
        return self.required == VECTOR_LANES

    @classmethod
    def of(cls, backend: Any, wanted: int | None) -> SubGroups:
        """With none wanted, as the environment says, or else the best that the device has."""
        device, text = backend.cl_device, os.environ.get(VARIABLE, "")
        if text and not text.isdecimal():
            raise BackendUnavailableError(f"{VARIABLE} is a number of work-items, not {text!r}")
        wanted, offered = wanted or int(text or 0), set(device.extensions.split())
        found, can_choose = cls(), _CHOOSING in offered
        if wanted != 1 and offered.issuperset(_EXTENSIONS):
            standard = "-cl-std=CL2.0" if device.version.split()[1] < "3" else "-cl-std=CL3.0"
            found = cls(1, wanted or VECTOR_LANES if can_choose else 0, standard)
            source = "\n".join([*_PRAGMAS, _PROBE.format(opening=_requiring(found.required))])
            try:
                kernel = backend.cl.Kernel(backend.build_source(source, [standard, "-w"]), "probe")
                found = found._replace(
                    size=size_in(backend, kernel, min(backend.largest_team, 256))
                )
            except (BackendError, backend.cl.Error):
                found = cls()
        for extension, text in vendor_warps.VENDORS.items():
            is_wanted = found.size == 1 and wanted in (0, vendor_warps.WARP)
            if is_wanted and extension in offered and _passes_the_probe(backend, text):
                found = cls(vendor_warps.WARP, vendor=text)
        if wanted not in (0, found.size):
            raise BackendUnavailableError(
                f"{backend.device} has no sub-groups of {wanted}: unset {VARIABLE}"
            )
        return found

    def check(self, backend: Any, kernel: Any, threads: int) -> None:
        """A compiler that cannot be told the size may choose another for each kernel."""
        if self.required or self.vendor:
            return
        if (size := size_in(backend, kernel, threads)) % min(self.warp, threads & -threads):
            raise BackendError(
                f"{backend.device} gave a kernel sub-groups of {size}, and not of {self.size}: "
                f"set {VARIABLE}=1 to do without them"
            )


def _passes_the_probe(backend: Any, vendor: str) -> bool:
    cl, wanted, threads = backend.cl, vendor_warps.expected(), (vendor_warps.PROBE_THREADS,)
    source, found = f"{vendor_warps.heading(vendor)}\n{vendor_warps.PROBE}", np.zeros_like(wanted)
    try:
        kernel = cl.Kernel(backend.build_source(source, ["-w"]), "probe")
        cells = cl.Buffer(backend.context, cl.mem_flags.WRITE_ONLY, found.nbytes)
        kernel(backend.queue, threads, threads, cells)
        cl.enqueue_copy(backend.queue, found, cells)
    except (BackendError, cl.Error):
        return False
    return np.array_equal(found, wanted)


def size_in(backend: Any, kernel: Any, threads: int) -> int:
    question = backend.cl.kernel_sub_group_info.MAX_SUB_GROUP_SIZE_FOR_NDRANGE
    return int(kernel.get_sub_group_info(backend.cl_device, question, (threads,)))
