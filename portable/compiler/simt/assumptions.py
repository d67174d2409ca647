"""What a build takes for granted of its launches. Each checks it, and may need another build."""

from __future__ import annotations

from typing import NamedTuple

# Numbers and arrays are small below this. The sum of two such, and a little more, fits an int32.
SMALL = 2**30 - 2**20
VECTOR_BYTES = 16  # the most that a thread loads at once


class Assumptions(NamedTuple):
    """Slots are those of a launch's values. By default, every int64 is from 0 up to `SMALL`."""

    wide: tuple[int, ...] = ()  # the slots that are not
    zero: tuple[int, ...] = ()
    alike: tuple[tuple[int, int], ...] = ()  # each slot of strides that equals an earlier one
    aligned: tuple[
        int, ...
    ] = ()  # the handles of arrays that start at a multiple of `VECTOR_BYTES`
    even: tuple[tuple[int, int], ...] = ()  # their strides that keep that so, each with its divisor
    has_small_arrays: bool = True
    has_few_groups: bool = True


class Bounds(NamedTuple):
    """What holds of all launches of a program, or would if they were small."""

    sizes: tuple[int, ...]  # the slots that are never negative
    offsets: tuple[int, ...]  # those of arrays' offsets that the host can add to their pointers
    threads: int  # the most in a group
    few_groups: int
    assumed: Assumptions
