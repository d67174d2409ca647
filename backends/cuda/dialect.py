"""How CUDA C++ spells things. It uses no header, so NVRTC needs no toolkit beside it."""

from __future__ import annotations

from dataclasses import replace

from portable.backends.c_printer import CPrinter, Dialect
from portable.compiler import ir
from portable.compiler.ir import SCALARS
from portable.compiler.program import Program

LARGEST_BLOCK, WARP = 256, 32
MOST_STATIC_BYTES = 48 << 10

_RUN = """
// The mask of the `width` neighbouring threads that this is one of.
static __device__ __forceinline__ uint32 run_of(int64 width)
{
    return 0xFFFFFFFFU >> (32 - width) << (threadIdx.x & (32 - width));
}"""
_TYPEDEFS = """\
typedef signed char int8; typedef short int16; typedef int int32; typedef long long int64;
typedef unsigned char uint8; typedef unsigned short uint16; typedef unsigned int uint32;
typedef unsigned long long uint64;"""

_LOAD_WORD = """
// A GPU loads only aligned words, so join the two that hold these bytes.
static __device__ __forceinline__ uint64 load_word(const volatile void* bytes)
{
    const uint64 address = (uint64)bytes, skipped = (address & 7) * 8;
    uint64 low, high;
    memcpy(&low, __builtin_assume_aligned((const char*)bytes - (address & 7), 8), 8);
    if (skipped == 0) return low;
    memcpy(&high, __builtin_assume_aligned((const char*)bytes - (address & 7) + 8, 8), 8);
    return (low >> skipped) | (high << (64 - skipped));
}"""

_COPY_WORD = """
static __device__ __forceinline__ uint64 copy_word(const void* bytes)
{
    uint64 word;
    memcpy(&word, bytes, 8);
    return word;
}"""

_UNSIGNED_ONLY = {"add": "Add", "and": "And", "or": "Or", "xor": "Xor", "exchange": "Exch"}
_ATOMICS = {
    **{f"atomic_{name}": f"atomic{own}({{0}}, {{1}})" for name, own in _UNSIGNED_ONLY.items()},
    **{
        f"atomic_{name} int64": f"(int64)atomic{own}((uint64*){{0}}, (uint64){{1}})"
        for name, own in _UNSIGNED_ONLY.items()
    },
    "atomic_min": "atomicMin({0}, {1})",
    "atomic_max": "atomicMax({0}, {1})",
    "atomic_compare_exchange": "atomicCAS({0}, {1}, {2})",
    "atomic_compare_exchange int64": "(int64)atomicCAS((uint64*){0}, (uint64){1}, (uint64){2})",
    "atomic_load": "load_now({0})",
    "stale_load": "*{0}",
}
_LOAD_NOW = (
    "template <class T> static __device__ T load_now(const volatile T* cell) { return *cell; }"
)

_PAUSE = """
static __device__ __forceinline__ void pause()
{
#if __CUDA_ARCH__ >= 700
    __nanosleep(100);
#endif
}"""

CUDA = Dialect(
    types={
        "bool": "bool", "float32": "float", "float64": "double",
        **{name: name for name, scalar in SCALARS.items() if scalar.is_integer},
    },
    long_suffix="LL",
    float32_suffix="f",
    entry='extern "C" __global__ void __launch_bounds__({})',
    helper="static __device__ __forceinline__",
    cold_helper="static __device__ __noinline__",
    restrict="__restrict__",
    spaces={"global": "", "shared": "", "private": ""},
    shared_array="__shared__ ",
    most_static_bytes=MOST_STATIC_BYTES,
    private_array="[[maybe_unused]] ",
    primitives={
        "group_index": "(int64)blockIdx.x",
        "member_index": "(int64)threadIdx.x",
        "group_size": "(int64)blockDim.x",
        "barrier": "__syncthreads()",
        "device_fence": "__threadfence()",
        "pause": "pause()",
        "warp_barrier": "__syncwarp(run_of({0}))",
        "shuffle": "__shfl_sync(run_of({2}), {0}, (int32){1}, {2})",
        "shuffle_xor": "__shfl_xor_sync(run_of({2}), {0}, (int32){1}, {2})",
        "shuffle_up": "__shfl_up_sync(run_of({2}), {0}, (uint32){1}, {2})",
        "ballot": "((__ballot_sync(run_of({1}), {0}) & run_of({1})) >> (threadIdx.x & (32 - {1})))",
        "mul_high uint32": "__umulhi({0}, {1})",
        "mul_high uint64": "__umul64hi({0}, {1})",
        "aligned": "({type})__builtin_assume_aligned({0}, 16)",
        "assume_multiple": "__builtin_assume(({0} & ({1} - 1)) == 0)",
        "bitcast float32": "__float_as_uint({0})",
        "bitcast float64": "(uint64)__double_as_longlong({0})",
        "bitcast uint32": "__uint_as_float({0})",
        "bitcast uint64": "__longlong_as_double((int64){0})",
        **_ATOMICS,
        "unlikely": "({0})",  # with `__builtin_expect`, NVRTC 13.5 can crash as it unrolls a loop
        "prefetch": "(void){0}",
        "popcount uint32": "(uint32)__popc({0})",
        "popcount uint64": "(uint64)__popcll({0})",
        "clz uint32": "(uint32)__clz((int32){0})",
        "clz uint64": "(uint64)__clzll((int64){0})",
        "ctz uint32": "(uint32)__clz((int32)__brev({0}))",
        "ctz uint64": "(uint64)__clzll((int64)__brevll({0}))",
        "load_word global": "load_word({0} + {1})",
        "load_word": "copy_word({0} + {1})",
    },
    definitions={
        "run_of": _RUN, "load_word": _LOAD_WORD, "copy_word": _COPY_WORD, "load_now": _LOAD_NOW,
        "pause": _PAUSE,
    },
)  # fmt: skip


def print_program(program: Program, *, with_gate: bool = False) -> str:
    """`with_gate` adds a last parameter, as `backends.gates` describes."""
    dialect = replace(CUDA, entry=CUDA.entry.format(program.group_size or LARGEST_BLOCK))
    if (program.group_size or LARGEST_BLOCK) <= WARP:
        dialect = replace(dialect, primitives={**CUDA.primitives, "barrier": "__syncwarp()"})
    if with_gate:
        gate = ("const uint64* gate",)
        dialect = replace(dialect, hidden_parameters=gate, entry_opening="if (*gate) return;")
    heading = [f"// {' '.join(options(program))}", _TYPEDEFS]
    if size := dynamic_shared_bytes(program):
        heading.append(f"// A launch gives it {size} bytes of shared memory.")
    return CPrinter(program, dialect).print(heading)


def dynamic_shared_bytes(program: Program) -> int:
    """Those of a team's scratch, if they are more than a kernel may declare."""
    shared = (x for x in program.entry.storage if ir.pointer_type(x.pointer).space == "shared")
    size = max((x.size * ir.element_type(x.pointer).bits // 8 for x in shared), default=0)
    return size if size > MOST_STATIC_BYTES else 0


def options(program: Program) -> list[str]:
    exact = ["--fmad=false", "--ftz=false", "--prec-div=true", "--prec-sqrt=true"]
    return ["--std=c++17", *(["--use_fast_math"] if program.fastmath else exact)]
