# mypy: allow-untyped-defs
"""What all schedules do with one item of a range, which they number in row-major order."""

from portable.compiler.library.intrinsics import lift, quotient, remainder
from portable.language.builtins import gather, scatter
from portable.language.functions import inline, library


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
    """`begin` has each axis's first index and then, for a strided range, each one's step."""
    return tuple(
        begin[axis] + offset[axis] * (begin[len(offset) + axis] if len(begin) > len(offset) else 1)
        for axis in range(len(offset))
    )


@inline
def tiles_along(extent, tile):
    return tuple(quotient(size + side - 1, side) for size, side in zip(extent, tile, strict=True))


@library
def tile_at(number, extent, tile):
    """The offsets of its corner, and its shape, which is smaller at the range's far edges."""
    corner = tuple(
        at * side for at, side in zip(unravel(number, tiles_along(extent, tile)), tile, strict=True)
    )
    return corner, tuple(
        min(side, size - at) for side, size, at in zip(tile, extent, corner, strict=True)
    )


@inline
def in_tile(offset, corner, begin):
    return shifted(tuple(first + step for first, step in zip(corner, offset, strict=True)), begin)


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
