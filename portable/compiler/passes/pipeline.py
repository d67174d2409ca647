"""Every pass, in the order in which they run. None changes a kernel's result.

`PORTABLE_VERIFY_IR=1` checks the IR before the first pass and after each, as the tests do.
`PORTABLE_DUMP_IR=1` prints it to standard error whenever a pass has changed it.
`PORTABLE_SKIP_PASSES` names optional passes to leave out, with commas between.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, Generic, TypeVar

from portable.compiler import ir
from portable.compiler.dead_code import (
    without_dead_code,
    without_dead_code_in_callees,
    without_unused_parameters,
)
from portable.compiler.program import Aliasing, Program
from portable.compiler.simt.assumptions import Bounds
from portable.compiler.target import Lacks, Processor, Target, Version
from portable.errors import ArgumentError

from .first_version import in_first_version
from .packing import with_packed_parameters
from .private_copies import Sizes, only_updated, with_private_copies
from .requirements import has_requirements, without_requirements

Subject = TypeVar("Subject", ir.Function, Program)
Facts = TypeVar("Facts")


@dataclass(frozen=True)
class Pass(Generic[Subject, Facts]):
    name: str
    rewrite: Callable[[Subject, Facts], Subject]
    applies: Callable[[Subject, Facts], object] = lambda subject, facts: True
    is_optional: bool = False  # whether it only makes code faster


def _emulation() -> Any:
    from . import emulation  # few devices need it, and its helpers take a while to load

    return emulation


def _in_lanes(program: Program, processor: Processor) -> Program:
    from portable.compiler.vectoriser.loops import in_lanes  # a cached kernel need not load it

    return in_lanes(program, processor, only_updated(program).keys())


def _simt(module: str) -> Any:
    return import_module(f"portable.compiler.simt.{module}")  # a CPU need not load them


def _inlined(program: Program, _: None) -> Program:
    inlined = _simt("inlining").inlined(program.entry)
    return replace(
        program, entry=replace(without_dead_code(inlined), parameters=inlined.parameters)
    )


def _pruned(program: Program) -> Program:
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
)
# On a launch's entry, once it takes the parameters that a device can pass.
ENTRY: Sequence[Pass[ir.Function, Target]] = (
    Pass(
        "remove requirements",
        lambda function, target: without_requirements(function, prune=not target.interpreted),
        lambda function, _: has_requirements(function),
    ),
    Pass("remove dead code", lambda function, _: without_dead_code(function)),
)
# On the program of a kernel with `emulate=True`, for a device that lacks something.
EMULATION: Sequence[Pass[Program, Lacks]] = (
    Pass(
        "float64 in integers",
        lambda program, lacks: _emulation().with_soft_float64(program, lacks),
        lambda program, lacks: lacks.float64 and ir.FLOAT64 in program.scalar_types,
    ),
    Pass(
        "64-bit atomics in halves",
        lambda program, lacks: _emulation().with_split_atomics(program, lacks),
        lambda _, lacks: lacks.atomics64,
    ),
)
# On a program for a CPU whose backend takes vectors.
TUNING: Sequence[Pass[Program, Processor]] = (
    Pass(
        "iterations in vector lanes",
        _in_lanes,
        lambda program, _: program.aliasing is not Aliasing.MIXED,
        is_optional=True,
    ),
    Pass("remove what lanes left unused", lambda program, _: _pruned(program), is_optional=True),
)
# On one that runs a range's items: on a CPU, or on a GPU if each group takes many.
ATOMICS: Sequence[Pass[Program, Sizes]] = (
    Pass(
        "atomics into private copies",
        with_private_copies,
        lambda program, _: only_updated(program),
        is_optional=True,
    ),
)
# On a program for a GPU.
THREADS: Sequence[Pass[Program, None]] = (
    Pass("inline helpers", _inlined),
    Pass(
        "turn loads through shared memory",
        lambda program, _: _simt("turning").with_turned_loads(program),
        lambda program, _: program.uses("mirrored"),
    ),
    Pass(
        "share loops' loads",
        lambda program, _: _simt("common_loops").with_shared_loops(program),
        lambda program, _: not program.range.is_league,
        is_optional=True,
    ),
    Pass(
        "run items in step",
        lambda program, _: _simt("interleaving").with_items_in_step(program),
        lambda program, _: not program.range.is_league,
        is_optional=True,
    ),
    Pass(
        "keep the needed barriers",
        lambda program, _: _simt("barriers").with_needed_barriers(program),
        lambda program, _: program.range.is_league,
        is_optional=True,
    ),
)
# Then, unless its bounds are checked or its backend knows only the first version.
NARROWING: Sequence[Pass[Program, Bounds]] = (
    Pass(
        "indices in 32 bits",
        lambda program, bounds: _simt("narrowing").narrowed(program, bounds),
        is_optional=True,
    ),
)
# On every program, for the version of the IR that its backend knows.
VERSIONING: Sequence[Pass[Program, Version]] = (
    Pass("first version", in_first_version, lambda _, version: version.number == 1),
)
# On a program with more bytes of arguments than its device takes.
PACKING: Sequence[Pass[Program, Sequence[int]]] = (Pass("pack parameters", with_packed_parameters),)


SKIP_VARIABLE = "PORTABLE_SKIP_PASSES"
_LATE: Sequence[Pass[Program, Any]] = (*TUNING, *ATOMICS, *THREADS, *NARROWING)
OPTIONAL = tuple(each.name for each in _LATE if each.is_optional)


def skipped() -> set[str]:
    names = {each.strip() for each in os.environ.get(SKIP_VARIABLE, "").split(",")} - {""}
    if unknown := names.difference(OPTIONAL):
        raise ArgumentError(
            f"{SKIP_VARIABLE} has {min(unknown)!r}, and may have only: {', '.join(OPTIONAL)}"
        )
    return names


def run(passes: Sequence[Pass[Subject, Facts]], subject: Subject, facts: Facts) -> Subject:
    _inspect(subject, f"before '{passes[0].name}'", None)
    for each in passes:
        if not (each.is_optional and each.name in skipped()) and each.applies(subject, facts):
            before, subject = subject, each.rewrite(subject, facts)
            _inspect(subject, f"after '{each.name}'", before)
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
            verify(function, moment)
