"""The functions that a kernel can call without writing them."""

from __future__ import annotations

import dataclasses
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.library import half, intrinsics
from portable.compiler.types.composites import Half, Table, Vector, is_sequence
from portable.compiler.types.values import (
    NONE,
    Array,
    Literal,
    Static,
    Value,
    describe,
    is_float,
    known,
    number,
    type_of,
)
from portable.errors import KernelError
from portable.language import builtins
from portable.language.dtypes import COMPOSITE_NUMBERS, ELEMENT_TYPES
from portable.language.elements import Element
from portable.language.functions import Builtin, Func
from portable.language.records import is_record_class
from portable.language.vectors import cross, dot, matrix, norm, vector

from . import (
    arrays,
    atomics,
    gather_scatter,
    mathematics,
    numpy_functions,
    operators,
    primitives,
    teams,
)
from .builder import Builder
from .composites import algebra, matrices, records, tables, vectors
from .conversion import as_constant_int, as_dtype, as_index, cast, coerce, convert, typed, wrapped

LARGEST_LOCAL_BYTES = 1 << 16
CONJUGATE = Builtin("conjugate", "The method of a number.")
COPY = Builtin("copy", "The method of a vector, or of an element of a structured array.")
_FLOAT64 = Static(np.float64)


def _len(builder: Builder, sequence: Value, /) -> Value:
    if is_sequence(sequence):
        return Literal(int, len(sequence))
    if not isinstance(sequence, tables.AnyArray):
        raise KernelError(f"{describe(type_of(sequence))} has no len")
    return tables.first_array(sequence).shape[0]


def _extreme(name: str, builder: Builder, first: Value, /, *rest: Value) -> Value:
    items = (first, *rest) if rest else first
    if not is_sequence(items) or not items:
        raise KernelError(f"{name} takes two or more numbers, or a tuple of them")
    if any(isinstance(item, Vector) for item in items):
        raise KernelError(f"vectors have no order: np.{name}imum(a, b) goes by element")
    numbers: list[Value] = [
        item if isinstance(item, Half) else number(item, f"an argument of {name}") for item in items
    ]
    return reduce(partial(algebra.binary, builder, name), numbers)


def _abs(builder: Builder, value: Value, /) -> Value:
    return algebra.unary(builder, "abs", value)


def _pow(builder: Builder, base: Value, exp: Value) -> Value:
    return algebra.binary(builder, "**", base, exp)


def _divmod(builder: Builder, dividend: Value, divisor: Value, /) -> Value:
    a, b = builder.pin(dividend), builder.pin(divisor)
    return algebra.binary(builder, "//", a, b), algebra.binary(builder, "%", a, b)


def _cast(wanted: type, builder: Builder, value: Value = Literal(int, 0), /) -> Value:  # noqa: B008
    if wanted is bool:
        return algebra.truth(builder, value)
    role = f"what is cast to {np.dtype(wanted)}"
    return algebra.converted(
        builder, number(value, role) if wanted in (int, float) else value, wanted, role
    )


def _bitcast(builder: Builder, value: Value, dtype: Value) -> Value:
    if isinstance(value, Half):
        value = builder.compute(half.to_bits, value[0])
    if tables.as_element(dtype).dtype == np.float16:
        return Half([builder.compute(half.from_bits, _bitcast(builder, value, Static(np.uint16)))])
    wanted, given = as_dtype(dtype), number(value, "what is bitcast")
    expr = typed(builder, given)
    if isinstance(given, Literal) and wanted.bits < 64:
        kind = "float" if is_float(given) else "int" if (known(given) or 0) < 0 else "uint"
        expr = convert(builder, given, ir.SCALARS.get(f"{kind}{wanted.bits}", ir.FLOAT64))
    own = ir.scalar_type(expr)
    if own.bits != wanted.bits or ir.BOOL in (own, wanted):
        raise KernelError(f"pt.bitcast needs numbers of one size, not {own} and {wanted}")
    if own.is_float == wanted.is_float:
        return cast(expr, wanted)
    if isinstance(expr, ir.Const):
        result = own.dtype.type(expr.value).view(wanted.dtype).item()
        if result == result:  # a constant would lose a NaN's payload
            return ir.Const(wanted, result)
    unsigned = ir.SCALARS[f"uint{own.bits}"]
    if own.is_float:
        return cast(ir.Op(unsigned, "bitcast", (expr,)), wanted)
    return ir.Op(wanted, "bitcast", (cast(expr, unsigned),))


def _count_bits(name: str, builder: Builder, value: Value, /) -> Value:
    given = number(value, f"the argument of pt.{name}")
    if is_float(given):
        raise KernelError(f"pt.{name} needs an integer, not a float")
    large = isinstance(given, Literal) and (known(given) or 0) > ir.INT64.highest
    expr = convert(builder, given, ir.UINT64) if large else typed(builder, given)
    bits = ir.scalar_type(expr).bits
    word = ir.SCALARS[f"uint{max(bits, 32)}"]
    expr = cast(cast(expr, ir.SCALARS[f"uint{bits}"]), word)
    if name == "ctz" and bits < word.bits:
        expr = ir.Op(word, "or", (expr, wrapped(1 << bits, word)))
    count = cast(ir.Op(word, name, (expr,)), ir.INT64)
    return operators.binary(builder, "-", count, ir.index(word.bits - bits if name == "clz" else 0))


def _unlikely(builder: Builder, condition: Value, /) -> Value:
    truth = convert(builder, number(condition, "a condition"), ir.BOOL)
    return truth if isinstance(truth, ir.Const) else ir.Op(ir.BOOL, "unlikely", (truth,))


def _prefetch(builder: Builder, array: Value, index: Value) -> Value:
    array = array[0] if isinstance(array, Table) else array
    if not isinstance(array, Array) or len(array.shape) != 1:
        raise KernelError(f"pt.prefetch takes a 1-D array, not {describe(type_of(array))}")
    offset = operators.binary(builder, "*", as_index(builder, index, "an index"), array.strides[0])
    if not builder.session.target.interpreted:
        cell = ir.Op(array.pointer.type, "offset", (array.pointer, typed(builder, offset)))
        builder.emit(ir.Effect(None, "prefetch", (cell,)))
    return NONE


def _local(builder: Builder, shape: Value, dtype: Value = _FLOAT64) -> Value:
    extents = shape if is_sequence(shape) else (shape,)
    sizes = [as_constant_int(extent, "the size of a pt.local") for extent in extents]
    element = tables.as_element(dtype)
    if (needed := math.prod(sizes) * element.dtype.itemsize) > LARGEST_LOCAL_BYTES:
        raise KernelError(
            f"pt.local holds at most {LARGEST_LOCAL_BYTES:,} bytes, and this needs {needed:,}: "
            "pass a View with a row for each iteration"
        )
    return tables.new_array(element, partial(arrays.zeroed_local, builder, sizes))


_BUILTINS: dict[Any, Callable[..., Value]] = {
    len: _len,
    min: partial(_extreme, "min"),
    max: partial(_extreme, "max"),
    abs: _abs,
    pow: _pow,
    divmod: _divmod,
    **{
        kind: partial(_cast, kind)
        for kind in (int, float, bool, *ELEMENT_TYPES, *COMPOSITE_NUMBERS)
    },
    complex: algebra.make_complex,
    COPY: lambda builder, value: value,
    CONJUGATE: algebra.conjugate,
    dataclasses.replace: records.replaced,
    vector: vectors.make_vector,
    matrix: vectors.make_matrix,
    dot: lambda builder, a, b: vectors.product(builder, a, b, "pt.dot"),
    cross: lambda builder, a, b: vectors.cross(builder, a, b),
    norm: lambda builder, a: vectors.norm(builder, a),
    **matrices.BUILTINS,
    **numpy_functions.BUILTINS,
    builtins.bitcast: _bitcast,
    builtins.popcount: partial(_count_bits, "popcount"),
    builtins.clz: partial(_count_bits, "clz"),
    builtins.ctz: partial(_count_bits, "ctz"),
    builtins.load_word: arrays.load_word,
    builtins.local: _local,
    builtins.gather: gather_scatter.gather,
    builtins.scatter: gather_scatter.scatter,
    builtins.prefetch: _prefetch,
    builtins.unlikely: _unlikely,
    **atomics.BUILTINS,
    **teams.BUILTINS,
    **mathematics.BUILTINS,
    **primitives.BUILTINS,
}


def call_builtin(
    builder: Builder, callee: Any, arguments: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    """Call a helper or a built-in."""
    if isinstance(callee, Func):
        return builder.call(callee, *arguments, keywords=keywords)
    if isinstance(callee, teams.Generator):
        return callee.item(builder, *arguments)
    if isinstance(callee, intrinsics.Refusal):
        return primitives.require(callee, builder, *arguments)
    if is_record_class(callee):
        return records.make(builder, callee, arguments, keywords)
    if isinstance(callee, np.dtype) and callee.names and len(arguments) == 1 and not keywords:
        return coerce(builder, arguments[0], tables.type_of_element(Element(callee)))
    callee = callee.type if isinstance(callee, np.dtype) else callee
    name = getattr(callee, "__name__", repr(callee))
    implementation = _BUILTINS.get(callee) if callable(callee) else None
    if implementation is None:
        raise KernelError(_why_not(callee, name))
    try:
        return implementation(builder, *arguments, **keywords)
    except TypeError:
        try:
            inspect.signature(implementation).bind(builder, *arguments, **keywords)
        except TypeError as mismatch:
            raise KernelError(f"{name}: {mismatch}") from None
        raise


def _why_not(callee: Any, name: str) -> str:
    if any(
        callee is function
        for function in (range, enumerate, zip, reversed, teams.RANGE, teams.LANES)
    ):
        return f"{name} can be used only as what a for loop or a generator runs over"
    if callee is teams.REDUCE:
        return f"{name} takes a generator, such as (x[j] for j in team.range(n))"
    home = str(getattr(callee, "__module__", None))
    if (inspect.isfunction(callee) or inspect.ismethod(callee)) and not home.startswith(
        ("numpy", "portable")
    ):
        return f"'{name}' is a plain Python function: mark it with @pt.func to call it in a kernel"
    if isinstance(callee, type) and dataclasses.is_dataclass(callee):
        return f"only a frozen dataclass is a record: write @dataclass(frozen=True) above {name}"
    advice = next((text for names, text in _ADVICE.items() if name in names.split()), None)
    if isinstance(callee, np.ufunc) or home.startswith("numpy"):
        return (
            f"NumPy's {name} cannot be called in a kernel: "
            f"{advice or 'write it with operators and the math module'}"
        )
    return f"'{name}' cannot be called in a kernel" + (f": {advice}" if advice else "")


_ADVICE = {
    "zeros empty ones full zeros_like empty_like list bytearray View": (
        "pt.local(n, dtype) is a zeroed array of constant size"
    ),
    "array asarray": "pt.vector(...) is a small vector, and pt.local(n, dtype) an array",
    "sum prod mean max min amax amin any all fsum": "use sum, min, max, any or all, or a loop",
    "random rand randn uniform normal randint randrange gauss choice default_rng": (
        "use pt.random_uniform, pt.random_normal or pt.random_bits"
    ),
    "sorted sort argsort": "sort a View before the launch, with pt.sort",
    "map filter": "write a generator or a loop",
    "dict set frozenset": "use a record, a tuple or pt.std.HashMap",
    "isinstance type": "compare x.dtype with a type, or use 'is None'",
}
