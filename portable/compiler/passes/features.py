"""Refusing a program that needs float64 or 64-bit atomics, on a device that lacks them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from portable.compiler import LIBRARY_FOLDERS, ir
from portable.compiler.program import Program
from portable.compiler.target import Device
from portable.errors import KernelError, SourceLocation


def _has_float64(statement: ir.Statement) -> bool:
    types = (getattr(node, "type", None) for node in ir.walk(ir.operands(statement)))
    return any(getattr(of, "element", of) is ir.FLOAT64 for of in types)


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
    "a device's own functions have no software form: leave out fastmath=True, or use float32",
)
ATOMICS_64 = Feature(
    "64-bit atomics",
    _is_64_bit_atomic,
    "use a View of 32-bit numbers, or have an add, and, or or xor done in halves with "
    "@pt.kernel(emulate=True)",
    "only an add, and, or or xor of integers, whose old value is not used, can be done in halves",
)


def lacking(device: Device) -> tuple[Feature, ...]:
    facts = (FLOAT64, device.lacks_float64), (ATOMICS_64, device.lacks_64_bit_atomics)
    return tuple(feature for feature, is_missing in facts if is_missing)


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
    program: Program, device: Device, whole_kernel: Callable[[], SourceLocation], is_emulated: bool
) -> Program:
    """Raise a `KernelError` at the first line that needs what the device lacks."""
    for feature in lacking(device):
        nodes = (node for function in program.functions for node in function.nodes)
        if any(isinstance(node, ir.Statement) and feature.is_used_by(node) for node in nodes):
            locations = next(filter(None, _uses(program.entry, feature)), None)
            raise KernelError(
                f"'{program.entry.name}' uses {feature.name}, which {device.name} does not "
                f"have: {feature.limit if is_emulated else feature.advice}",
                *locations or [whole_kernel()],
            )
    return program


def refuse_breakpoints(program: Program) -> Program:
    nodes = (node for function in program.functions for node in function.nodes)
    found = next(x for x in nodes if isinstance(x, ir.Effect) and x.name == "breakpoint")
    cause = "only the debug backend can stop at a breakpoint: launch with backend='debug'"
    raise KernelError(cause, *filter(None, [found.location]))
