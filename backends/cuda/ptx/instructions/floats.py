"""Floating-point arithmetic.

Where the manual allows an approximation, the result here is as exact as its format allows. A GPU
gives other last bits for those instructions.
"""

from __future__ import annotations

from portable.backends.cuda.ptx.emitter import Emitter, Value, real
from portable.backends.cuda.ptx.syntax import Operand

from .table import FLOAT, FTZ, instruction

ROUNDING = r"\.(?P<rounding>r[nzmp])"
SAT = r"(?P<sat>\.sat)?"
_FLOAT32_NAN = 0x7FFFFFFF
_MODES = {"rz": 0, "rp": 2, "rm": 3}  # as `llvm.set.rounding` numbers them

# LLVM keeps only constrained operations in their place between two changes of the mode.
_DIRECTED = """\
define internal {result} @{name}({parameters}) noinline strictfp {{
  call void @llvm.set.rounding(i32 {mode}) strictfp
  %r = call {result} @{constrained}({parameters},
    metadata !"round.dynamic", metadata !"fpexcept.strict") strictfp
  call void @llvm.set.rounding(i32 1) strictfp
  ret {result} %r
}}"""


def rounded(code: Emitter, name: str, rounding: str, *values: Value, to: str = "") -> Value:
    """LLVM's operation of that name, in a rounding mode. `to` is the type of a conversion."""
    if rounding in ("", "rn"):
        if name in ("fma", "sqrt"):
            return code.intrinsic(name, *values)
        return code.cast(name, values[0], to) if to else code.op(name, *values)
    result, types = to or values[0].type, [value.type for value in values]
    suffixes = [{"float": "f32", "double": "f64"}.get(of, of) for of in (to, types[0]) if of]
    constrained = ".".join(["llvm.experimental.constrained", name, *suffixes])
    own = "_".join([name, rounding, *suffixes])
    parameters = ", ".join(f"{of} %a{place}" for place, of in enumerate(types))
    code.declarations |= {
        "llvm.set.rounding": "declare void @llvm.set.rounding(i32)",
        constrained: f"declare {result} @{constrained}({', '.join(types)}, metadata, metadata)",
        own: _DIRECTED.format(
            result=result,
            name=own,
            parameters=parameters,
            mode=_MODES[rounding],
            constrained=constrained,
        ),
    }
    return code.call(own, *values, result=result)


def flushed(code: Emitter, value: Value, ftz: str) -> Value:
    """With `.ftz`, a subnormal number is a zero of its sign."""
    if not ftz:
        return value
    bits, sign = code.as_bits(value), 1 << (value.bits - 1)
    exponent = code.op("and", bits, 0x7F800000 if value.bits == 32 else 0x7FF << 52)
    return code.as_float(
        code.select(code.test("eq", exponent, 0), code.op("and", bits, sign), bits)
    )


def finish(code: Emitter, d: Operand, value: Value, ftz: str = "", sat: str = "") -> None:
    """Write a result. A float32 NaN keeps no payload or sign on a GPU, and so none here."""
    value = flushed(code, value, ftz)
    if sat:
        value = code.select(code.test("ule", value, 0), 0, value)
        value = code.select(code.test("ogt", value, 1), 1, value)
    elif value.bits == 32:
        value = code.select(code.test("uno", value, value), _FLOAT32_NAN, code.as_bits(value))
    code.write(d, value)


def _inputs(code: Emitter, operands: tuple[Operand, ...], kind: str, ftz: str) -> list[Value]:
    return [flushed(code, code.read(operand, kind), ftz) for operand in operands]


@instruction(rf"(?P<name>add|sub|mul)(?:{ROUNDING})?{FTZ}{SAT}\.{FLOAT}")
@instruction(rf"(?P<name>fma|mad){ROUNDING}{FTZ}{SAT}\.{FLOAT}")
@instruction(rf"(?P<name>div|sqrt|rcp){ROUNDING}{FTZ}\.{FLOAT}")
@instruction(rf"(?P<name>div)\.full{FTZ}\.(?P<kind>f32)")
@instruction(rf"(?P<name>sqrt|rcp)\.approx{FTZ}\.(?P<kind>f32)")
def _arithmetic(
    code: Emitter,
    d: Operand,
    *operands: Operand,
    name: str,
    ftz: str,
    kind: str,
    rounding: str = "",
    sat: str = "",
) -> None:
    values = _inputs(code, operands, kind, ftz)
    if name == "rcp":
        values.insert(0, real(1.0, values[0].bits))
    own = {"fma": "fma", "mad": "fma", "sqrt": "sqrt", "rcp": "fdiv"}.get(name, f"f{name}")
    finish(code, d, rounded(code, own, rounding, *values), ftz, sat)


@instruction(rf"div\.approx{FTZ}\.f32")
def _divide_roughly(code: Emitter, d: Operand, a: Operand, b: Operand, *, ftz: str) -> None:
    """It multiplies by the reciprocal, which is zero for a divisor above 2^126."""
    x, y = _inputs(code, (a, b), "f32", ftz)
    is_huge = code.test("ogt", code.intrinsic("fabs", y), 2.0**126)
    vanished = code.op("fmul", x, code.intrinsic("copysign", real(0.0, 32), y))
    finish(code, d, code.select(is_huge, vanished, code.op("fdiv", x, y)), ftz)


@instruction(rf"(?P<name>sin|cos|lg2|ex2|rsqrt)\.approx{FTZ}\.(?P<kind>f32)")
@instruction(r"(?P<name>tanh)\.approx\.(?P<kind>f32)")
@instruction(r"(?P<name>rsqrt)\.approx\.(?P<kind>f64)")
def _approximate(
    code: Emitter, d: Operand, a: Operand, *, name: str, kind: str, ftz: str = ""
) -> None:
    [x] = _inputs(code, (a,), kind, ftz)
    wide = code.cast("fpext", x, "double")
    if name == "rsqrt":
        result = code.op("fdiv", real(1.0, 64), code.intrinsic("sqrt", wide))
    else:
        result = code.call({"lg2": "log2", "ex2": "exp2"}.get(name, name), wide)
    finish(code, d, code.cast("fptrunc", result, x.type), ftz)


@instruction(r"(?P<name>rcp|rsqrt)\.approx\.ftz\.f64")
def _approximate_high_word(code: Emitter, d: Operand, a: Operand, *, name: str) -> None:
    """These read and give only the upper 32 bits."""

    def upper(value: Value) -> Value:
        return flushed(code, code.as_float(code.op("and", code.as_bits(value), -(2**32))), "ftz")

    given = code.read(a, "f64")
    x = code.intrinsic("sqrt", upper(given)) if name == "rsqrt" else upper(given)
    result = upper(code.op("fdiv", real(1.0, 64), x))
    code.write(d, code.select(code.test("uno", given, x), _FLOAT32_NAN << 32, code.as_bits(result)))


@instruction(rf"(?P<name>abs|neg){FTZ}\.{FLOAT}")
def _sign(code: Emitter, d: Operand, a: Operand, *, name: str, ftz: str, kind: str) -> None:
    [x] = _inputs(code, (a,), kind, ftz)
    bits, sign = code.as_bits(x), 1 << (x.bits - 1)
    changed = code.op("and", bits, ~sign) if name == "abs" else code.op("xor", bits, sign)
    if (name, kind) == ("abs", "f64"):  # this one passes a NaN through
        changed = code.select(code.test("uno", x, x), bits, changed)
    finish(code, d, code.as_float(changed))


@instruction(rf"copysign\.{FLOAT}")
def _copy_sign(code: Emitter, d: Operand, a: Operand, b: Operand, *, kind: str) -> None:
    """The sign is the first operand's, unlike in C."""
    code.write(d, code.intrinsic("copysign", code.read(b, kind), code.read(a, kind)))


@instruction(rf"(?P<name>min|max){FTZ}(?P<nan>\.NaN)?\.{FLOAT}")
def _extreme(
    code: Emitter, d: Operand, a: Operand, b: Operand, *, name: str, ftz: str, nan: str, kind: str
) -> None:
    """A NaN gives way to a number, but for `.NaN`. The zero with a sign is the lesser."""
    x, y = _inputs(code, (a, b), kind, ftz)
    tie = code.op("or" if name == "min" else "and", code.as_bits(x), code.as_bits(y))
    result = code.select(code.test("olt" if name == "min" else "ogt", x, y), x, y)
    result = code.select(code.test("oeq", x, y), code.as_float(tie), result)
    for one, other in ((x, y), (y, x)):
        result = code.select(code.test("uno", one, one), one if nan else other, result)
    finish(code, d, result)
