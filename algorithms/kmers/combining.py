"""Sums, differences, intersections and unions of streams of sorted tables, in bounded memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import portable as pt

from .kernels import merging
from .keys import Kind
from .table import Table

OPERATIONS = {
    "sum": merging.SUM,
    "difference": merging.DIFFERENCE,
    "without": merging.WITHOUT,
    "intersection": merging.INTERSECTION,
    "union": merging.UNION,
}


def require_alike(kind: Kind, other: Kind) -> None:
    if kind != other:
        raise pt.ArgumentError(
            f"counts of {kind.name} cannot be combined with counts of {other.name}"
        )


def _merged(a: Table, b: Table, operation: str, words: int) -> Table:
    runs = -(-(len(a) + len(b)) // merging.RUN)
    arguments, places = (a.flat(), b.flat(), OPERATIONS[operation]), pt.View.empty(runs, pt.int64)
    out = Table.empty(
        int(pt.parallel_scan(runs, merging.count_run, *arguments, words, out=places)), words
    )
    pt.parallel_for(runs, merging.write_run, *arguments, out.flat(), places, words)
    return out


def _rows_up_to_last(table: Table, other: Table, words: int) -> int:
    if not (len(table) and len(other)):
        return len(table)
    return int(
        pt.parallel_reduce(len(table), merging.is_up_to_last, table.flat(), other.flat(), words)
    )


def combined(
    firsts: Iterable[Table], seconds: Iterable[Table], operation: str, kind: Kind
) -> Iterator[Table]:
    """As `collections.Counter` does it, so a count that would not be positive is left out."""
    streams, nothing = (filter(len, firsts), filter(len, seconds)), Table.empty(0, kind.words)
    a = b = nothing
    while True:
        a, b = (
            table if len(table) else next(stream, nothing)
            for table, stream in zip((a, b), streams, strict=True)
        )
        if not (len(a) or len(b)):
            return
        # Rows beyond the other table's last must wait for its next one.
        i, j = _rows_up_to_last(a, b, kind.words), _rows_up_to_last(b, a, kind.words)
        yield _merged(a[:i], b[:j], operation, kind.words)
        a, b = a[i:], b[j:]
