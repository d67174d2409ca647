"""A kernel as basic blocks: calls are put in line, and every name is made unique."""

from __future__ import annotations

import itertools
from collections import ChainMap
from collections.abc import Iterator
from dataclasses import dataclass, field

from .errors import UnsupportedPtxError
from .syntax import (
    Address,
    Function,
    Group,
    Instruction,
    Label,
    Module,
    Name,
    Operand,
    Scope,
    Variable,
)

EXIT = "exit"  # the label that ends a thread
_MEETINGS = ("bar", "barrier", "shfl", "vote")
_Names = ChainMap[str, str]


@dataclass
class Block:
    """It ends with a `bra`, or else goes on to the next block.

    `meeting` is an instruction at which threads wait for each other. They arrive at it at the end
    of the block before, and take its result at the start of this one.
    """

    instructions: list[Instruction] = field(default_factory=list)
    meeting: Instruction | None = None


class Flow:
    """`variables` has all that the entry can name. Its own parameters keep their names."""

    def __init__(self, module: Module, entry: Function) -> None:
        self.entry, self._module, self._serials = entry, module, itertools.count()
        self.variables = {
            variable.name: variable for variable in (*module.variables, *entry.parameters)
        }
        self.blocks, self.labels = [Block()], dict[str, int]()
        for statement in self._scope(entry.body, ChainMap(), EXIT, (entry.name,)):
            self._add(statement)
        self.labels[EXIT] = len(self.blocks)

    def _add(self, statement: Instruction | Label) -> None:
        last = self.blocks[-1]
        if isinstance(statement, Label):
            if last.instructions or last.meeting:
                self.blocks.append(Block())
            self.labels[statement.name] = len(self.blocks) - 1
            return
        last.instructions.append(statement)
        family = statement.opcode.partition(".")[0]
        if family == "bra" or family in _MEETINGS:
            self.blocks.append(Block(meeting=None if family == "bra" else statement))

    def _fresh(self, name: str) -> str:
        return f"{name} {next(self._serials)}"

    def _scope(
        self, scope: Scope, outer: _Names, on_return: str, callers: tuple[str, ...]
    ) -> Iterator[Instruction | Label]:
        names = outer.new_child()
        names.update(
            (statement.name, self._fresh(statement.name))
            for statement in scope.statements
            if isinstance(statement, Label)
        )
        for statement in scope.statements:
            if isinstance(statement, Variable):
                self._declare(statement, names)
            elif isinstance(statement, Label):
                yield Label(names[statement.name])
            elif isinstance(statement, Scope):
                yield from self._scope(statement, names, on_return, callers)
            else:
                operands = tuple(_renamed(operand, names) for operand in statement.operands)
                guard = statement.guard and _rename(statement.guard, names)
                renamed = statement._replace(operands=operands, guard=guard)
                yield from self._instruction(renamed, on_return, callers)

    def _declare(self, variable: Variable, names: _Names) -> None:
        declared = [variable.name]
        if variable.space == "reg" and variable.length is not None:
            declared = [f"{variable.name}{number}" for number in range(variable.length)]
        for name in declared:
            # A function's shared memory is the same at every call.
            is_static = variable.space == "shared"
            names[name] = f"{name} at {id(variable)}" if is_static else self._fresh(name)
            self.variables[names[name]] = variable

    def _instruction(
        self, instruction: Instruction, on_return: str, callers: tuple[str, ...]
    ) -> Iterator[Instruction | Label]:
        opcode, guard = instruction.opcode.removesuffix(".uni"), instruction.guard
        if opcode in ("ret", "exit"):
            target = Name(on_return if opcode == "ret" else EXIT)
            yield instruction._replace(opcode="bra", operands=(target,))
        elif guard and opcode != "bra":
            past, unless = self._fresh("past"), guard._replace(negated=not guard.negated)
            yield Instruction("bra", (Name(past),), unless, instruction.line)
            yield from self._instruction(
                instruction._replace(guard=None, is_issued=False), on_return, callers
            )
            yield Label(past)
        elif opcode == "call":
            yield from self._call(instruction, callers)
        else:
            yield instruction

    def _call(self, call: Instruction, callers: tuple[str, ...]) -> Iterator[Instruction | Label]:
        name = next(operand.text for operand in call.operands if isinstance(operand, Name))
        function = self._module.functions.get(name)
        if function is None or name in callers:
            kind = "recursive calls" if function else "calls to a function with no body"
            raise UnsupportedPtxError(
                f"line {call.line} of the PTX: the executor does not take {kind}, as of {name}"
            )
        passed = [
            item
            for operand in call.operands
            if isinstance(operand, Group)
            for item in operand.items
        ]
        pairs = zip((*function.results, *function.parameters), passed, strict=True)
        names = ChainMap({own.name: given.text for own, given in pairs if isinstance(given, Name)})
        end = self._fresh("return")
        yield from self._scope(function.body, names, end, (*callers, name))
        yield Label(end)


def _rename(name: Name, names: _Names) -> Name:
    return Name(names.get(name.text, name.text), name.negated, name.offset)


def _renamed(operand: Operand, names: _Names) -> Operand:
    if isinstance(operand, Name):
        return _rename(operand, names)
    if isinstance(operand, Group):
        return Group(tuple(_renamed(item, names) for item in operand.items))
    if isinstance(operand, Address) and isinstance(operand.base, Name):
        return Address(_rename(operand.base, names))
    return operand
