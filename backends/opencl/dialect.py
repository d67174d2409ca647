"""How OpenCL C spells things."""

from __future__ import annotations

from dataclasses import replace

from portable.backends.c_printer import Dialect
from portable.backends.loop_hints import is_mostly_scalar
from portable.backends.printer import name_of
from portable.compiler import ir
from portable.compiler.program import Program

from . import cpu_builtins, sub_groups
from .one_barrier import OneBarrierPrinter
from .vectors import VectorPrinter

_WIDE_VECTORS = """\
#ifdef __AVX512F__  // tuned for Intel's processors, LLVM would use half of each register
#define WIDE_VECTORS __attribute__((target("tune=x86-64"), min_vector_width(512)))
#else
#define WIDE_VECTORS
#endif"""

_ON_CPU = """\
#if defined(__x86_64__) || defined(__aarch64__) || defined(INTEL_CPU)
#define ON_CPU(hint) _Pragma(hint)
#else
#define ON_CPU(hint)
#endif"""

_PREFETCH = """\
#if defined(__x86_64__) || defined(__aarch64__) || defined(INTEL_CPU)
#define PREFETCH(cell) __builtin_prefetch((const void*)(size_t)(cell))
#else
#define PREFETCH(cell)
#endif"""

# OpenCL 1.2 has only updates, and on a CPU each would take the cache line from the other cores.
_ATOMIC_LOAD = """\
#if defined(__x86_64__) || defined(__aarch64__) || defined(INTEL_CPU)
#define ATOMIC_LOAD(cell, update) __atomic_load_n(cell, __ATOMIC_SEQ_CST)
#elif defined(cl_nv_pragma_unroll) || defined(__AMDGCN__)  // there it skips the first cache
#define ATOMIC_LOAD(cell, update) (*(volatile __typeof__(*(cell))*)(cell))
#else
#define ATOMIC_LOAD(cell, update) update(cell, 0)
#endif"""

# Oclgrind would take a plain one for a race.
_STALE_LOAD = """\
#ifdef FINDS_RACES
#define STALE_LOAD(cell) atomic_or(cell, 0)
#else
#define STALE_LOAD(cell) (*cell)
#endif"""

# PoCL 7 adds barriers of its own to each loop that all work-items run alike, and has then given
# wrong results. It leaves alone the loops that follow a test of the work-item.
_ONE_WORK_ITEM = """\
#if defined(__x86_64__) || defined(__aarch64__) || defined(INTEL_CPU)
#define ONE_WORK_ITEM if (get_local_id(0) != 0) return
#else
#define ONE_WORK_ITEM
#endif"""

_TRAILING_ZEROS = "static {0} trailing_zeros{1}({0} x) {{ return popcount(~x & (x - 1)); }}"

_ATOMIC_NAMES = {
    "exchange": "xchg({0}, {1})",
    "compare_exchange": "cmpxchg({0}, {1}, {2})",
}
_ATOMICS = {
    f"atomic_{name} {sign}int{bits}": prefix + _ATOMIC_NAMES.get(name, name + "({0}, {1})")
    for name in ("add", "min", "max", "and", "or", "xor", *_ATOMIC_NAMES)
    for bits, prefix in ((32, "atomic_"), (64, "atom_"))
    for sign in ("", "u")
} | {f"atomic_add float{bits}": f"add_float{bits}_{{space}}({{0}}, {{1}})" for bits in (32, 64)}
_ATOMICS |= {
    f"atomic_load {sign}int{bits}": f"ATOMIC_LOAD({{0}}, {prefix}or)"
    for bits, prefix in ((32, "atomic_"), (64, "atom_"))
    for sign in ("", "u")
}

_FLOAT_ADD = """\
static {float} {name}(volatile {space} {float}* cell, {float} value)
{{
    volatile {space} {bits}* bits = (volatile {space} {bits}*)cell;
    {bits} expected, seen = ATOMIC_LOAD(bits, {prefix}_or);
    do {{
        expected = seen;
        seen = {prefix}_cmpxchg(bits, expected, as_{bits}(as_{float}(expected) + value));
    }} while (seen != expected);
    return as_{float}(seen);
}}"""
_FLOAT_ADDS = {
    name: _FLOAT_ADD.format(name=name, space=qualifier, float=number, bits=bits, prefix=prefix)
    for size, number, bits, prefix in (
        (32, "float", "uint", "atomic"),
        (64, "double", "ulong", "atom"),
    )
    for space, qualifier in (("global", "__global"), ("shared", "__local"))
    for name in [f"add_float{size}_{space}"]
}

OPENCL = Dialect(
    types={
        "bool": "bool", "int8": "char", "int16": "short", "int32": "int", "int64": "long",
        "uint8": "uchar", "uint16": "ushort", "uint32": "uint", "uint64": "ulong",
        "float32": "float", "float64": "double",
    },
    long_suffix="L",
    float32_suffix="",
    entry="__kernel WIDE_VECTORS void",
    helper="static inline WIDE_VECTORS __attribute__((always_inline))",
    cold_helper="static __attribute__((noinline))",
    restrict="restrict",
    spaces={"global": "__global ", "shared": "__local ", "private": ""},
    shared_array="__local ",
    primitives={
        "group_index": "(first_group + (long)get_group_id(0))",
        "member_index": "(long)get_local_id(0)",
        "group_size": "(long)get_local_size(0)",
        "device_fence": "__atomic_thread_fence(__ATOMIC_SEQ_CST)",  # only a CPU gets it
        "barrier": "barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)",
        "bitcast float32": "as_uint({0})",
        "bitcast float64": "as_ulong({0})",
        "bitcast uint32": "as_float({0})",
        "bitcast uint64": "as_double({0})",
        **_ATOMICS,
        "stale_load": "STALE_LOAD({0})",
        "unlikely": "(bool)__builtin_expect({0}, 0)",
        "prefetch": "PREFETCH({0})",
        "mul_high": "mul_hi({0}, {1})",
        "popcount": "popcount({0})",
        "clz": "clz({0})",
        "ctz uint32": "trailing_zeros32({0})",
        "ctz uint64": "trailing_zeros64({0})",
        "load_word global": "((__global const unaligned_word*)({0} + {1}))->bits",
        "load_word shared": "((__local const unaligned_word*)({0} + {1}))->bits",
        "load_word private": "((const unaligned_word*)({0} + {1}))->bits",
    },
    definitions={
        "WIDE_VECTORS": _WIDE_VECTORS,
        "ON_CPU": _ON_CPU,
        "PREFETCH": _PREFETCH,
        "ONE_WORK_ITEM": _ONE_WORK_ITEM,
        "ATOMIC_LOAD": _ATOMIC_LOAD,
        "STALE_LOAD": _STALE_LOAD,
        **_FLOAT_ADDS,
        "unaligned_word": "typedef struct __attribute__((packed)) { ulong bits; } unaligned_word;",
        "trailing_zeros32": _TRAILING_ZEROS.format("uint", 32),
        "trailing_zeros64": _TRAILING_ZEROS.format("ulong", 64),
    },
    loop_hint='ON_CPU("clang loop {0}")',
    # A long launch comes in pieces, and a graph's launches may be called off: see `replays`.
    hidden_parameters=("long first_group", "__global const ulong* gate"),
)  # fmt: skip
_NARROW = replace(
    OPENCL, entry="__kernel void", helper="static inline __attribute__((always_inline))"
)


EXTENSIONS = {
    "float64": ("cl_khr_fp64",),
    "atomics64": ("cl_khr_int64_base_atomics", "cl_khr_int64_extended_atomics"),
}


def features_needed(program: Program) -> list[str]:
    """Keys of `EXTENSIONS`."""
    effects = (
        node
        for function in program.functions
        for node in function.nodes
        if isinstance(node, ir.Effect)
    )
    is_wide = any(
        node.name.startswith("atomic") and ir.element_type(node.operands[0]).bits == 64
        for node in effects
    )
    is_needed = {"float64": ir.FLOAT64 in program.scalar_types, "atomics64": is_wide}
    return [feature for feature in is_needed if is_needed[feature]]


def _round_intel_faults(dialect: Dialect, program: Program) -> Dialect:
    """Two passes of Intel's compiler for CPUs have crashed on right code, so neither gets work.

    One puts work-items in vector lanes, which a group of one cannot gain from. The other moves up
    the values that all work-items share across a barrier, and knows nothing of a volatile copy.
    A third vectorises few loops, but reorders their float sums, gives a wrong last value to a
    variable that lags behind another, and mistakes a counter whose range is small.

    The compiler also takes `(float)(int)x` for `trunc(x)`, which may be -0.0. It spares a `long`.
    """
    numbers = [
        parameter for parameter in program.entry.parameters if isinstance(parameter.type, ir.Scalar)
    ]
    types = {name_of(of): dialect.types[ir.scalar_type(of).name] for of in numbers}
    copies = (
        f"{{ volatile {kind} copy = {name}; {name} = copy; }}"
        for name, kind in (types | {"first_group": "long"}).items()
    )
    return replace(
        dialect,
        vectorises_loops=False,
        has_unsafe_vectoriser=True,
        truncates_to_64_bits=True,
        entry=(
            "__attribute__((intel_vec_len_hint(1))) " if not sub_groups.are_used(program) else ""
        )
        + dialect.entry,
        entry_opening=" ".join(copies) if program.uses("barrier") else dialect.entry_opening,
    )


def heeds_gate(program: Program) -> bool:
    """A return before barriers could trip a compiler, so only groups of one work-item do."""
    return not program.uses("member_index", "barrier")


def print_program(
    program: Program,
    *,
    for_intel_cpu: bool = False,
    one_barrier: bool = False,
    warps: sub_groups.SubGroups | None = None,
    plain_blends: bool = False,
) -> str:
    """`warps` are those of the device, or by default those of the standard.

    `plain_blends` gives LLVM no blend to make a masked select of, and lets it make none itself.
    """
    heading = [f"#pragma OPENCL FP_CONTRACT {'ON' if program.fastmath else 'OFF'}"]
    for feature in features_needed(program):
        heading += [f"#pragma OPENCL EXTENSION {name} : enable" for name in EXTENSIONS[feature]]
    dialect = _NARROW if is_mostly_scalar(program.entry) else OPENCL
    builtins = cpu_builtins.definitions(ir.FLOAT64 in program.scalar_types)
    opening = "ONE_WORK_ITEM; if (gate && *gate) return;" if heeds_gate(program) else ""
    dialect = replace(
        dialect, definitions={**builtins, **dialect.definitions}, entry_opening=opening
    )
    if sub_groups.are_used(program):
        warps = warps or sub_groups.SubGroups()
        dialect = warps.added_to(dialect)
        heading += warps.heading
    if for_intel_cpu:
        dialect = _round_intel_faults(dialect, program)
        heading.append("#define INTEL_CPU")
    if plain_blends:
        dialect = replace(dialect, hides_blends=True, has_unsafe_vectoriser=True)
    return (OneBarrierPrinter if one_barrier else VectorPrinter)(program, dialect).print(heading)
