"""A schedule, specialised on a kernel, as a program whose parameters any device can pass."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from portable.compiler import ir
from portable.compiler.frontend.session import Session, Specialisation
from portable.compiler.lowering import implicit_arguments
from portable.compiler.lowering.reductions import Reduction
from portable.compiler.names import Names
from portable.compiler.passes import pipeline
from portable.compiler.program import Aliasing, IterationSpace, Program
from portable.compiler.types.values import Static, ValueType
from portable.language.functions import Func, Kernel
from portable.language.policies import Form

from . import abi


class ScheduleCall(NamedTuple):
    """All schedules have the same parameters. The last is an option of their own."""

    schedule: Func
    kernel: Kernel | None  # None if the arguments are an earlier round's results
    arguments: ValueType
    rank: int
    outputs: ValueType
    option: ValueType


def build_program(
    session: Session,
    call: ScheduleCall,
    reduction: Reduction | None,
    aliasing: Aliasing,
    *,
    transposed: bool,
    form: Form,
) -> Program:
    box, is_strided = (ir.INT64,) * call.rank, form.is_strided and call.kernel is not None
    known = form.known_steps[::-1] if transposed else form.known_steps
    steps = [Static(step) if step else ir.INT64 for step in known] or box
    origin = (*box, *steps) if is_strided else box
    passed = call.arguments, ir.INT64, ir.INT64, origin, box, call.outputs
    implicit = implicit_arguments.for_kernel(session.target, None)
    fixed = Static(call.kernel), Static(reduction), call.option
    specialised = session.specialise(call.schedule, [*passed, *fixed], implicit)
    entry, slots = _with_plain_parameters(specialised, list(abi.leaf_slots((*passed, implicit))))
    entry = replace(entry, name=(call.kernel or call.schedule).name)
    entry = pipeline.run(pipeline.ENTRY, entry, session.target)
    first = abi.RangeSlots.after(call.arguments, call.rank).first
    is_wavefront = form.is_wavefront and call.kernel is not None
    return Program(
        entry,
        tuple(slots[parameter] for parameter in entry.parameters),
        call.kernel is not None and call.kernel.fastmath,
        aliasing,
        session.target.members,
        abi.arrays_among(passed),
        IterationSpace(first, call.rank, transposed, form.is_league, is_strided, is_wavefront),
    )


def _with_plain_parameters(
    specialised: Specialisation, leaf_slots: list[int]
) -> tuple[ir.Function, dict[ir.Var, int]]:
    """OpenCL can pass neither a bool nor a pointer into the middle of a buffer."""
    function, names = specialised.function, Names()
    slot_of = dict(zip(specialised.leaves, leaf_slots, strict=True))
    for variable in (*specialised.leaves, *function.variables):
        names.fresh(variable.name)
    slots: dict[ir.Var, int] = {}
    opening: list[ir.Statement] = []
    for parameter in function.parameters:
        slot = slot_of[parameter]
        if parameter.type is ir.BOOL:
            byte = ir.Var(ir.UINT8, names.fresh(f"{parameter.name}_byte"))
            opening.append(
                ir.Assign(parameter, ir.Op(ir.BOOL, "ne", (byte, ir.Const(ir.UINT8, 0))))
            )
            slots[byte] = slot
        elif isinstance(parameter.type, ir.Pointer):
            buffer = ir.Var(parameter.type, names.fresh(f"{parameter.name}_buffer"))
            offset = ir.Var(ir.INT64, names.fresh(f"{parameter.name}_offset"))
            opening.append(ir.Assign(parameter, ir.Op(parameter.type, "offset", (buffer, offset))))
            slots.update({buffer: slot, offset: abi.ArraySlots(slot, 1).offset})
        else:
            slots[parameter] = slot
    return replace(function, parameters=tuple(slots), body=(*opening, *function.body)), slots
