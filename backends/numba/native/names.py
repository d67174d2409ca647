# mypy: ignore-errors
"""What the native code uses beyond a kernel's primitives: the C library, and CPython's API."""

import ctypes
import platform
import signal
import time

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils

from portable.backends.numba.context import Intrinsic, NumberType, value_type
from portable.backends.numba.primitives import NAMES, Pointer, primitive

words = Pointer(types.int64)
int64, int32, uint8, float64, void = map(NAMES.get, ("int64", "int32", "uint8", "float64", "void"))
atomic_add, atomic_exchange = NAMES["atomic_add"], NAMES["atomic_exchange"]
atomic_load, offset, quot = NAMES["atomic_load"], NAMES["offset"], NAMES["quot"]
smaller, larger, stack_array = NAMES["smaller"], NAMES["larger"], NAMES["stack_array"]
compare_exchange = NAMES["atomic_compare_exchange"]
retype, bitcast = NAMES["retype"], NAMES["bitcast"]
GLOBALS = "@pool_state = global i64 0"
MONOTONIC = time.CLOCK_MONOTONIC
# By default nothing happens on this signal, and few programs want it.
INTERRUPTION = int(signal.SIGURG)
_WORD = llvm.IntType(64)


def helper(function=None, **_):
    """Only a mark. `lowering` reads it, and `entry`, from the source."""
    return lambda function: function


entry = helper


def _as_word(builder, value):
    return builder.ptrtoint(value, _WORD) if value.type.is_pointer else value


def _taking_words(result: NumberType, emit):
    """Pointers and integers travel in the same registers, so every argument goes as a word."""
    return Intrinsic(
        lambda *given: result.type(*(x if isinstance(x, Pointer) else types.int64 for x in given)),
        lambda _, builder, __, values: emit(builder, [_as_word(builder, x) for x in values]),
    )


def external(name, result=int64, *attributes):
    """A function of this process. Where there is none, a call gives -1."""

    def emit(builder, values):
        if not hasattr(ctypes.CDLL(None), name):
            return value_type(result.type)(-1)
        signature = llvm.FunctionType(value_type(result.type), [_WORD] * len(values))
        function = cgutils.get_or_insert_function(builder.module, signature, name)
        for attribute in attributes:
            function.attributes.add(attribute)
        return builder.call(function, values)

    return _taking_words(result, emit)


def address_of_entry(name, parameters):
    """The address of a `void` function that takes so many pointers."""

    def emit(builder, _):
        signature = llvm.FunctionType(llvm.VoidType(), [_WORD.as_pointer()] * parameters)
        return builder.ptrtoint(
            cgutils.get_or_insert_function(builder.module, signature, name), _WORD
        )

    return _taking_words(int64, emit)


def _call(builder, values):
    signature = llvm.FunctionType(_WORD, [_WORD] * (len(values) - 1))
    return builder.call(builder.inttoptr(values[0], signature.as_pointer()), values[1:])


def _pause(builder, kind, nothing):
    if platform.machine() in ("x86_64", "AMD64"):
        signature = llvm.FunctionType(llvm.VoidType(), [])
        builder.call(
            cgutils.get_or_insert_function(builder.module, signature, "llvm.x86.sse2.pause"), []
        )
    return nothing


def _state_variable(context, builder, signature, values):
    return builder.module.globals.get("pool_state") or llvm.GlobalVariable(
        builder.module, _WORD, "pool_state"
    )


call, pause = _taking_words(int64, _call), primitive(_pause)
address = _taking_words(int64, lambda _, values: values[0])
state_variable = Intrinsic(lambda: words(), _state_variable)
words_at = Intrinsic(
    lambda _: words(types.int64), lambda _, builder, __, x: builder.inttoptr(*x, _WORD.as_pointer())
)
