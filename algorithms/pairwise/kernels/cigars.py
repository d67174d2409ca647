# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""CIGAR strings, which are written from their ends."""

import portable as pt

from .fronts import DELETION, MATCH

_KINDS = int.from_bytes(b"XID=", "little")


@pt.func
def write_run(text, end, kind, length):
    """Before `end`. Gives where it starts."""
    at, rest = end - 1, length
    text[at] = _KINDS >> 8 * kind
    while rest:
        at -= 1
        text[at], rest = ord("0") + rest % 10, rest // 10
    return at


@pt.kernel
def spell_edits(number, edits, paths, text, starts):
    """A row of `paths` has the span of its edits, the span of a, and the end of its room."""
    first, last, a_start, row, start = paths[number]
    length = 0
    for place in range(last - 1, first - 1, -1):
        before, kind = edits[place] >> 2, edits[place] & 3
        matches = row - before - (kind != DELETION)
        if length and (matches or kind != edits[place + 1] & 3):
            start, length = write_run(text, start, edits[place + 1] & 3, length), 0
        if matches:
            start = write_run(text, start, MATCH, matches)
        row, length = before, length + 1
    if length:
        start = write_run(text, start, edits[first] & 3, length)
    starts[number] = write_run(text, start, MATCH, row - a_start) if row > a_start else start
