"""Writes LLVM IR for the instructions of one basic block: operands in, results out."""

from __future__ import annotations

import itertools
import struct
from collections.abc import Iterator
from typing import NamedTuple

from .errors import UnsupportedPtxError
from .flow import Flow
from .layout import Layout
from .machine import SPECIAL_REGISTERS
from .syntax import Name, Number, Operand

CARRY = "carry flag"
FLOATS = {32: "float", 64: "double"}
# Each is a pattern that is shifted by the thread's lane, or the inverse of that.
_LANE_MASKS = {
    "%lanemask_eq": (1, False), "%lanemask_ge": (-1, False), "%lanemask_gt": (-2, False),
    "%lanemask_lt": (-1, True), "%lanemask_le": (-2, True),
}  # fmt: skip


class Value(NamedTuple):
    type: str
    text: str

    def __str__(self) -> str:
        return f"{self.type} {self.text}"

    @property
    def bits(self) -> int:
        return {"float": 32, "double": 64}.get(self.type) or int(self.type[1:])


def width(ptx_type: str) -> int:
    return 1 if ptx_type == "pred" else int(ptx_type[1:])


def integer(value: int, bits: int) -> Value:
    return Value(f"i{bits}", str(int(value) % 2**bits))


def real(value: float, bits: int) -> Value:
    """LLVM spells a float as the bits of the equal double."""
    return Value(FLOATS[bits], f"0x{struct.pack('>d', value).hex()}")


class Emitter:
    """A register is an LLVM value within a basic block. `leave` tells which ones it has set."""

    def __init__(self, flow: Flow, layout: Layout) -> None:
        self.flow, self.layout = flow, layout
        self.declarations: dict[str, str] = {}
        self.crossing: set[str] = set()  # the registers that some block takes from another
        self.line = 0  # of the PTX
        self._lines: list[str] = []
        self._serials = itertools.count()
        self._known: dict[str, Value] = {}
        self._changed: dict[str, Value] = {}

    def leave(self) -> tuple[list[str], dict[str, Value]]:
        """End a basic block."""
        made = self._lines, self._changed
        self._lines, self._known, self._changed = [], {}, {}
        return made

    def refusal(self, what: str) -> UnsupportedPtxError:
        return UnsupportedPtxError(
            f"line {self.line} of the PTX: the executor does not take {what}"
        )

    def do(self, text: str) -> None:
        self._lines.append(text)

    def make(self, result: str, text: str) -> Value:
        value = Value(result, f"%v{next(self._serials)}")
        self.do(f"{value.text} = {text}")
        return value

    def _like(self, value: Value | float, model: Value) -> Value:
        if isinstance(value, Value):
            return value
        is_integer = model.type[0] == "i"
        return integer(int(value), model.bits) if is_integer else real(value, model.bits)

    def op(self, name: str, first: Value, second: Value | float) -> Value:
        return self.make(first.type, f"{name} {first}, {self._like(second, first).text}")

    def test(self, relation: str, first: Value, second: Value | float) -> Value:
        name = "icmp" if first.type[0] == "i" else "fcmp"
        return self.make("i1", f"{name} {relation} {first}, {self._like(second, first).text}")

    def select(self, condition: Value, then: Value | float, otherwise: Value) -> Value:
        chosen = self._like(then, otherwise)
        return self.make(otherwise.type, f"select {condition}, {chosen}, {otherwise}")

    def cast(self, name: str, value: Value, to: str) -> Value:
        return value if value.type == to else self.make(to, f"{name} {value} to {to}")

    def resize(self, value: Value, bits: int, *, signed: bool = False) -> Value:
        name = "trunc" if bits < value.bits else "sext" if signed else "zext"
        return self.cast(name, value, f"i{bits}")

    def as_bits(self, value: Value) -> Value:
        return self.cast("bitcast", value, f"i{value.bits}")

    def as_float(self, value: Value) -> Value:
        return self.cast("bitcast", value, FLOATS[value.bits])

    def call(self, name: str, *arguments: Value, result: str | None = None) -> Value:
        result = result or arguments[0].type
        types = ", ".join(argument.type for argument in arguments)
        self.declarations.setdefault(name, f"declare {result} @{name}({types})")
        return self.make(result, f"call {result} @{name}({', '.join(map(str, arguments))})")

    def intrinsic(self, name: str, *arguments: Value) -> Value:
        first = arguments[0]
        suffix = first.type if first.type[0] == "i" else f"f{first.bits}"
        return self.call(f"llvm.{name}.{suffix}", *arguments)

    def pointer(self, base: str, offset: int) -> Value:
        return self.make("ptr", f"getelementptr i8, ptr {base}, i64 {offset}")

    def load(self, pointer: Value, bits: int) -> Value:
        return self.make(f"i{bits}", f"load i{bits}, {pointer}, align 1")

    def store(self, pointer: Value, value: Value) -> None:
        self.do(f"store {value}, {pointer}, align 1")

    def word(self, word: int) -> Value:
        """A pointer into the thread's frame."""
        return self.pointer("%frame", 8 * word)

    def keep(self, changed: dict[str, Value]) -> Iterator[str]:
        """The stores that end a basic block, once every block is known."""
        for name, value in changed.items():
            if name in self.crossing:
                self.store(self.word(self.layout.word(name)), value)
        yield from self.leave()[0]

    def _register_bits(self, name: str) -> int | None:
        if name == CARRY or name in SPECIAL_REGISTERS:
            return 1 if name == CARRY else 32
        if name not in self.flow.variables:
            raise self.refusal(name)
        variable = self.flow.variables[name]
        return variable.bits if variable.space == "reg" else None

    def whole(self, operand: Operand) -> Value:
        """All the bits of a register, or the address of a variable."""
        if isinstance(operand, Number):
            return integer(operand.value, operand.float_bits or 64)
        if not isinstance(operand, Name):
            raise self.refusal("a vector or an address in this place")
        if operand.text in _LANE_MASKS:
            pattern, is_inverted = _LANE_MASKS[operand.text]
            mask = self.op("shl", integer(pattern, 32), self.whole(Name("%laneid")))
            return self.op("xor", mask, -1) if is_inverted else mask
        name, bits = operand.text, self._register_bits(operand.text)
        if bits is None:
            return self._address_of(name)
        if name not in self._known:
            self.crossing.add(name)
            self._known[name] = self.load(self.word(self.layout.word(name)), bits)
        return self.op("xor", self._known[name], 1) if operand.negated else self._known[name]

    def _address_of(self, name: str) -> Value:
        space = self.flow.variables[name].space
        if space == "param":
            raise self.refusal("the address of a parameter")
        if space in ("shared", "local"):
            return integer(self.layout.address(name), 64)
        return self.load(self.pointer("%parameters", self.layout.address(name)), 64)

    def bits(self, operand: Operand, bits: int) -> Value:
        if isinstance(operand, Number):
            return integer(operand.value != 0 if bits == 1 else operand.value, bits)
        value = self.resize(self.whole(operand), bits)
        offset = operand.offset if isinstance(operand, Name) else 0
        return self.op("add", value, offset) if offset else value

    def read(self, operand: Operand, ptx_type: str) -> Value:
        bits = width(ptx_type)
        if ptx_type[0] != "f":
            return self.bits(operand, bits)
        if isinstance(operand, Number) and operand.float_bits != bits:
            if not operand.float_bits:
                raise self.refusal("an integer in place of a float")
            name = "fpext" if bits == 64 else "fptrunc"
            return self.cast(name, self.as_float(self.whole(operand)), FLOATS[bits])
        return self.as_float(self.bits(operand, bits))

    def write(self, operand: Operand, value: Value, *, signed: bool = False) -> None:
        """A register may be wider than the result of a load or a conversion."""
        if operand == Name("_"):
            return
        if not isinstance(operand, Name) or not (bits := self._register_bits(operand.text)):
            raise self.refusal("a result that goes to no register")
        value = self.resize(self.as_bits(value), bits, signed=signed)
        self._known[operand.text] = self._changed[operand.text] = value
