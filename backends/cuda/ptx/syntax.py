"""PTX text to functions, variables and statements."""

from __future__ import annotations

import math
import re
import struct
from dataclasses import dataclass, field
from typing import NamedTuple

from .errors import UnsupportedPtxError

_TOKEN = re.compile(r'\n|//[^\n]*|/\*.*?\*/|"[^"]*"|(?:[\w$%.]|::)+|\S', re.S)
_SPACES = (".reg", ".param", ".local", ".shared", ".global", ".const")
_LINKAGES = (".visible", ".weak", ".extern")
_TUNING = (".maxntid", ".minnctapersm", ".maxnreg")
_TYPE = re.compile(r"\.(pred|[bsu](8|16|32|64)|f32|f64)")


class Number(NamedTuple):
    """An integer, or the bits of a float that is `float_bits` wide."""

    value: int
    float_bits: int = 0


class Name(NamedTuple):
    text: str
    negated: bool = False
    offset: int = 0


class Address(NamedTuple):
    base: Name | Number


class Group(NamedTuple):
    """A vector `{a, b}`, a call's list `(a, b)` or a pair of results `a|b`."""

    items: tuple[Operand, ...]


Operand = Number | Name | Address | Group


class Instruction(NamedTuple):
    opcode: str
    operands: tuple[Operand, ...]
    guard: Name | None
    line: int
    is_issued: bool = True  # false where a branch that stands for its guard is counted in its place


class Label(NamedTuple):
    name: str


class Variable(NamedTuple):
    """`length` is a number of elements or, for registers, of names: `%r<3>` is `%r0` to `%r2`."""

    space: str
    name: str
    bits: int
    length: int | None = None
    alignment: int = 1
    initial: bytes = b""

    @property
    def size(self) -> int:
        return self.bits // 8 * (1 if self.length is None else self.length)


class Scope(NamedTuple):
    statements: list[Instruction | Label | Variable | Scope]


class Function(NamedTuple):
    name: str
    results: list[Variable]
    parameters: list[Variable]
    body: Scope
    most_threads: int


@dataclass
class Module:
    entries: dict[str, Function] = field(default_factory=dict)
    functions: dict[str, Function] = field(default_factory=dict)
    variables: list[Variable] = field(default_factory=list)


def parse(text: str) -> Module:
    return _Parser(text).module()


def _number(text: str) -> Number:
    if text[:2].lower() in ("0f", "0d"):
        return Number(int(text[2:], 16), 32 if text[1] in "fF" else 64)
    if "." in text:
        return Number(int.from_bytes(struct.pack("<d", float(text)), "little"), 64)
    digits = text.removesuffix("U")
    return Number(int(digits, 8 if re.fullmatch(r"0\d+", digits) else 0))


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens: list[tuple[str, int]] = []
        line = 1
        for token in _TOKEN.findall(text.rstrip("\0")):
            if token == "\n" or token[:2] in ("//", "/*"):
                line += token.count("\n")
            else:
                self._tokens.append((token, line))
        self._tokens.append(("", line))
        self._tokens.reverse()

    @property
    def _next(self) -> str:
        return self._tokens[-1][0]

    def _refusal(self, what: str) -> UnsupportedPtxError:
        return UnsupportedPtxError(f"line {self._tokens[-1][1]} of the PTX: {what}")

    def _take(self) -> str:
        if not self._next:
            raise self._refusal("the text ends too soon")
        return self._tokens.pop()[0]

    def _skip(self, *tokens: str) -> bool:
        return self._next in tokens and bool(self._take())

    def _expect(self, token: str) -> None:
        if not self._skip(token):
            raise self._refusal(f"the executor expected {token}, and does not take {self._next}")

    def _integer(self) -> int:
        sign = -1 if self._skip("-") else 1
        if not self._next[:1].isdigit():
            raise self._refusal(f"the executor does not take {self._next} in place of a number")
        return sign * _number(self._take()).value

    def module(self) -> Module:
        module = Module()
        while self._next:
            self._skip(*_LINKAGES)
            if self._skip(".version", ".target"):
                self._take()
            elif self._skip(".address_size"):
                self._expect("64")
            elif self._next in (".entry", ".func"):
                into = module.entries if self._take() == ".entry" else module.functions
                if function := self._function():
                    into[function.name] = function
            elif self._next in _SPACES:
                module.variables += self._declaration()
            else:
                raise self._refusal(f"the executor does not take {self._next}")
        return module

    def _function(self) -> Function | None:
        results, name, parameters = self._parameters(), self._take(), self._parameters()
        most_threads = 1024
        while (directive := self._next) in _TUNING:
            figures = []
            while self._skip(directive, ","):
                figures.append(self._integer())
            if directive == ".maxntid":
                most_threads = math.prod(figures)
        if self._skip(";"):
            return None
        return Function(name, results, parameters, self._scope(), most_threads)

    def _parameters(self) -> list[Variable]:
        found = []
        if self._skip("("):
            while not self._skip(")"):
                self._expect(".param")
                found.append(self._variable("param", *self._type()))
                self._skip(",")
        return found

    def _type(self) -> tuple[int, int]:
        """Its bits and its alignment."""
        alignment = self._integer() if self._skip(".align") else 1
        if not _TYPE.fullmatch(self._next):
            raise self._refusal(f"the executor does not take variables of {self._next}")
        name = self._take()
        if self._skip(".ptr"):  # what follows describes the memory that it points to
            self._skip(*_SPACES)
            if self._skip(".align"):
                self._integer()
        bits = 1 if name == ".pred" else int(name[2:])
        return bits, max(alignment, bits // 8)

    def _declaration(self) -> list[Variable]:
        space, kind = self._take()[1:], self._type()
        found = [self._variable(space, *kind)]
        while self._skip(","):
            found.append(self._variable(space, *kind))
        self._expect(";")
        return found

    def _variable(self, space: str, bits: int, alignment: int) -> Variable:
        name, count, values = self._take(), None, []
        if self._skip("<", "["):
            count = 0 if self._next == "]" else self._integer()
            self._take()
        if self._skip("="):
            while self._next != ";":
                if not self._skip("{", ",", "}"):
                    values.append(self._integer() % 2**bits)
        initial = b"".join(value.to_bytes(bits // 8, "little") for value in values)
        return Variable(space, name, bits, count, alignment, initial)

    def _scope(self) -> Scope:
        self._expect("{")
        scope = Scope([])
        while not self._skip("}"):
            if self._next == "{":
                scope.statements.append(self._scope())
            elif self._next in _SPACES:
                scope.statements.extend(self._declaration())
            elif self._skip(".pragma"):
                self._take()
                self._expect(";")
            elif self._next.startswith("."):
                raise self._refusal(f"the executor does not take {self._next}")
            elif not self._skip(";"):
                scope.statements.append(self._statement())
        return scope

    def _statement(self) -> Instruction | Label:
        line = self._tokens[-1][1]
        guard = self._name() if self._skip("@") else None
        word = self._take()
        if self._skip(":"):
            return Label(word)
        return Instruction(word, self._operands(";"), guard, line)

    def _operands(self, closing: str) -> tuple[Operand, ...]:
        found = []
        while not self._skip(closing):
            operand = self._operand()
            found.append(Group((operand, self._operand())) if self._skip("|") else operand)
            self._skip(",")
        return tuple(found)

    def _operand(self) -> Operand:
        if self._next in ("{", "("):
            return Group(self._operands("}" if self._take() == "{" else ")"))
        if self._skip("["):
            address = Address(self._simple())
            self._expect("]")
            return address
        return self._simple()

    def _simple(self) -> Name | Number:
        if self._next == "-":
            return Number(self._integer())
        return _number(self._take()) if self._next[:1].isdigit() else self._name()

    def _name(self) -> Name:
        negated, text = self._skip("!"), self._take()
        return Name(text, negated, self._integer() if self._skip("+") else 0)
