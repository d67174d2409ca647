"""From a kernel's programs to what a device can start."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from portable.compiler.library import LANES
from portable.compiler.passes import pipeline
from portable.compiler.passes.reporting import REPORT_SLOTS
from portable.compiler.program import Program
from portable.compiler.simt.assumptions import Bounds
from portable.compiler.sites import ENTRY_GATE
from portable.runtime.backend import Executable, Launch
from portable.schedules.gpu import RUN_ITEMS

from .assuming import Assuming, Numbers
from .specialised import Specialised, Variant
from .stages import ForRuns, ForTeams


def build(code: Specialised, variant: Variant, sample: Sequence[Any]) -> Executable:
    """A GPU's first build is fitted to `sample`, which has the first of a launch's values."""
    built: Executable
    if not _is_narrowed(code):
        program = code.reported(variant, lambda wide: _with_any_report(wide, wide, variant))
        built = code.backend.build(program)
    else:
        program = code.program(variant)
        built = _assuming(code, variant, program, sample)
    return FloatsAsBits(program, built) if any(program.floats_as_bits) else built


def _assuming(
    code: Specialised, variant: Variant, program: Program, sample: Sequence[Any]
) -> Assuming:
    def build_within(bounds: Bounds) -> tuple[Program, Executable]:
        narrow = _with_any_report(code.narrowed(variant, program, bounds), program, variant)
        return narrow, code.backend.build(narrow)

    numbers, reported = Numbers(program), _with_any_report(program, program, variant)
    return Assuming(reported, numbers, _bounds(code, variant, numbers, sample), build_within)


def final_program(code: Specialised, variant: Variant, sample: Sequence[Any]) -> Program:
    """The program that `build` would hand to the backend."""
    final = program = code.program(variant)
    if _is_narrowed(code):
        final = code.narrowed(variant, program, _bounds(code, variant, Numbers(program), sample))
    return _with_any_report(final, program, variant)


def _with_any_report(program: Program, wide: Program, variant: Variant) -> Program:
    """`wide` is the same program, or the one that it is narrowed from."""
    if not (program.details or ENTRY_GATE in variant.kept):
        return program
    reported = pipeline.run(pipeline.REPORTING, program, None)
    if program is wide:
        return reported
    own = zip(reported.entry.parameters[-2:], REPORT_SLOTS, strict=True)
    sources = (replace(parameter, name=str(slot)) for parameter, slot in own)
    slots = tuple(range(len(reported.slots)))
    return replace(reported, slots=slots, sources=(*program.sources, *sources))


def _is_narrowed(code: Specialised) -> bool:
    return code.device.is_gpu and pipeline.NARROWING[0].name not in pipeline.skipped()


def _bounds(code: Specialised, variant: Variant, numbers: Numbers, sample: Sequence[Any]) -> Bounds:
    stage = variant.stage
    threads = code.scheduling(variant.threads).threads_of(stage) or LANES
    grain = RUN_ITEMS * LANES if isinstance(stage, ForRuns | ForTeams) else LANES
    return numbers.fitted(numbers.bounds(code.backend, threads, grain), dict(enumerate(sample)))


class FloatsAsBits(Executable):
    """Launches a program whose float64 is emulated, and which takes each as its bits."""

    def __init__(self, program: Program, built: Executable) -> None:
        super().__init__(replace(program, slots=built.slots))  # narrowing may have added some
        self._built, self.largest_group = built, built.largest_group
        added = len(built.slots) - len(program.floats_as_bits)
        self._is_float = program.floats_as_bits + (False,) * added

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
