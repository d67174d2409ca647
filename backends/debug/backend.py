"""Launches in the interpreter."""

from __future__ import annotations

import os
import platform
from functools import partial
from typing import Any

import numpy as np

from portable.backend import Executable
from portable.compiler import evaluate, ir
from portable.compiler.program import Program
from portable.errors import ArgumentError

from ..host import HostBackend
from .memory import Pointer
from .printer import DebugPrinter
from .runtime import Argument, Run


class DebugBackend(HostBackend):
    interprets = True
    workers = 1

    @classmethod
    def devices(cls) -> list[str]:
        return [f"the Python {platform.python_version()} interpreter, with bounds and race checks"]

    @classmethod
    def source(cls, program: Program) -> str:
        return DebugPrinter(program).print()

    def compile(self, program: Program, source: str) -> Executable:
        return _Interpreted(program)


def _seed() -> int:
    text = os.environ.get("PORTABLE_DEBUG_SEED") or "0"
    if not text.isdecimal():
        raise ArgumentError(f"PORTABLE_DEBUG_SEED is a whole number, not {text!r}")
    return int(text)


def _name_iteration(program: Program, values: tuple[Any, ...], position: int) -> str:
    first, rank, transposed, is_team = program.range
    order = -1 if transposed else 1
    offsets = np.unravel_index(position, values[first + rank : first + 2 * rank])
    index = [int(a + b) for a, b in zip(values[first:], offsets, strict=False)][::order]
    return f"{'team' if is_team else 'iteration'} {index[0] if rank == 1 else tuple(index)}"


class _Interpreted(Executable):
    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.pick = tuple  # messages need the shapes too, so take every value
        self._program = program
        self._definitions = DebugPrinter(program).definitions()

    def launch(
        self, groups: int, size: int, arguments: tuple[Any, ...], threads: int | None
    ) -> None:
        program, values = self._program, arguments
        run = Run(_seed(), partial(_name_iteration, program, values))
        pointers = {}
        for name, slot, array in program.arrays:
            rank, element = len(array.shape), array.pointer.element
            if values[slot] is not None:
                first = values[slot] + values[slot + 1] * element.bits // 8
                shape, strides = (values[at : at + rank] for at in (slot + 2, slot + 2 + rank))
                pointers[slot] = Pointer(
                    Argument(run, name, first, shape, strides), values[slot], element.name
                )

        scope = run.names()
        entry = self._definitions(scope)
        order = list(range(groups))
        run.shuffle(order)
        with np.errstate(all="ignore"):
            given = [
                pointers[slot]
                if isinstance(each.type, ir.Pointer)
                else evaluate.as_value(each.type, values[slot])
                for each, slot in zip(program.entry.parameters, program.slots, strict=True)
            ]
            for run.group in order:
                entry(run.group, *given)
