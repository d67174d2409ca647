"""The stores of arrays whose updates are deferred, and the steps that clear and merge them.

See `compiler/passes/deferring.py`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from portable.compiler.library.binned_sums import WORDS
from portable.compiler.library.copies import LINE
from portable.compiler.passes.deferring import Deferral
from portable.compiler.passes.private_copies import ROOM
from portable.compiler.program import Aliasing
from portable.errors import KernelError
from portable.language.policies import as_policy
from portable.programs.abi import ArraySlots, own_array
from portable.programs.signature import declared_at
from portable.programs.stages import Around

from .grids.grid import Grid
from .steps import Job, Slot, Step

_WORD = 8  # bytes


class Store(NamedTuple):
    deferral: Deferral
    slots: ArraySlots
    cells: int  # from the array's lowest element to its highest
    copies: int

    @property
    def unit(self) -> int:
        """The bytes of one of the store's own elements."""
        return _WORD if self.deferral.is_binned else self.deferral.element.bits // 8

    @property
    def width(self) -> int:
        """How many of those stand for a cell."""
        return WORDS if self.deferral.is_binned else 1

    @property
    def row(self) -> int:
        """The elements of a copy: whole cache lines, with one more so that copies do not align."""
        line = LINE * _WORD // self.unit
        return (self.cells * self.width // line + 1) * line


def stores_of(grid: Grid, job: Job) -> list[Store]:
    """Reproducible sums need one. Other updates get one where it makes them quicker."""
    code, found = grid.code, []
    if not (code.kernel.reproducible or (grid.has_atomics(job) and not code.device.is_gpu)):
        return []
    if not code.kernel.reproducible and grid.placement and grid.placement(job.values):
        return []
    arrays = {array.origin: ArraySlots.of(array) for array in code.signature.arrays}
    for deferral in code.deferrable(job.aliasing, job.kept):
        slots = arrays[deferral.origin]
        size = job.values[slots.high] - job.values[slots.low]
        cells = size * 8 // deferral.element.bits
        copies = grid.copies_for(job, cells, cells * WORDS * _WORD if deferral.is_binned else size)
        is_alone = job.aliasing is Aliasing.NONE and not code.form.is_league
        if deferral.is_binned or (copies and is_alone and size * len(grid.tallies) >= ROOM):
            found.append(Store(deferral._replace(has_copies=copies > 0), slots, cells, copies))
    return found


def with_stores(grid: Grid, job: Job, steps_for: Callable[[Job], list[Step]]) -> list[Step]:
    """A job's steps, between those that clear and merge any stores."""
    if not (stores := stores_of(grid, job)):
        return steps_for(job)
    _require_64_bits(grid, stores)
    inputs, before, after = list(job.inputs), [], []
    for store in stores:
        slots, lines, length = store.slots, store.copies * LINE, max(store.copies, 1) * store.row
        size = lines * _WORD + length * store.unit
        buffer = grid.borrow(size, f"the sums for '{store.deferral.origin}'")
        below = slots.start(job.values, 1) - job.values[slots.low]  # elements before its first
        inputs[slots.handle], inputs[slots.offset] = buffer.handle, below * store.width
        # A GPU finds from the bounds whether 32 bits can index it.
        inputs[slots.low], inputs[slots.high] = 0, store.row * store.deferral.element.bits // 8
        arguments: list[Any] = [
            *own_array(Slot(slots.handle), job.values[slots.offset] - below, (store.cells,)),
            *own_array(buffer.handle, 0, (lines,)),
            *own_array(buffer.handle, lines * _WORD // store.unit, (length,)),
            store.row,
            *[None] * (1 if store.deferral.is_binned else 3),  # the kernel's constants
        ]
        own = job._replace(inputs=arguments, aliasing=Aliasing.NONE)
        clear = grid.around(Around(store.deferral, False), own._replace(policy=as_policy(length)))
        before.append(clear._replace(scratch=buffer))
        if store.cells:
            cells = own._replace(policy=as_policy(store.cells))
            after.append(grid.around(Around(store.deferral, True), cells))
    deferred = job._replace(inputs=inputs, deferrals=tuple(store.deferral for store in stores))
    return [*before, *steps_for(deferred), *after]


def _require_64_bits(grid: Grid, stores: list[Store]) -> None:
    backend, kernel = grid.backend, grid.code.kernel
    needs_float64 = any(store.deferral.element.dtype == "float64" for store in stores)
    if not backend.has_64_bit_atomics or (needs_float64 and not backend.has_float64):
        lacking = "float64" if backend.has_64_bit_atomics else "64-bit atomics"
        raise KernelError(
            f"reproducible sums need {lacking}, which {backend.device} does not have",
            declared_at(kernel),
        )
