"""Every pass, in the order in which they run. None changes a kernel's result.

`PORTABLE_VERIFY_IR=1` checks the IR before the first pass and after each, as the tests do.
`PORTABLE_DUMP_IR=1` prints it to standard error whenever a pass has changed it.
`PORTABLE_SKIP_PASSES` names optional passes to leave out, with commas between.
"""

from __future__ import annotations

import os
import sys
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, Generic, NamedTuple, TypeVar

from portable.compiler import ir
from portable.compiler.dead_code import (
    without_dead_code,
    without_dead_code_in_callees,
    without_unused_parameters,
)
from portable.compiler.program import Aliasing, Program
from portable.compiler.simt.assumptions import Bounds
from portable.compiler.sizes import Sizes
from portable.compiler.target import Device, Specialiser, Target
from portable.errors import ArgumentError, SourceLocation

from .callers import with_callers
from .deferring import Deferral, with_deferred_updates
from .exits import with_exits
from .features import lacking, refuse_breakpoints, refuse_uses
from .hoisting import with_hoisted_checks
from .packing import with_packed_parameters
from .private_copies import only_updated, with_private_copies
from .reporting import with_details, with_report
from .sinking import has_stores_in_both_arms, with_stores_sunk
from .unrolling import has_loops_over_tuples, with_tuples_picked
from .wrapping import has_periodic_indices, with_quick_wrapping

Subject = TypeVar("Subject", ir.Function, Program)
Facts = TypeVar("Facts")


@dataclass(frozen=True)
class Pass(Generic[Subject, Facts]):
    name: str
    rewrite: Callable[[Subject, Facts], Subject]
    applies: Callable[[Subject, Facts], object] = lambda subject, facts: True
    is_optional: bool = False  # whether it only makes code faster


class Setting(NamedTuple):
    """All that the passes over a whole program are told."""

    device: Device
    emulates: bool  # whether the kernel lets software stand in for what the device lacks
    groups_take_many: bool  # whether a group has enough items for a private copy to pay
    sizes: Sizes
    specialise: Specialiser
    kernel_location: Callable[[], SourceLocation]
    deferrals: tuple[Deferral, ...] = ()


def _emulation() -> Any:
    from . import emulation  # few devices need it, and its helpers take a while to load

    return emulation


def _in_lanes(program: Program, setting: Setting) -> Program:
    from portable.compiler.vectoriser.loops import in_lanes  # a cached kernel need not load it

    assert setting.device.processor
    return in_lanes(program, setting.device.processor, only_updated(program).keys(), setting.sizes)


def _simt(module: str) -> Any:
    return import_module(f"portable.compiler.simt.{module}")  # a CPU need not load them


def _inlined(program: Program, _: Setting) -> Program:
    inlined = _simt("inlining").inlined(program.entry)
    return replace(
        program, entry=replace(without_dead_code(inlined), parameters=inlined.parameters)
    )


def _pruned(program: Program, _: Setting) -> Program:
    slots = dict(zip(program.entry.parameters, program.slots, strict=True))
    entry = replace(without_dead_code_in_callees(program.entry), parameters=tuple(slots))
    return replace(program, entry=entry)


# On each function, as soon as its types have settled.
CLEANUP: Sequence[Pass[ir.Function, Target]] = (
    Pass(
        "remove dead code",
        lambda function, _: without_dead_code(function),
        lambda _, target: not target.interpreted,
    ),
    Pass(
        "remove unused parameters",
        lambda function, _: without_unused_parameters(function),
        lambda _, target: target.interpreted,
    ),
    Pass(
        "check before loops",
        with_hoisted_checks,
        lambda function, target: target.hoists_checks and function.has_checks,
    ),
)
# On a launch's entry, once it takes the parameters that a device can pass.
ENTRY: Sequence[Pass[ir.Function, Target]] = (
    Pass("remove dead code", lambda function, _: without_dead_code(function)),
    Pass(
        "name the callers of checks",
        lambda function, _: with_callers(function),
        lambda function, _: function.has_checks,
    ),
)
# On the whole program, for its device.
PROGRAM: Sequence[Pass[Program, Setting]] = (
    Pass(
        "float64 in integers",
        lambda program, on: _emulation().with_soft_float64(program, on.specialise),
        lambda program, on: (
            on.emulates and on.device.lacks_float64 and ir.FLOAT64 in program.scalar_types
        ),
    ),
    Pass(
        "64-bit atomics in halves",
        lambda program, on: _emulation().with_split_atomics(
            program, on.specialise, emulates=on.emulates
        ),
        lambda _, on: on.device.lacks_64_bit_atomics,
    ),
    Pass(
        "refuse what the device lacks",
        lambda program, on: refuse_uses(program, on.device, on.kernel_location, on.emulates),
        lambda _, on: lacking(on.device),
    ),
    Pass(
        "refuse breakpoints",
        lambda program, on: refuse_breakpoints(program),
        lambda program, on: not on.device.interprets and program.uses("breakpoint"),
    ),
    Pass(
        "unroll loops over tuples",
        lambda program, _: with_tuples_picked(program),
        lambda program, on: not on.device.interprets and has_loops_over_tuples(program),
        is_optional=True,
    ),
    Pass(
        "wrap periodic indices",
        lambda program, on: with_quick_wrapping(program, on.specialise),
        lambda program, on: (
            not (on.device.interprets or on.device.is_gpu) and has_periodic_indices(program)
        ),
        is_optional=True,
    ),
    Pass(
        "sink stores out of branches",
        lambda program, _: with_stores_sunk(program),
        lambda program, on: (
            not (on.device.interprets or on.device.is_gpu)
            and program.aliasing is Aliasing.NONE
            and has_stores_in_both_arms(program)
        ),
        is_optional=True,
    ),
    Pass(
        "iterations in vector lanes",
        _in_lanes,
        lambda program, on: on.device.processor and program.aliasing is not Aliasing.MIXED,
        is_optional=True,
    ),
    Pass(
        "remove what lanes left unused",
        _pruned,
        lambda _, on: on.device.processor,
        is_optional=True,
    ),
    Pass(
        "atomics into private copies",
        lambda program, on: with_private_copies(
            program, on.sizes, [deferral.origin for deferral in on.deferrals]
        ),
        lambda program, on: on.groups_take_many and only_updated(program),
        is_optional=True,
    ),
    Pass(
        "end items that fail",
        lambda program, on: replace(
            program, entry=with_exits(program.entry, on_gpu=on.device.is_gpu)
        ),
        lambda program, on: not on.device.interprets and program.entry.has_checks,
    ),
    Pass(
        "defer updates",
        lambda program, on: with_deferred_updates(program, on.deferrals, on.specialise),
        lambda _, on: on.deferrals,
    ),
    Pass(
        "list what may be reported",
        lambda program, _: with_details(program),
        lambda program, on: (
            not on.device.interprets and program.uses("fail", "print", "has_failed")
        ),
    ),
    Pass("inline helpers", _inlined, lambda _, on: on.device.is_gpu),
    Pass(
        "transpose loads in shared memory",
        lambda program, _: _simt("shared_transpose").with_transposed_loads(program),
        lambda program, on: on.device.is_gpu and program.uses("mirrored"),
    ),
    Pass(
        "share loops' loads",
        lambda program, _: _simt("common_loops").with_shared_loops(program),
        lambda program, on: on.device.is_gpu and not program.range.is_league,
        is_optional=True,
    ),
    Pass(
        "run items in step",
        lambda program, _: _simt("interleaving").with_items_in_step(program),
        lambda program, on: on.device.is_gpu and not program.range.is_league,
        is_optional=True,
    ),
    Pass(
        "keep the needed barriers",
        lambda program, _: _simt("barriers").with_needed_barriers(program),
        lambda program, on: on.device.is_gpu and program.range.is_league,
        is_optional=True,
    ),
)
# Then for a GPU, once the sizes of a launch's numbers are known.
NARROWING: Sequence[Pass[Program, Bounds]] = (
    Pass(
        "indices in 32 bits",
        lambda program, bounds: _simt("narrowing").narrowed(program, bounds),
        is_optional=True,
    ),
)
# Then on any program that may fail or print, or that is to stop after another has failed.
REPORTING: Sequence[Pass[Program, None]] = (Pass("write to the report", with_report),)
# On a program with more bytes of arguments than its device takes.
PACKING: Sequence[Pass[Program, Sequence[int]]] = (Pass("pack parameters", with_packed_parameters),)


SKIP_VARIABLE = "PORTABLE_SKIP_PASSES"
_LATE: Sequence[Pass[Program, Any]] = (*PROGRAM, *NARROWING)
OPTIONAL = tuple(step.name for step in _LATE if step.is_optional)


def skipped() -> set[str]:
    names = {name.strip() for name in os.environ.get(SKIP_VARIABLE, "").split(",")} - {""}
    if unknown := names.difference(OPTIONAL):
        raise ArgumentError(
            f"{SKIP_VARIABLE} has {min(unknown)!r}, and may have only: {', '.join(OPTIONAL)}"
        )
    return names


_verified = weakref.WeakSet[ir.Function]()


def run(passes: Sequence[Pass[Subject, Facts]], subject: Subject, facts: Facts) -> Subject:
    _inspect(subject, f"before '{passes[0].name}'", None)
    for step in passes:
        if step.applies(subject, facts) and not (step.is_optional and step.name in skipped()):
            before, subject = subject, step.rewrite(subject, facts)
            _inspect(subject, f"after '{step.name}'", before)
    return subject


def _functions(subject: Subject) -> Sequence[ir.Function]:
    return list(subject.functions) if isinstance(subject, Program) else [subject]


def _inspect(subject: Subject, moment: str, before: Subject | None) -> None:
    if os.environ.get("PORTABLE_DUMP_IR", "0") != "0":
        from portable.compiler.listing import listing

        text = listing(_functions(subject))
        if before is None or text != listing(_functions(before)):
            print(f"# {moment}\n{text}", file=sys.stderr)
    if os.environ.get("PORTABLE_VERIFY_IR", "0") != "0":
        from portable.compiler.verifier import verify

        for function in _functions(subject):
            if function not in _verified:  # most passes leave most functions as they are
                verify(function, moment)
                _verified.add(function)
