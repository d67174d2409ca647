"""Moves, loads, stores and atomics.

One thread runs at a time, so every access is atomic and in order, and a fence has nothing to do.
"""

from __future__ import annotations

from portable.backends.cuda.ptx.emitter import Emitter, Value, integer, width
from portable.backends.cuda.ptx.machine import (
    LOCAL_WINDOW,
    REGION_BITS,
    SHARED_WINDOW,
    Access,
    Space,
)
from portable.backends.cuda.ptx.syntax import Address, Group, Name, Operand

from .floats import flushed
from .table import instruction

_SPACES = {"": Space.GENERIC, "const": Space.GLOBAL} | {
    space.name.lower(): space for space in Space
}
_WINDOWS = {"shared": SHARED_WINDOW << REGION_BITS, "local": LOCAL_WINDOW << REGION_BITS}
_SCOPE = r"\.(?:cta|gpu|sys)"
_ELEMENTS = r"(?:\.v(?P<count>2|4))?\.(?P<kind>[bsu](?:8|16|32|64)|f32|f64)"
_ATOMIC_SPACE = r"(?:\.(?P<space>global|shared))?"
_ATOMIC_ORDER = rf"(?:\.(?:relaxed|acquire|release|acq_rel))?(?:{_SCOPE})?"


@instruction(r"mov\.(?P<kind>pred|[bsu](?:16|32|64)|f32|f64)")
def _move(code: Emitter, d: Operand, a: Operand, *, kind: str) -> None:
    """A vector on either side is the parts of one value, the lowest first."""
    bits = width(kind)
    if isinstance(a, Group):
        value, step = integer(0, bits), bits // len(a.items)
        for place, item in enumerate(a.items):
            part = code.resize(code.bits(item, step), bits)
            value = code.op("or", value, code.op("shl", part, place * step))
    else:
        value = code.read(a, kind)
    if isinstance(d, Group):
        step = bits // len(d.items)
        for place, item in enumerate(d.items):
            code.write(item, code.resize(code.op("lshr", value, place * step), step))
    else:
        code.write(d, value)


@instruction(r"cvta(?P<back>\.to)?\.(?P<space>global|const|shared|local)\.u64")
def _convert_address(code: Emitter, d: Operand, a: Operand, *, back: str, space: str) -> None:
    code.write(d, code.op("sub" if back else "add", code.bits(a, 64), _WINDOWS.get(space, 0)))


def _parameter(code: Emitter, base: Operand, size: int, access: Access) -> Value:
    variable = code.flow.variables.get(base.text) if isinstance(base, Name) else None
    if not isinstance(base, Name) or variable is None or variable.space != "param":
        raise code.refusal("a parameter at a computed address")
    if not 0 <= base.offset <= variable.size - size:
        raise code.refusal("an access outside a parameter")
    if base.text not in code.layout.parameters:
        return code.pointer("%frame", 8 * code.layout.word(base.text) + base.offset)
    if access != Access.READ:
        raise code.refusal("a store to a kernel's parameter")
    return code.pointer("%parameters", code.layout.parameters[base.text][0] + base.offset)


def _address(code: Emitter, address: Operand, space: str) -> Value:
    if not isinstance(address, Address):
        raise code.refusal("an access with no address")
    base = address.base
    bits = code.whole(base).bits  # an address of 32 bits wraps round before it is widened
    value = code.resize(code.bits(base, bits), 64)
    variable = code.flow.variables.get(base.text) if isinstance(base, Name) else None
    window = _WINDOWS.get(variable.space) if variable and not space else None
    return code.op("add", value, window) if window else value


def _locate(code: Emitter, address: Operand, space: str, size: int, access: Access) -> Value:
    if space == "param" and isinstance(address, Address):
        return _parameter(code, address.base, size, access)
    arguments = [integer(number, 64) for number in (_SPACES[space], size, access, code.line)]
    arguments.insert(1, _address(code, address, space))
    return code.call("ptx_locate", Value("i64", "%machine"), *arguments, result="ptr")


def _items(code: Emitter, operand: Operand, count: str) -> tuple[Operand, ...]:
    items = operand.items if isinstance(operand, Group) else (operand,)
    if len(items) != int(count or 1):
        raise code.refusal("a vector of the wrong length")
    return items


@instruction(
    rf"ld(?:\.volatile|\.(?:relaxed|acquire){_SCOPE})?"
    rf"(?:\.(?P<space>global|shared|local|const|param))?(?:\.(?:ca|cg|cs|lu|cv))?{_ELEMENTS}"
)
@instruction(rf"ld\.(?P<space>global)\.nc{_ELEMENTS}")
def _load(code: Emitter, d: Operand, a: Operand, *, space: str, count: str, kind: str) -> None:
    targets, bits = _items(code, d, count), width(kind)
    start = _locate(code, a, space, len(targets) * bits // 8, Access.READ)
    for place, target in enumerate(targets):
        value = code.load(code.pointer(start.text, place * bits // 8), bits)
        code.write(target, value, signed=kind[0] == "s")


@instruction(
    rf"st(?:\.volatile|\.(?:relaxed|release){_SCOPE})?"
    rf"(?:\.(?P<space>global|shared|local|param))?(?:\.(?:wb|cg|cs|wt))?{_ELEMENTS}"
)
def _store(code: Emitter, a: Operand, b: Operand, *, space: str, count: str, kind: str) -> None:
    values, size = [code.read(item, kind) for item in _items(code, b, count)], width(kind) // 8
    start = _locate(code, a, space, len(values) * size, Access.WRITE)
    for place, value in enumerate(values):
        code.store(code.pointer(start.text, place * size), code.as_bits(value))


def _float32_sum(code: Emitter, old: Value, value: Value, address: Operand, space: str) -> Value:
    """In global memory, and only there, subnormal numbers are flushed."""
    exact = code.op("fadd", old, value)
    inputs = (flushed(code, operand, "ftz") for operand in (old, value))
    rough = flushed(code, code.op("fadd", *inputs), "ftz")
    if space:
        return rough if space == "global" else exact
    window = code.op("lshr", _address(code, address, space), REGION_BITS)
    return code.select(code.test("eq", window, SHARED_WINDOW), exact, rough)


def _updated(code: Emitter, name: str, kind: str, old: Value, *given: Value) -> Value:
    value = given[0]
    if name == "cas":
        return code.select(code.test("eq", old, value), given[1], old)
    if name in ("min", "max"):
        keeps = code.test(kind[0] + ("lt" if name == "min" else "gt"), old, value)
        return code.select(keeps, old, value)
    if name == "inc":
        return code.select(code.test("uge", old, value), 0, code.op("add", old, 1))
    if name == "dec":
        wraps = code.op("or", code.test("eq", old, 0), code.test("ugt", old, value))
        return code.select(wraps, value, code.op("sub", old, 1))
    return value if name == "exch" else code.op("fadd" if kind == "f64" else name, old, value)


_UPDATE = (
    r"\.(?P<name>(?:and|or|xor|exch|cas)(?=\.b)|add(?=\.[suf])|m(?:in|ax)(?=\.[su])"
    r"|(?:inc|dec)(?=\.u32))\.(?P<kind>[bsuf](?:32|64))"
)


@instruction(rf"atom{_ATOMIC_ORDER}{_ATOMIC_SPACE}{_UPDATE}")
@instruction(rf"atom{_ATOMIC_SPACE}{_ATOMIC_ORDER}{_UPDATE}")
def _atomic(
    code: Emitter, d: Operand, a: Operand, *operands: Operand, space: str, name: str, kind: str
) -> None:
    given = [code.read(operand, kind) for operand in operands]
    cell = _locate(code, a, space, width(kind) // 8, Access.UPDATE)
    old = code.cast("bitcast", code.load(cell, width(kind)), given[0].type)
    if kind == "f32":
        new = _float32_sum(code, old, given[0], a, space)
    else:
        new = _updated(code, name, kind, old, *given)
    code.store(cell, code.as_bits(new))
    code.write(d, old)


@instruction(rf"red{_ATOMIC_ORDER}{_ATOMIC_SPACE}(?!\.exch|\.cas){_UPDATE}")
def _reduce(code: Emitter, a: Operand, b: Operand, *, space: str, name: str, kind: str) -> None:
    _atomic(code, Name("_"), a, b, space=space, name=name, kind=kind)


@instruction(r"nanosleep\.u32")
def _sleep(code: Emitter, time: Operand) -> None:
    pass


@instruction(rf"membar\.(?:cta|gl|sys)|fence(?:\.sc|\.acq_rel)?{_SCOPE}")
def _fence(code: Emitter) -> None:
    pass
