# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""How a CPU's group takes one of the copies of an array, and gives it back.

The copies' memory starts with a cache line for each: whether it is taken, where the copy starts,
and which line comes next. There are as many as groups can run at once, so none has to wait.
"""

from portable.language.builtins import atomic_exchange
from portable.language.functions import library

from .intrinsics import device_fence

LINE = 8  # words
TAKEN, START, NEXT = range(3)


@library
def take(lines):
    """Gives its line and its start. A thread tends to get its last one, still in its cache."""
    line = 0
    while atomic_exchange(lines, line + TAKEN, 1):
        line = lines[line + NEXT]
    device_fence()
    return line, lines[line + START]


@library
def give_back(lines, line):
    device_fence()
    atomic_exchange(lines, line + TAKEN, 0)
