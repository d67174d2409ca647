# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""What the kernels share that join a forward sweep to a backward one."""

import portable as pt

_MIDDLE = 1 << 30


@pt.func
def ranked(saving, row, tie):
    """A number that is larger for the better row. Its top bits are the saving."""
    return (saving << 31) + _MIDDLE + tie * row


@pt.func
def row_of(rank, tie):
    return tie * ((rank & (2 * _MIDDLE - 1)) - _MIDDLE)
