# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Kernels' helpers for a set that is kept as the bits of a word.

Taking 1 from a word clears its lowest set bit, sets all those below, and leaves the rest alone.
"""

import portable as pt


@pt.func
def without_lowest(bits):
    """A word and its predecessor share only the bits above the lowest."""
    return bits & (bits - 1)


@pt.func
def below_lowest(bits):
    """The bits that only the predecessor has. For 0, that is all of them."""
    return ~bits & (bits - 1)
