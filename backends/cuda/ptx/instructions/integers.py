"""Integer arithmetic."""

from __future__ import annotations

from portable.backends.cuda.ptx.emitter import CARRY, Emitter, Value, width
from portable.backends.cuda.ptx.syntax import Name, Operand

from .table import INTEGER, instruction

_WORD = r"(?P<kind>[su](?:32|64))"


def _product(code: Emitter, a: Operand, b: Operand, part: str, kind: str) -> Value:
    bits, signed = width(kind), kind[0] == "s"
    x, y = code.read(a, kind), code.read(b, kind)
    if part == "lo":
        return code.op("mul", x, y)
    x, y = (code.resize(factor, 2 * bits, signed=signed) for factor in (x, y))
    whole = code.op("mul", x, y)
    return whole if part == "wide" else code.resize(code.op("lshr", whole, bits), bits)


@instruction(rf"(?P<name>add|sub)\.{INTEGER}")
def _add(code: Emitter, d: Operand, a: Operand, b: Operand, *, name: str, kind: str) -> None:
    code.write(d, code.op(name, code.read(a, kind), code.read(b, kind)))


@instruction(rf"mul\.(?P<part>lo|hi|wide(?!.*64))\.{INTEGER}")
def _mul(code: Emitter, d: Operand, a: Operand, b: Operand, *, part: str, kind: str) -> None:
    code.write(d, _product(code, a, b, part, kind))


@instruction(rf"mad\.(?P<part>lo|hi|wide(?!.*64))\.{INTEGER}")
def _mad(
    code: Emitter, d: Operand, a: Operand, b: Operand, c: Operand, *, part: str, kind: str
) -> None:
    product = _product(code, a, b, part, kind)
    code.write(d, code.op("add", product, code.bits(c, product.bits)))


def _carried(code: Emitter, name: str, x: Value, y: Value, takes: str, gives: str) -> Value:
    """A borrow, like a carry, shows in the bit above the result."""
    bits = x.bits
    total = code.op(name, code.resize(x, 2 * bits), code.resize(y, 2 * bits))
    if takes:
        total = code.op(name, total, code.bits(Name(CARRY), 2 * bits))
    if gives:
        code.write(Name(CARRY), code.resize(code.op("lshr", total, bits), 1))
    return code.resize(total, bits)


@instruction(rf"(?P<name>add|sub)(?P<takes>c)?(?P<gives>\.cc)?\.{_WORD}")
def _add_with_carry(
    code: Emitter, d: Operand, *operands: Operand, name: str, takes: str, gives: str, kind: str
) -> None:
    x, y = (code.read(operand, kind) for operand in operands)
    code.write(d, _carried(code, name, x, y, takes, gives))


@instruction(rf"mad(?P<takes>c)?\.(?P<part>lo|hi)(?P<gives>\.cc)?\.{_WORD}")
def _mad_with_carry(
    code: Emitter, d: Operand, *operands: Operand, takes: str, part: str, gives: str, kind: str
) -> None:
    a, b, c = operands
    product = _product(code, a, b, part, kind)
    code.write(d, _carried(code, "add", product, code.read(c, kind), takes, gives))


@instruction(rf"(?P<name>div|rem)\.{INTEGER}")
def _divide(code: Emitter, d: Operand, a: Operand, b: Operand, *, name: str, kind: str) -> None:
    """A GPU does not trap. The manual leaves division by zero open, and here it gives all ones."""
    x, y = code.read(a, kind), code.read(b, kind)
    by_zero = would_trap = code.test("eq", y, 0)
    if kind[0] == "s":
        overflows = code.op("and", code.test("eq", x, 1 << (x.bits - 1)), code.test("eq", y, -1))
        would_trap = code.op("or", by_zero, overflows)
    result = code.op(kind[0] + name, x, code.select(would_trap, 1, y))
    code.write(d, code.select(by_zero, -1, result))


@instruction(rf"(?P<name>min|max)\.{INTEGER}")
@instruction(r"(?P<name>min|max)(?P<relu>\.relu)\.(?P<kind>s32)")
def _extreme(
    code: Emitter, d: Operand, a: Operand, b: Operand, *, name: str, kind: str, relu: str = ""
) -> None:
    x, y = code.read(a, kind), code.read(b, kind)
    result = code.select(code.test(kind[0] + ("lt" if name == "min" else "gt"), x, y), x, y)
    code.write(d, code.select(code.test("slt", result, 0), 0, result) if relu else result)


@instruction(r"(?P<name>neg|abs)\.(?P<kind>s(?:16|32|64))")
def _negate(code: Emitter, d: Operand, a: Operand, *, name: str, kind: str) -> None:
    x = code.read(a, kind)
    negated = code.op("mul", x, -1)
    code.write(d, negated if name == "neg" else code.select(code.test("slt", x, 0), negated, x))
