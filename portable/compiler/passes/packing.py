"""A pass for a launch whose arguments are more than a device takes: they travel in a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from portable.compiler import ir
from portable.compiler.names import Names
from portable.compiler.program import Program

_TABLE = ir.Pointer(ir.UINT64, "global", frozenset({ir.workspace("arguments")}))


def parameter_bytes(program: Program) -> int:
    """The bytes of the entry's parameters, with each at a multiple of its size."""
    end = 0
    for parameter in program.entry.parameters:
        size = 8 if isinstance(parameter.type, ir.Pointer) else ir.scalar_type(parameter).bits // 8
        end += -end % size + size
    return end


def _number(word: ir.Expr, wanted: ir.Scalar) -> ir.Expr:
    if not wanted.is_float:
        return ir.Op(wanted, "cast", (word,))
    return ir.Op(wanted, "bitcast", (ir.Op(ir.SCALARS[f"uint{wanted.bits}"], "cast", (word,)),))


def with_packed_parameters(program: Program, buffer_of: Sequence[int]) -> Program:
    """The entry takes a table with a word for each parameter, and then some buffers.

    A number's word is its bits. A pointer's is its offset in bytes into a buffer, and `buffer_of`
    says which, for each pointer in turn: OpenCL cannot keep a pointer in memory between launches.
    """
    entry, names = program.entry, Names()
    for variable in (*entry.parameters, *entry.variables):
        names.fresh(variable.name)
    pointers = [
        parameter for parameter in entry.parameters if isinstance(parameter.type, ir.Pointer)
    ]
    origins: list[frozenset[ir.Origin]] = [frozenset()] * (max(buffer_of, default=-1) + 1)
    for pointer, number in zip(pointers, buffer_of, strict=True):
        origins[number] |= ir.pointer_type(pointer).origins
    table = ir.Var(_TABLE, names.fresh("arguments"))
    buffers = [
        ir.Var(ir.Pointer(ir.UINT8, "global", origin), names.fresh("buffer")) for origin in origins
    ]

    opening, numbers = [], iter(buffer_of)
    for place, parameter in enumerate(entry.parameters):
        word = ir.Load(ir.UINT64, table, ir.index(place))
        if isinstance(parameter.type, ir.Pointer):
            buffer = buffers[next(numbers)]
            start = ir.Op(buffer.type, "offset", (buffer, _number(word, ir.INT64)))
            opening.append(ir.Assign(parameter, ir.Op(parameter.type, "cast", (start,))))
        else:
            opening.append(ir.Assign(parameter, _number(word, ir.scalar_type(parameter))))
    packed = replace(entry, parameters=(table, *buffers), body=(*opening, *entry.body))
    return replace(program, entry=packed, slots=tuple(range(len(packed.parameters))))
