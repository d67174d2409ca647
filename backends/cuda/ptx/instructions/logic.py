"""Bits, comparisons and selection."""

from __future__ import annotations

from portable.backends.cuda.ptx.emitter import Emitter, Value, integer, width
from portable.backends.cuda.ptx.syntax import Group, Operand

from .floats import flushed
from .table import BITS, FTZ, instruction

_LOGICAL = r"(?P<kind>pred|b(?:16|32|64))"
_ANY = r"(?P<kind>[bsu](?:16|32|64)|f32|f64)"
_UNSIGNED = {"lo": "lt", "ls": "le", "hi": "gt", "hs": "ge"}


def _at_most(code: Emitter, value: Value, limit: int) -> Value:
    return code.select(code.test("ugt", value, limit), limit, value)


def shifted(code: Emitter, name: str, value: Value, count: Value) -> Value:
    """A count above the width acts as the width."""
    safe = code.resize(_at_most(code, count, value.bits - 1), value.bits)
    result = code.op(name, value, safe)
    return result if name == "ashr" else code.select(code.test("uge", count, value.bits), 0, result)


def _low_bits(code: Emitter, count: Value, bits: int) -> Value:
    return code.op("xor", shifted(code, "shl", integer(-1, bits), count), -1)


def _joined(code: Emitter, low: Operand, high: Operand) -> Value:
    lower, upper = (code.resize(code.bits(half, 32), 64) for half in (low, high))
    return code.op("or", lower, code.op("shl", upper, 32))


@instruction(rf"(?P<name>and|or|xor)\.{_LOGICAL}")
def _bitwise(code: Emitter, d: Operand, a: Operand, b: Operand, *, name: str, kind: str) -> None:
    code.write(d, code.op(name, code.read(a, kind), code.read(b, kind)))


@instruction(rf"not\.{_LOGICAL}")
def _not(code: Emitter, d: Operand, a: Operand, *, kind: str) -> None:
    code.write(d, code.op("xor", code.read(a, kind), -1))


@instruction(rf"(?P<name>shl)\.{BITS}")
@instruction(r"(?P<name>shr)\.(?P<kind>[bsu](?:16|32|64))")
def _shift(code: Emitter, d: Operand, a: Operand, b: Operand, *, name: str, kind: str) -> None:
    name = name if name == "shl" else "ashr" if kind[0] == "s" else "lshr"
    code.write(d, shifted(code, name, code.read(a, kind), code.bits(b, 32)))


@instruction(r"shf\.(?P<way>l|r)\.(?P<mode>clamp|wrap)\.b32")
def _funnel_shift(
    code: Emitter, d: Operand, a: Operand, b: Operand, c: Operand, *, way: str, mode: str
) -> None:
    count = code.bits(c, 32)
    count = _at_most(code, count, 32) if mode == "clamp" else code.op("and", count, 31)
    moved = code.op("shl" if way == "l" else "lshr", _joined(code, a, b), code.resize(count, 64))
    code.write(d, code.resize(code.op("lshr", moved, 32) if way == "l" else moved, 32))


@instruction(r"(?P<name>popc|clz|brev)\.(?P<kind>b32|b64)")
def _count(code: Emitter, d: Operand, a: Operand, *, name: str, kind: str) -> None:
    own = {"popc": "ctpop", "clz": "ctlz", "brev": "bitreverse"}[name]
    zero_is_defined = [integer(0, 1)] if name == "clz" else []
    code.write(d, code.intrinsic(own, code.read(a, kind), *zero_is_defined))


@instruction(r"bfind(?P<as_shift>\.shiftamt)?\.(?P<kind>[su](?:32|64))")
def _find_highest(code: Emitter, d: Operand, a: Operand, *, as_shift: str, kind: str) -> None:
    x = code.read(a, kind)
    if kind[0] == "s":
        x = code.op("xor", x, code.op("ashr", x, x.bits - 1))
    zeros = code.resize(code.intrinsic("ctlz", x, integer(0, 1)), 32)
    place = zeros if as_shift else code.op("sub", integer(x.bits - 1, 32), zeros)
    code.write(d, code.select(code.test("eq", x, 0), -1, place))


@instruction(r"bfe\.(?P<kind>[su](?:32|64))")
def _extract(code: Emitter, d: Operand, a: Operand, b: Operand, c: Operand, *, kind: str) -> None:
    x, signed = code.read(a, kind), kind[0] == "s"
    start, length = (code.op("and", code.bits(operand, 32), 255) for operand in (b, c))
    moved = shifted(code, "ashr" if signed else "lshr", x, start)
    mask = _low_bits(code, length, x.bits)
    field = code.op("and", moved, mask)
    if signed:
        top = code.resize(shifted(code, "ashr", moved, code.op("sub", length, 1)), 1)
        is_negative = code.op("and", top, code.test("ne", length, 0))
        field = code.select(is_negative, code.op("or", field, code.op("xor", mask, -1)), field)
    code.write(d, field)


@instruction(r"bfi\.(?P<kind>b32|b64)")
def _insert(code: Emitter, f: Operand, a: Operand, b: Operand, *field: Operand, kind: str) -> None:
    start, length = (code.op("and", code.bits(part, 32), 255) for part in field)
    mask = shifted(code, "shl", _low_bits(code, length, width(kind)), start)
    new = code.op("and", shifted(code, "shl", code.read(a, kind), start), mask)
    code.write(f, code.op("or", new, code.op("and", code.read(b, kind), code.op("xor", mask, -1))))


@instruction(r"prmt\.b32")
def _permute(code: Emitter, d: Operand, a: Operand, b: Operand, c: Operand) -> None:
    """Each nibble of `c` picks a byte. Its top bit asks for the byte's sign in every bit."""
    both, selectors, result = _joined(code, a, b), code.bits(c, 32), integer(0, 32)
    for place in range(4):
        nibble = code.op("lshr", selectors, 4 * place)
        start = code.resize(code.op("shl", code.op("and", nibble, 7), 3), 64)
        byte = code.resize(code.op("lshr", both, start), 8)
        wants_sign = code.test("ne", code.op("and", nibble, 8), 0)
        byte = code.select(wants_sign, code.op("ashr", byte, 7), byte)
        result = code.op("or", result, code.op("shl", code.resize(byte, 32), 8 * place))
    code.write(d, result)


@instruction(rf"selp\.{_ANY}")
def _select(code: Emitter, d: Operand, a: Operand, b: Operand, c: Operand, *, kind: str) -> None:
    x, y = (code.as_bits(code.read(operand, kind)) for operand in (a, b))
    code.write(d, code.select(code.bits(c, 1), x, y))


def _relation(name: str, kind: str) -> str:
    if kind[0] != "f":
        sign = "s" if kind[0] == "s" else "u"
        return name if name in ("eq", "ne") else sign + _UNSIGNED.get(name, name)
    if name in ("num", "nan"):
        return "ord" if name == "num" else "uno"
    return f"u{name[:2]}" if name.endswith("u") else f"o{name}"


_COMBINE = r"(?:\.(?P<combine>and|or|xor))?"


@instruction(rf"setp\.(?P<name>eq|ne){_COMBINE}\.{BITS}")
@instruction(rf"setp\.(?P<name>eq|ne|[lg][te]){_COMBINE}\.(?P<kind>s(?:16|32|64))")
@instruction(rf"setp\.(?P<name>eq|ne|[lg][te]|l[os]|h[is]){_COMBINE}\.(?P<kind>u(?:16|32|64))")
@instruction(rf"setp\.(?P<name>(?:eq|ne|[lg][te])u?|num|nan){_COMBINE}{FTZ}\.(?P<kind>f32|f64)")
def _compare(
    code: Emitter, d: Operand, *given: Operand, name: str, combine: str, kind: str, ftz: str = ""
) -> None:
    x, y = (flushed(code, code.read(operand, kind), ftz) for operand in given[:2])
    holds, other = code.test(_relation(name, kind), x, y), combine and code.bits(given[2], 1)
    for place, target in enumerate(d.items if isinstance(d, Group) else [d]):
        result = code.op("xor", holds, 1) if place else holds
        code.write(target, code.op(combine, result, other) if isinstance(other, Value) else result)
