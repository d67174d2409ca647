"""A backend of another package, written as the manual says: C, built by `g++`."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import portable as pt
from portable.backends import Buffer, CPrinter, Dialect, Executable, Program, ir

# What the docstrings of `ir.py` list for a CPU that has asked for no vectors.
PRIMITIVES = ir.MATH_FUNCTIONS | {
    "add", "sub", "mul", "neg", "div", "quot", "rem", "shl", "shr", "and", "or", "xor", "invert",
    "min", "max", "lt", "le", "gt", "ge", "eq", "ne", "not", "logical_and", "logical_or", "fma",
    "unlikely", "select",
    "cast", "bitcast", "popcount", "clz", "ctz", "index_add", "index_mul", "offset", "load_word",
    "group_index", "member_index", "group_size", "barrier", "prefetch", "atomic_add", "atomic_min",
    "atomic_max", "atomic_and", "atomic_or", "atomic_xor", "atomic_exchange", "atomic_load",
    "atomic_compare_exchange",
}  # fmt: skip
TYPES = "bool int8 int16 int32 int64 uint8 uint16 uint32 uint64 float32 float64".split()  # noqa: SIM905
HEADING = """\
#include <math.h>
#include <stdint.h>
#include <string.h>
static int64_t group;
template <class T> T min(T a, T b) { return a < b ? a : b; }
template <class T> T max(T a, T b) { return a > b ? a : b; }
template <class T> T bits(const void* from) { T to; memcpy(&to, from, sizeof to); return to; }
template <class T, class U> T as(U from) { return bits<T>(&from); }
template <class T> T add_to(T* cell, T value) { T old = *cell; *cell += value; return old; }
extern "C" void enter(int64_t number) { group = number; }"""
C = Dialect(
    types={name: f"{name}_t" for name in TYPES}
    | {"bool": "bool", "float32": "float", "float64": "double"},
    long_suffix="L",
    float32_suffix="f",
    entry='extern "C" void',
    helper="static inline",
    restrict="__restrict__",
    spaces={"global": "", "shared": "", "private": ""},
    shared_array="",
    primitives={
        "group_index": "group",
        "bitcast float32": "as<uint32_t>({0})",
        "bitcast float64": "as<uint64_t>({0})",
        "bitcast uint32": "as<float>({0})",
        "bitcast uint64": "as<double>({0})",
        "atomic_add": "add_to({0}, {1})",
        "unlikely": "({0})",
        "popcount": "(uint64_t)__builtin_popcountl({0})",
        "clz uint64": "(uint64_t)({0} ? __builtin_clzl({0}) : 64)",
    },
    definitions={},
)


class SharedLibrary(Executable):
    def __init__(self, program, source):
        super().__init__(program)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "kernel.so")
            command = ["g++", "-xc++", "-", "-shared", "-fPIC", "-ffp-contract=off", "-o", path]
            subprocess.run(command, input=source, text=True, check=True)
            self.library = ctypes.CDLL(str(path))
        self.entry = self.library[program.name]
        self.entry.argtypes = [
            ctypes.c_void_p
            if isinstance(each.type, ir.Pointer)
            else np.ctypeslib.as_ctypes_type(each.type.dtype)
            for each in program.entry.parameters
        ]

    def launch(self, groups, size, arguments, threads):
        for group in range(groups):
            self.library.enter(ctypes.c_int64(group))
            self.entry(*arguments)


class SerialBackend(pt.Backend):
    workers, memory, largest_buffer = 1, 1 << 30, 1 << 30
    scratch_bytes, largest_team, gpu_shaped = 1 << 16, 1, False

    def __init__(self, name):
        super().__init__()
        self.name, self.device = name, "one thread"

    @classmethod
    def devices(cls):
        return ["one thread"]

    @classmethod
    def open(cls, name, index):
        return cls(name)

    @classmethod
    def source(cls, program):
        assert isinstance(program, Program)
        assert program.aliasing in ("none", "same", "mixed")
        for node in (node for function in program.functions for node in function.nodes):
            assert not isinstance(node, ir.Op | ir.Effect) or node.name in PRIMITIVES, node.name
            assert not isinstance(node, ir.Expr) or getattr(node.type, "name", "bool") in TYPES
        return CPrinter(program, C).print([HEADING])

    def compile(self, program, source):
        return SharedLibrary(program, source)

    def reserve(self, size):
        memory = np.empty(size, np.uint8)
        return Buffer(memory.ctypes.data, size, owner=memory)

    def upload(self, buffer, offset, data):
        buffer.owner[offset : offset + data.nbytes] = data

    def download(self, data, buffer, offset):
        data[:] = buffer.owner[offset : offset + data.nbytes]

    def copy(self, to, to_offset, source, offset, size):
        to.owner[to_offset : to_offset + size] = source.owner[offset : offset + size]

    def zero(self, buffer, offset, size):
        buffer.owner[offset : offset + size] = 0

    def fence(self):
        pass
