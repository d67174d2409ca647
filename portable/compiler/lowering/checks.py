"""The checks of indices and of lengths. Each is emitted only if its site is kept."""

from __future__ import annotations

from portable.compiler import ir
from portable.compiler.sites import INDEX
from portable.compiler.types.values import Array, describe, known, type_of
from portable.errors import BoundsError, KernelError, KernelValueError

from .builder import Builder
from .conversion import cast
from .operators import compare


def is_inside(index: ir.Expr, extent: ir.Expr) -> ir.Expr:
    """Seen as unsigned, a negative index is too large as well."""
    if isinstance(index, ir.Const) and isinstance(extent, ir.Const):
        return ir.Const(ir.BOOL, 0 <= index.value < extent.value)
    if known(extent) == 0:
        return ir.FALSE
    return ir.Op(ir.BOOL, "lt", (cast(index, ir.UINT64), cast(extent, ir.UINT64)))


def _named(array: Array) -> str:
    origins = ir.pointer_type(array.pointer).origins
    names = sorted(f"'{origin}'" for origin in origins if not origin.is_supplied)
    subject = f"View {' or '.join(names)}" if names else describe(type_of(array))
    return subject.replace("{", "{{").replace("}", "}}")


def checked_index(builder: Builder, array: Array, axis: int, index: ir.Expr) -> ir.Expr:
    if not (site := builder.site(f"{INDEX} {axis}")):
        return index
    index, shape = builder.hold(index, "index"), tuple(map(builder.hold, array.shape))
    gaps = [f"{{{number + 1}}}" for number in range(len(shape))]
    shown = f"({gaps[0]},)" if len(shape) == 1 else f"({', '.join(gaps)})"
    cause = f"index {{0}} is out of range for axis {axis} of {_named(array)}, of shape {shown}"
    builder.check(site, is_inside(index, shape[axis]), BoundsError, cause, index, *shape)
    return index


def checked_word(builder: Builder, array: Array, start: ir.Expr) -> ir.Expr:
    """The index of the first of eight bytes."""
    if not (site := builder.site(f"{INDEX} of a word")):
        return start
    start, length = builder.hold(start, "index"), builder.hold(array.shape[0])
    starts = ir.on_indices("max", ir.on_indices("sub", length, ir.index(7)), ir.index(0))
    cause = (
        f"the eight bytes from index {{0}} are not all inside {_named(array)}, of shape ({{1}},)"
    )
    builder.check(site, is_inside(start, starts), BoundsError, cause, start, length)
    return start


def require_equal(builder: Builder, found: ir.Expr, wanted: ir.Expr, cause: str) -> None:
    """Two lengths must be equal. `cause` has a gap for each."""
    holds = compare(builder, "==", found, wanted)
    if known(holds) == 0:
        raise KernelError(cause.format(known(found), known(wanted)))
    if site := builder.site("length"):
        builder.check(site, holds, KernelValueError, cause, found, wanted)


def checked_step(builder: Builder, step: ir.Expr, of: str) -> ir.Expr:
    """The step of a range or a slice."""
    cause = f"a {of}'s step cannot be zero"
    if known(step) == 0:
        raise KernelError(cause)
    step = builder.hold(step)
    if site := builder.site("step"):
        builder.check(site, compare(builder, "!=", step, ir.index(0)), KernelValueError, cause)
    return step
