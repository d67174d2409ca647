# mypy: allow-untyped-defs
"""What all schedules do with one item of a range, which they number in row-major order."""

from portable.compiler.library.intrinsics import lift, quotient, remainder
from portable.language.builtins import gather, scatter
from portable.language.functions import inline


@inline
def unravel(position, extent):
    return (
        (position,)
        if len(extent) == 1
        else (
            *unravel(quotient(position, extent[-1]), extent[:-1]),
            remainder(position, extent[-1]),
        )
    )


@inline
def next_row(row, extent):
    """The indices after `row`, carrying from the last to the first."""
    return (
        (row[0] + 1,)
        if len(row) == 1
        else (*row[:-1], row[-1] + 1)
        if row[-1] + 1 < extent[len(row) - 1]
        else (*next_row(row[:-1], extent), 0)
    )


@inline
def shifted(offset, begin):
    return () if len(offset) == 0 else (begin[0] + offset[0], *shifted(offset[1:], begin[1:]))


@inline
def contribution(kernel, arguments, reduction, index, position):
    """With no kernel, the arguments are the arrays of an earlier round's results."""
    return (
        gather(arguments, position)
        if kernel is None
        else lift(reduction, kernel(*index, *arguments), index[0] if len(index) == 1 else position)
    )


@inline
def visit(kernel, arguments, reduction, outputs, index, position):
    """Run the kernel, and keep its contribution if a reduction is to follow."""
    return (
        kernel(*index, *arguments)
        if reduction is None
        else scatter(outputs, position, contribution(kernel, arguments, reduction, index, position))
    )
