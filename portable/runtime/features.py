"""Building a program for a device that may lack float64 or 64-bit atomics."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from portable.compiler import LIBRARY_FOLDERS, ir
from portable.compiler.frontend.session import Session
from portable.compiler.passes import pipeline
from portable.compiler.program import Program
from portable.compiler.target import Lacks, Target
from portable.errors import KernelError, SourceLocation

from .backend import Backend, Executable, Launch


def _has_float64(statement: ir.Statement) -> bool:
    types = (getattr(node, "type", None) for node in ir.walk(ir.operands(statement)))
    return any(getattr(each, "element", each) is ir.FLOAT64 for each in types)


def _is_64_bit_atomic(statement: ir.Statement) -> bool:
    is_atomic = isinstance(statement, ir.Effect) and statement.name.startswith("atomic")
    return is_atomic and ir.pointer_type(next(ir.operands(statement))).element.bits == 64


class Feature(NamedTuple):
    name: str
    is_used_by: Callable[[ir.Statement], bool]
    advice: str
    limit: str  # of its emulation


FLOAT64 = Feature(
    "float64",
    _has_float64,
    "use float32, with pt.float32(...) round a number that would stand alone, or have it computed "
    "in software with @pt.kernel(emulate=True)",
    "of the math module, only the functions that are exact have a software form; use pt.exp, "
    "pt.log and pt.pow, or float32",
)
ATOMICS_64 = Feature(
    "64-bit atomics",
    _is_64_bit_atomic,
    "use a View of 32-bit numbers, or have an add, and, or or xor done in halves with "
    "@pt.kernel(emulate=True)",
    "only an add, and, or or xor of integers, whose old value is not used, can be done in halves",
)


def lacking(backend: Backend) -> tuple[Feature, ...]:
    facts = (FLOAT64, backend.has_float64), (ATOMICS_64, backend.has_64_bit_atomics)
    return tuple(feature for feature, is_there in facts if not is_there)


def emulated(program: Program, features: tuple[Feature, ...]) -> Program:
    helpers = Session(Target(members=2))  # only contended atomics are left in the IR
    lacks = Lacks(
        FLOAT64 in features,
        ATOMICS_64 in features,
        lambda helper, types: helpers.specialise(helper, types).function,
    )
    return pipeline.run(pipeline.EMULATION, program, lacks)


def _uses(function: ir.Function, feature: Feature) -> Iterator[tuple[SourceLocation, ...]]:
    """For each use, the lines that lead to it, innermost first. The library's own are left out."""
    for statement in function.nodes:
        if not isinstance(statement, ir.Statement):
            continue
        location = statement.location
        own = (location,) if location and not location.file.startswith(LIBRARY_FOLDERS) else ()
        for node in (statement, *ir.walk(ir.operands(statement))):
            if isinstance(node, ir.Call | ir.Invoke):
                yield from ((*inner, *own) for inner in _uses(node.function, feature))
        if feature.is_used_by(statement):
            yield own


def refuse_uses(
    program: Program, backend: Backend, whole_kernel: SourceLocation, *, is_emulated: bool
) -> None:
    """Raise a `KernelError` at the first line that needs what the device lacks."""
    for feature in lacking(backend):
        nodes = (node for each in program.functions for node in each.nodes)
        if any(isinstance(node, ir.Statement) and feature.is_used_by(node) for node in nodes):
            locations = next(filter(None, _uses(program.entry, feature)), (whole_kernel,))
            raise KernelError(
                f"'{program.entry.name}' uses {feature.name}, which {backend.device} does not "
                f"have: {feature.limit if is_emulated else feature.advice}",
                *locations,
            )


class FloatsAsBits(Executable):
    """Launches the software form of `program`, which takes each float64 as its bits."""

    def __init__(self, program: Program, built: Executable) -> None:
        super().__init__(program)
        self._built, self.largest_group = built, built.largest_group
        self.slots, self.pick = built.slots, built.pick  # later passes may have added some
        self.item_lanes, self.has_private_copies = built.item_lanes, built.has_private_copies
        self.shares_loads = built.shares_loads
        self._is_float = [each.type is ir.FLOAT64 for each in program.entry.parameters]
        self._is_float += [False] * (len(built.slots) - len(program.slots))

    def launch(
        self, groups: int, size: int, arguments: tuple[Any, ...], threads: int | None
    ) -> None:
        self._built.launch(groups, size, self._as_bits(arguments), threads)

    def resolved(self, launch: Launch) -> Launch:
        own = launch._replace(executable=self._built, arguments=self._as_bits(launch.arguments))
        return self._built.resolved(own)

    def _as_bits(self, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        pairs = zip(arguments, self._is_float, strict=True)
        return tuple(int(np.float64(x).view("u8")) if is_float else x for x, is_float in pairs)
