"""Launches in the interpreter."""

from __future__ import annotations

import os
import platform
from functools import partial
from typing import Any

import numpy as np

from portable.backends.host import HostBackend
from portable.compiler import evaluate, ir
from portable.compiler.program import Program
from portable.errors import ArgumentError
from portable.programs.abi import ArraySlots, RangeSlots
from portable.runtime.backend import Executable
from portable.support import forks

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
    space = program.range
    if space.is_wavefront:
        return f"tile {position} of an antidiagonal"
    slots = RangeSlots(space.slot, space.rank, space.is_strided)
    offsets = np.unravel_index(position, values[slots.extent])
    axes = zip(values[slots.origin], offsets, values[slots.step] or [1] * space.rank, strict=True)
    index = [int(first + offset * step) for first, offset, step in axes]
    index = index[::-1] if space.transposed else index
    noun = "team" if space.is_league else "iteration"
    return f"{noun} {index[0] if space.rank == 1 else tuple(index)}"


class _Interpreted(Executable):
    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.pick = tuple  # messages need the shapes too, so take every value
        self._program = program
        with forks.compiling:  # Python 3.11's `ast.parse` can fail in two threads at once
            self._definitions = DebugPrinter(program).definitions()

    def launch(
        self, groups: int, size: int, arguments: tuple[Any, ...], threads: int | None
    ) -> None:
        program, values = self._program, arguments
        run = Run(_seed(), partial(_name_iteration, program, values))
        pointers = {}
        for origin, slot, array in program.arrays:
            slots, element = ArraySlots(slot, len(array.shape)), array.pointer.element
            if (address := values[slots.handle]) is not None:
                first = address + values[slots.offset] * element.bits // 8
                region = Argument(
                    run,
                    origin.name,
                    first,
                    values[slots.shape],
                    [
                        stride if known is None else known
                        for stride, known in zip(values[slots.strides], array.strides, strict=True)
                    ],
                    element.bits // 8,
                )
                pointers[slot] = Pointer(region, address, element.name)
        scope = run.names()
        entry = self._definitions(scope)
        order = list(range(groups))
        run.shuffle(order)
        with np.errstate(all="ignore"):
            given = [
                pointers[slot].cast(parameter.type.element.name)  # a store may be in its place
                if isinstance(parameter.type, ir.Pointer)
                else evaluate.as_value(ir.scalar_type(parameter), values[slot])
                for parameter, slot in zip(program.entry.parameters, program.slots, strict=True)
            ]
            for run.group in order:
                entry(run.group, *given)
