"""Warps on NVIDIA's and AMD's drivers, which may lack Khronos's extensions for them.

Each vendor's text defines three functions on a run of `width` neighbouring work-items. They are
outside the standard, so a device uses them only if `PROBE` builds there and gives `expected()`.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

WARP = 32
PROBE_THREADS = 4 * WARP

_NVIDIA = """\
RUN_FUNCTION uint run_mask(uint width)
{
    return 0xFFFFFFFFU >> (32 - width) << (RUN_MEMBER & (32 - width));
}
RUN_FUNCTION uint run_word(uint value, uint member, uint width)
{
    uint found;
    __asm__ volatile("shfl.sync.idx.b32 %0, %1, %2, 31, %3;"
                     : "=r"(found) : "r"(value), "r"(member % 32), "r"(run_mask(width)));
    return found;
}
RUN_FUNCTION uint run_votes(bool truth, uint width)
{
    uint all;
    __asm__ volatile("{ .reg .pred p; setp.ne.u32 p, %1, 0; vote.sync.ballot.b32 %0, p, %2; }"
                     : "=r"(all) : "r"((uint)truth), "r"(run_mask(width)));
    return (all & run_mask(width)) >> (RUN_MEMBER & (32 - width));
}
RUN_FUNCTION void run_barrier(uint width)
{
    __asm__ volatile("bar.warp.sync %0;" : : "r"(run_mask(width)) : "memory");
}"""

# A wave has 32 or 64 lanes, and the permutation ignores the higher bits of its address.
_AMD = """\
RUN_FUNCTION uint run_word(uint value, uint member, uint width)
{
    return __builtin_amdgcn_ds_bpermute(4 * member, value);
}
RUN_FUNCTION uint run_votes(bool truth, uint width)
{
    const uint lane = __builtin_amdgcn_mbcnt_hi(~0U, __builtin_amdgcn_mbcnt_lo(~0U, 0));
    const ulong all = __builtin_amdgcn_uicmp(truth, 0, 33);  // LLVM's number for "not equal"
    return (uint)(all >> (lane & -width)) & 0xFFFFFFFFU >> (32 - width);
}
RUN_FUNCTION void run_barrier(uint width)
{
    __builtin_amdgcn_fence(__ATOMIC_RELEASE, "wavefront");
    __builtin_amdgcn_wave_barrier();
    __builtin_amdgcn_fence(__ATOMIC_ACQUIRE, "wavefront");
}"""
# By the extension that only that vendor's driver offers.
VENDORS = {"cl_nv_device_attribute_query": _NVIDIA, "cl_amd_device_attribute_query": _AMD}

_OPENING = """\
#define RUN_FUNCTION static inline __attribute__((always_inline))
#define RUN_MEMBER ((uint)get_local_id(0))"""
_WIDE = """\
RUN_FUNCTION ulong run_long(ulong value, uint member, uint width)
{
    const uint low = run_word((uint)value, member, width);
    return (ulong)run_word((uint)(value >> 32), member, width) << 32 | low;
}
#define RUN_SHUFFLE(value, member, width) \\
    (sizeof(value) == 8 ? run_long(value, member, width) : run_word((uint)value, member, width))"""

PRIMITIVES = {
    "warp_barrier": "run_barrier({0})",
    "shuffle": "RUN_SHUFFLE({0}, (RUN_MEMBER & -(uint){2}) + (uint){1}, {2})",
    "shuffle_xor": "RUN_SHUFFLE({0}, RUN_MEMBER ^ (uint){1}, {2})",
    "shuffle_up": (
        "RUN_SHUFFLE({0}, RUN_MEMBER - (RUN_MEMBER % (uint){2} < {1} ? 0 : (uint){1}), {2})"
    ),
    "ballot": "run_votes({0}, {1})",
}

PROBE = """\
__kernel void probe(__global ulong* found)
{
    const uint member = RUN_MEMBER;
    const ulong own = (ulong)member << 40 | member;
    found[3 * member] = RUN_SHUFFLE(own, member ^ 21, 32);
    found[3 * member + 1] = run_votes(member % 3 == 0, 32);
    run_barrier(32);
    found[3 * member + 2] = run_votes(member % 3 == 0, 8);
}"""


def heading(vendor: str) -> str:
    """All that `PRIMITIVES` need, given one of `VENDORS`' texts."""
    return "\n".join([_OPENING, vendor, _WIDE])


def expected() -> NDArray[np.uint64]:
    """What `PROBE` leaves, as a row for each work-item."""
    members = np.arange(PROBE_THREADS)

    def votes(width: int) -> NDArray[np.int64]:
        truths = (members % 3 == 0).reshape(-1, width)
        return np.repeat(truths @ (1 << np.arange(width)), width)

    others = members ^ 21
    return np.column_stack([others << 40 | others, votes(WARP), votes(8)]).astype(np.uint64)
