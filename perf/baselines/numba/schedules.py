# mypy: ignore-errors
"""A static and a dynamic schedule for Numba's threads.

Its OpenMP layer deals even small chunks out in advance, so a fast core would wait for a slow one.
"""

from numba import types
from numba.extending import intrinsic

from .intrinsics import data_of, serial, wide_vectors


@intrinsic
def take_items(context, taken, count):
    """The first of `count` items that no thread has yet. `taken` is an array of one int64."""

    def lower(context, builder, signature, args):
        cell = data_of(context, builder, signature.args[0], args[0])
        return builder.atomic_rmw("add", cell, args[1], "monotonic")

    return types.int64(taken, types.int64), lower


def share_of(work):
    """One thread's calls of `work(item, *given)`.

    It takes `chunk` items at a time or, if that is 0, the same part of them in every run.
    """

    @serial
    def share(thread, threads, chunk, taken, count, given):
        wide_vectors()
        first = take_items(taken, chunk) if chunk else count * thread // threads
        end = first + chunk if chunk else count * (thread + 1) // threads
        while first < count:
            for item in range(first, min(end, count)):
                work(item, *given)
            first = take_items(taken, chunk) if chunk else count
            end = first + chunk

    return share
