# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The kernels that run before and after a launch, chiefly one whose updates are deferred.

See `compiler/passes/deferring.py`. Each takes the array's span as `cells`, the `lines` of
`library/copies.py`, and the `store` in which each copy has a `row`.
"""

import math

from portable.compiler.library.binned_sums import (
    LOWEST_LEVEL,
    WORDS,
    merged,
    private_sum,
    rounded_sum,
    scale_of,
    shared_sum,
)
from portable.compiler.library.copies import LINE, NEXT, START, TAKEN
from portable.compiler.library.mathematics.floats import bits
from portable.language.dtypes import float32
from portable.language.functions import Const, inline, library, library_kernel

KINDS = {
    "add": inline(lambda a, b: a + b),
    "min": inline(lambda a, b: min(a, b)),
    "max": inline(lambda a, b: max(a, b)),
    "and": inline(lambda a, b: a & b),
    "or": inline(lambda a, b: a | b),
    "xor": inline(lambda a, b: a ^ b),
}


@library
def _open_line(lines, copy, row, in_a_word: Const[int]):
    """The copies follow the lines. A start counts in elements of the store."""
    line = copy * LINE
    lines[line + TAKEN], lines[line + NEXT] = 0, (line + LINE) % len(lines)
    lines[line + START] = len(lines) * in_a_word + copy * row


@library_kernel
def clear_copies(i, cells, lines, store, row, kind, nothing, in_a_word: Const[int]):
    store[i] = nothing
    if i < len(lines) // LINE:
        _open_line(lines, i, row, in_a_word)


@inline
def _sign(x):
    """It tells a sum of 0.0 from the -0.0 that sums start as."""
    return math.copysign(float32(1), float32(x))


@library_kernel
def merge_copies(i, cells, lines, store, row, kind, nothing, in_a_word):
    """A cell that no item changed is not touched: it may lie between a strided array's elements."""
    total = store[i]
    for start in range(row, len(store), row):
        total = kind(total, store[start + i])
    if total != nothing or _sign(total) != _sign(nothing):
        cells[i] = kind(cells[i], total)


@library_kernel
def clear_sums(i, cells, lines, store, row, are_private: Const[bool]):
    lowest = store.dtype(bits(scale_of(cells.dtype(0), LOWEST_LEVEL)))
    store[i] = lowest if are_private and i % WORDS == 0 else 0
    if are_private and i < len(lines) // LINE:
        _open_line(lines, i, row, 1)


@library_kernel
def round_sums(i, cells, lines, store, row, are_private: Const[bool]):
    like = cells.dtype(0)
    if are_private:
        whole = private_sum(store, i * WORDS, like)
        for start in range(row, len(store), row):
            whole = merged(whole, private_sum(store, start + i * WORDS, like))
    else:
        whole = shared_sum(store, i * WORDS)
    if (total := rounded_sum(whole, like)) != 0:
        cells[i] += total


@library_kernel
def clear_flags(i, flags):
    """Before a launch whose groups wait for each other."""
    flags[i] = 0
