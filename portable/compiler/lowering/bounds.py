# mypy: allow-untyped-defs
"""Checks of indices at run time, for the debug backend and PORTABLE_CHECK_BOUNDS."""

from __future__ import annotations

from portable.compiler import ir
from portable.compiler.library.intrinsics import as_bits
from portable.compiler.target import Site
from portable.compiler.types.values import NONE, Array, describe, known, type_of
from portable.errors import BoundsError, KernelAssertionError, KernelError, PortableError
from portable.language.builtins import atomic_exchange
from portable.language.dtypes import uint32
from portable.language.functions import library

from .builder import Builder
from .conversion import cast, convert
from .operators import binary, compare, negate

FAULT_WORDS = 4  # whether there is one, its site, the index and the extent


@library
def record(faults, site, index, extent):
    if atomic_exchange(as_bits(faults, uint32), 0, 1) == 0:  # every device has it for 32 bits
        faults[1], faults[2], faults[3] = site, index, extent


def checked(
    builder: Builder, array: Array, axis: int | None, index: ir.Expr, extent: ir.Expr
) -> ir.Expr:
    """The index, or 0 if it is out of range: a compiled kernel cannot stop, and must go on."""
    target, origins = builder.session.target, ir.pointer_type(array.pointer).origins
    is_fixed = known(index) is not None and known(extent) is not None and axis is not None
    if is_fixed or not is_checking(builder):
        return index
    if any(origin.role in (ir.Role.WORKSPACE, ir.Role.OUTPUT) for origin in origins):
        return index
    names = sorted(f"'{origin}'" for origin in origins if not origin.is_supplied)
    subject = f"View {' or '.join(names)}" if names else describe(type_of(array))
    site = Site(subject, axis, builder.subscript)
    index = builder.hold(index, "index")
    inside = compare(builder, "<", cast(index, ir.UINT64), cast(extent, ir.UINT64))
    inside = builder.hold(inside, "inside")
    _report_unless(builder, inside, site, index, extent)
    return index if target.interpreted else ir.Op(ir.INT64, "select", (inside, index, ir.index(0)))


def is_checking(builder: Builder) -> bool:
    return builder.session.target.interpreted or builder.faults != NONE


def _report_unless(builder: Builder, holds: ir.Expr, site: Site, *numbers: ir.Expr) -> None:
    with builder.capture() as reporting, builder.as_member():
        if builder.session.target.interpreted:
            builder.emit(ir.Effect(None, "fault", numbers, site))
        else:
            number = builder.session.sites.setdefault(site, len(builder.session.sites))
            builder.call(record, builder.faults, ir.index(number), *numbers)
    builder.emit(ir.If(negate(holds), tuple(reporting)))


def check(builder: Builder, holds: ir.Expr, failure: str, *numbers: ir.Expr) -> None:
    """Where bounds are checked, check this too."""
    if is_checking(builder) and known(holds) != 1:
        site = Site("", None, builder.location, failure)
        _report_unless(builder, holds, site, *(numbers or (ir.index(0),) * 2))


def require_equal(builder: Builder, found: ir.Expr, wanted: ir.Expr, failure: str) -> None:
    """Two lengths. A launch checks them first if it can, and the kernel if bounds are checked."""
    holds = compare(builder, "==", found, wanted)
    if known(holds) == 0:
        raise KernelError(failure.format(known(found), known(wanted)))
    if known(holds) is None:
        builder.block.append(
            ir.Effect(None, "require", (holds, found, wanted), failure, location=builder.location)
        )
        check(builder, holds, failure, found, wanted)


def checked_word(builder: Builder, array: Array, start: ir.Expr) -> ir.Expr:
    if not builder.session.target.checks_bounds:
        return start
    starts = binary(builder, "max", binary(builder, "-", array.shape[0], ir.index(7)), ir.index(0))
    return checked(builder, array, None, start, convert(builder, starts, ir.INT64))


def fault_at(site: Site, index: int, extent: int) -> PortableError:
    if site.failure:
        return KernelAssertionError(f"{site.failure.format(index, extent)}\n{site.location}")
    if site.axis is None:
        cause = f"the eight bytes from index {index} are not all inside {site.array}"
    else:
        where = f"axis {site.axis} of {site.array}, of extent {extent}"
        cause = f"index {index} is out of range for {where}"
    return BoundsError(f"{cause}\n{site.location}")
