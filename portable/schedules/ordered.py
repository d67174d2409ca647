# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The fixed order of a scan, and of a reduction whose operands may not change places.

Items make *runs* of 16, runs make *rows* of 16, and rows make blocks of 64. At each level the parts
are merged one after another, so an item's running total is

    earlier blocks + (earlier rows of its block + (earlier runs of its row + its run so far))

The last total of any part is then the very number from which the next part starts. So the sums of
floats that are not negative never fall, and adding 0 changes none, which a balanced tree would not
give. A row is always whole: past the range's end it has the identity.
"""

from portable.compiler.library import BLOCK
from portable.compiler.library.intrinsics import (
    barrier,
    combine,
    group_index,
    group_size,
    identity,
    item_range,
    member_index,
    private_arrays,
    require_fit,
    shared_arrays,
)
from portable.language.builtins import gather, scalar_range, scatter
from portable.language.functions import Const, inline, library

from .gpu_reductions import value_at

RUN = 16
ROW = RUN * RUN
ROWS = BLOCK // ROW  # in a block
PADDED_RUN = RUN + 1  # in shared memory. The spare cell has its total, and keeps banks apart.


@library
def _chain(values, first, last, step: Const[int], reduction):
    """Replace each by those before it, merged. Gives them all, merged."""
    total = identity(reduction)
    for place in scalar_range(first, last, step):
        value = gather(values, place)
        scatter(values, place, total)
        total = combine(reduction, total, value)
    return total


@library
def chain(arguments, count, grain, begin, extent, outputs, kernel, reduction, is_gpu):
    """Each thread scans `grain` results of an earlier round in place, and leaves their total."""
    thread = group_index() * group_size() + member_index() if is_gpu else group_index()
    if (first := thread * grain) < count:
        scatter(outputs, thread, _chain(arguments, first, min(first + grain, count), 1, reduction))


@inline
def _nested(reduction, blocks, rows, own):
    return combine(reduction, blocks, combine(reduction, rows, own))


@inline
def _before(totals, place, is_first, reduction):
    """The round that would have left it is skipped if there is only the first."""
    return identity(reduction) if is_first else gather(totals, place)


@library
def _fill_row(values, start, count, source, reduction):
    """On a CPU, where this loop takes vectors though the merging cannot."""
    length = min(ROW, count - start)
    for item in item_range(length):
        scatter(values, item, value_at(start + item, source, reduction))
    for item in range(length, ROW):
        scatter(values, item, identity(reduction))


@library
def _merge_row(values, reduction, inclusive: Const[bool | None]):
    """Gives its total. Unless `inclusive` is None, each value becomes its running total."""
    runs = identity(reduction)
    for run in scalar_range(0, ROW, RUN):
        own = identity(reduction)
        for item in scalar_range(RUN):
            after = combine(reduction, own, gather(values, run + item))
            if inclusive is not None:
                scatter(values, run + item, combine(reduction, runs, after if inclusive else own))
            own = after
        runs = combine(reduction, runs, own)
    return runs


@library
def total_blocks(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """On a CPU, a group takes a block."""
    first, rows = group_index() * BLOCK, identity(reduction)
    values = private_arrays(rows, ROW)
    for start in range(first, min(first + BLOCK, count), ROW):
        _fill_row(values, start, count, (kernel, arguments, begin, extent), reduction)
        rows = combine(reduction, rows, _merge_row(values, reduction, None))
    scatter(outputs, group_index(), rows)


@library
def scan_blocks(arguments, count, grain, begin, extent, outputs, kernel, reduction, inclusive):
    (out, _, of_blocks, result), first = outputs, group_index() * BLOCK
    blocks, rows = _before(of_blocks, group_index(), first == 0, reduction), identity(reduction)
    values = private_arrays(rows, ROW)
    for start in range(first, min(first + BLOCK, count), ROW):
        _fill_row(values, start, count, (kernel, arguments, begin, extent), reduction)
        row = _merge_row(values, reduction, inclusive)
        for item in item_range(min(ROW, count - start)):
            total = _nested(reduction, blocks, rows, gather(values, item))
            require_fit(out, total)
            scatter(out, start + item, total)
        rows = combine(reduction, rows, row)
    if first + BLOCK >= count:
        scatter(result, 0, combine(reduction, blocks, rows))


@library
def _with_earlier(own, row, outputs, reduction):
    """A running total within a row of a GPU's, with all the rows before it."""
    _, of_rows, of_blocks, _ = outputs
    blocks = _before(of_blocks, row // ROWS, row < ROWS, reduction)
    return _nested(reduction, blocks, _before(of_rows, row, row % ROWS == 0, reduction), own)


@library
def _put(own, position, outputs, reduction):
    total = _with_earlier(own, position // ROW, outputs, reduction)
    require_fit(outputs[0], total)
    scatter(outputs[0], position, total)


@library
def _leave_row(total, row, count, outputs, reduction, inclusive: Const[bool | None]):
    """On the way up that is the row's own total, and on the way down the range's."""
    if inclusive is None:
        scatter(outputs, row, total)
    elif row * ROW + ROW >= count:
        scatter(outputs[3], 0, _with_earlier(total, row, outputs, reduction))


@library
def by_tiles(arguments, count, grain, begin, extent, outputs, kernel, reduction, option):
    """On a GPU, a thread takes a run, by way of shared memory so that loads and stores coalesce.

    If `inclusive` is None, it only gives each row's total.
    """
    inclusive, threads = option
    first, member = group_index() * threads * RUN, member_index()
    table = shared_arrays(identity(reduction), threads * PADDED_RUN)
    striped = member + member // RUN
    for item in range(RUN):
        value = identity(reduction)
        if (position := first + item * threads + member) < count:
            value = value_at(position, (kernel, arguments, begin, extent), reduction)
        scatter(table, striped + item * (threads // RUN * PADDED_RUN), value)
    barrier()
    own = identity(reduction)
    for item in range(RUN):
        after = combine(reduction, own, gather(table, member * PADDED_RUN + item))
        if inclusive is not None:
            scatter(table, member * PADDED_RUN + item, after if inclusive else own)
        own = after
    scatter(table, member * PADDED_RUN + RUN, own)
    barrier()
    if member < threads // RUN and first + member * ROW < count:
        runs = member * RUN * PADDED_RUN + RUN
        total = _chain(table, runs, runs + RUN * PADDED_RUN, PADDED_RUN, reduction)
        _leave_row(total, first // ROW + member, count, outputs, reduction, inclusive)
    if inclusive is not None:
        barrier()
        for item in range(RUN):
            if (position := first + item * threads + member) < count:
                place = striped + item * (threads // RUN * PADDED_RUN)
                runs_before = gather(table, place - member % RUN + RUN)
                in_row = combine(reduction, runs_before, gather(table, place))
                _put(in_row, position, outputs, reduction)


@library
def by_rows(arguments, count, grain, begin, extent, outputs, kernel, reduction, inclusive):
    """The same for values that are too wide for shared memory. A thread takes a row."""
    row, runs = group_index() * group_size() + member_index(), identity(reduction)
    if row * ROW >= count:
        return
    for run in scalar_range(row * ROW, row * ROW + ROW, RUN):
        own = identity(reduction)
        for position in scalar_range(run, run + RUN):
            value = identity(reduction)
            if position < count:
                value = value_at(position, (kernel, arguments, begin, extent), reduction)
            after = combine(reduction, own, value)
            if inclusive is not None and position < count:
                in_row = combine(reduction, runs, after if inclusive else own)
                _put(in_row, position, outputs, reduction)
            own = after
        runs = combine(reduction, runs, own)
    _leave_row(runs, row, count, outputs, reduction, inclusive)
