"""`cvt`."""

from __future__ import annotations

from portable.backends.cuda.ptx.emitter import FLOATS, Emitter, width
from portable.backends.cuda.ptx.syntax import Operand

from .floats import ROUNDING, SAT, finish, flushed, rounded
from .table import FTZ, instruction

_INTEGER = r"[su](?:8|16|32|64)"
_TO_WHOLE = r"\.(?P<whole>r[nzmp]i)"
_WHOLE = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}


@instruction(rf"cvt{SAT}\.(?P<to>{_INTEGER})\.(?P<kind>{_INTEGER})")
def _integer_to_integer(
    code: Emitter, d: Operand, a: Operand, *, sat: str, to: str, kind: str
) -> None:
    bits, signed = width(to), to[0] == "s"
    x = code.resize(code.read(a, kind), 128 if sat else bits, signed=kind[0] == "s")
    if sat:
        lowest, highest = -signed << (bits - 1), (1 << (bits - signed)) - 1
        x = code.select(code.test("slt", x, lowest), lowest, x)
        x = code.select(code.test("sgt", x, highest), highest, x)
    code.write(d, code.resize(x, bits), signed=signed)


@instruction(rf"cvt{ROUNDING}{FTZ}{SAT}\.(?P<to>f32|f64)\.(?P<kind>{_INTEGER})")
def _integer_to_float(
    code: Emitter, d: Operand, a: Operand, *, rounding: str, ftz: str, sat: str, to: str, kind: str
) -> None:
    result = rounded(code, f"{kind[0]}itofp", rounding, code.read(a, kind), to=FLOATS[width(to)])
    finish(code, d, result, sat=sat)


@instruction(rf"cvt{_TO_WHOLE}{FTZ}{SAT}\.(?P<to>{_INTEGER})\.(?P<kind>f32|f64)")
def _float_to_integer(
    code: Emitter, d: Operand, a: Operand, *, whole: str, ftz: str, sat: str, to: str, kind: str
) -> None:
    """It always saturates. A NaN gives zero or, with a type of 64 bits, only the top bit."""
    x, bits = code.intrinsic(_WHOLE[whole], flushed(code, code.read(a, kind), ftz)), width(to)
    result = code.call(f"llvm.fpto{to[0]}i.sat.i{bits}.{kind}", x, result=f"i{bits}")
    if 64 in (bits, x.bits):
        result = code.select(code.test("uno", x, x), 1 << (bits - 1), result)
    code.write(d, result, signed=to[0] == "s")


@instruction(rf"cvt(?:{_TO_WHOLE})?{FTZ}{SAT}\.(?P<to>f32|f64)\.(?P<kind>(?P=to))")
@instruction(rf"cvt{FTZ}{SAT}\.(?P<to>f64)\.(?P<kind>f32)")
@instruction(rf"cvt{ROUNDING}{FTZ}{SAT}\.(?P<to>f32)\.(?P<kind>f64)")
def _float_to_float(
    code: Emitter,
    d: Operand,
    a: Operand,
    *,
    ftz: str,
    sat: str,
    to: str,
    kind: str,
    whole: str = "",
    rounding: str = "",
) -> None:
    x = flushed(code, code.read(a, kind), ftz if kind == "f32" else "")
    if whole:
        x = code.intrinsic(_WHOLE[whole], x)
    if to != kind:
        x = rounded(code, "fpext" if to == "f64" else "fptrunc", rounding, x, to=FLOATS[width(to)])
    finish(code, d, x, ftz if to == "f32" else "", sat)
