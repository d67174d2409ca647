# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The gap problem, in which a gap may cost any function of its length.

    D[i, j] = min(D[i - 1, j - 1] + price(a[i], b[j]),
                  min over p < i of D[p, j] + gap(i - p), min over q < j of D[i, q] + gap(j - q))

A table of n by m takes n m (n + m) / 2 steps.

Rows and columns count the letters taken, from 0. A gap is a whole run, so it cannot follow another
of its kind, and a cell has two costs: the best that does not end in a deletion, from which
deletions start, and the best that does not end in an insertion. Until a cell is solved, the first
gathers its insertions and the second its deletions.

Each member of a team keeps to its own columns, `members` apart, and so needs few barriers.
"""

import functools
from typing import NamedTuple

import portable as pt

from .blocks import Box, Tiled, z_count, z_digits, z_skip
from .fronts import DELETION, INSERTION, MATCH, SUBSTITUTION

_AT_ONCE = 8  # gaps that are tried between a load and a store
_LANES = 16
PADDING = 2 * _LANES


class Span(NamedTuple):
    start: int
    stop: int


class GapTable(NamedTuple):
    no_deletion: pt.View
    no_insertion: pt.View
    gap_costs: pt.View  # from `PADDING` on. Lengths up to 0 cost too much to be chosen.
    a: pt.View
    b: pt.View
    prices: pt.View  # of aligning two letters
    base: int  # the side of the smallest quadrants

    @pt.func
    def gap(self, length):
        return self.gap_costs[PADDING + length]

    @pt.func
    def best(self, row, column):
        return cheaper(self.no_deletion[row, column], self.no_insertion[row, column])


@pt.func
def cheaper(first, second):
    return second if second < first else first


@pt.func
def try_insertions(table, row, sources, columns, members: pt.Const[int]):
    """Into part of a row, from a range of the rows above it."""
    ends, starts = table.no_deletion, table.no_insertion
    for first in range(sources.start, sources.stop, _AT_ONCE):
        rows = tuple(min(first + iteration, sources.stop - 1) for iteration in range(_AT_ONCE))
        for column in range(columns.start, columns.stop, members):
            best = ends[row, column]
            for source in rows:
                best = cheaper(best, starts[source, column] + table.gap(row - source))
            ends[row, column] = best


@pt.func
def try_deletions(table, row, sources, columns, members: pt.Const[int]):
    """Into part of a row, from a range of its columns, which may overlap that part."""
    starts, ends = table.no_deletion, table.no_insertion
    # Columns up to a source need no try. A lone member still starts on a whole vector.
    stride = _LANES if members == 1 else members
    for first in range(sources.start, sources.stop, _AT_ONCE):
        places = tuple(min(first + iteration, sources.stop - 1) for iteration in range(_AT_ONCE))
        begin = columns.start + (max(first - columns.start, 0) + members - 1) // stride * stride
        for column in range(begin, columns.stop, members):
            best = ends[row, column]
            for source in places:
                best = cheaper(best, starts[row, source] + table.gap(column - source))
            ends[row, column] = best


@pt.func
def by_pairing(table, row, column):
    """The cost of a cell whose last step aligns two letters."""
    return table.best(row - 1, column - 1) + table.prices[table.a[row - 1], table.b[column - 1]]


@pt.func
def solve(team, table, box, first_row, first_column):
    """Finish a box, given the gaps that start above `first_row` or left of `first_column`."""
    top, bottom, left, right = box
    members = team.team_size
    for row in range(top, bottom):
        for member in team.range(members):
            try_insertions(table, row, Span(first_row, row), Span(left + member, right), members)
            for column in range(left + member, right if row else 0, members):
                if column:
                    paired = by_pairing(table, row, column)
                    for costs in (table.no_deletion, table.no_insertion):
                        costs[row, column] = cheaper(costs[row, column], paired)
        for member in team.range(members):
            try_deletions(
                table, row, Span(first_column, right - 1), Span(left + member, right), members
            )


@pt.func
def classic(team, problem, box, method, table):
    solve(team, table, box, 0, 0)


@pt.func
def apply(table, box, sources, is_deletion, member, members: pt.Const[int]):
    """Try all gaps into a box from a range of solved columns or rows, in Z order of the three."""
    top, bottom, left, right = box
    base, index = table.base, 0
    count = z_count(max(bottom - top, right - left, sources.stop - sources.start), base, 3)
    while index < count:
        source = sources.start + base * z_digits(index, 0, 3)
        column, first = left + base * z_digits(index, 1, 3), top + base * z_digits(index, 2, 3)
        if source < sources.stop and column < right and first < bottom:
            ranges = (
                Span(source, min(source + base, sources.stop)),
                Span(column + member, min(column + base, right)),
            )
            for row in range(first, min(first + base, bottom)):
                if is_deletion:
                    try_deletions(table, row, *ranges, members)
                else:
                    try_insertions(table, row, *ranges, members)
            index += 1
        else:
            index = z_skip(index, 3)


@pt.func
def recursive(team, problem, box, method, table):
    """Each quadrant first takes the gaps from its siblings on the left and above."""
    top, bottom, left, right = box
    base, index = table.base, 0
    count = z_count(max(bottom - top, right - left), base, 2)
    while index < count:
        row, column = top + base * z_digits(index, 1, 2), left + base * z_digits(index, 0, 2)
        if row >= bottom or column >= right:
            index = z_skip(index, 2)
            continue
        level = pt.ctz(index | count) // 2
        side = base << level
        quadrant = box.square(row, column, side)
        for member in team.range(team.team_size):
            for axis in range(2):
                if index >> (2 * level + axis) & 1:
                    end = row if axis else column
                    apply(table, quadrant, Span(end - side, end), axis == 0, member, team.team_size)
        solve(team, table, box.square(row, column, base), row, column)
        index += 1


RECURSIVE = Tiled(recursive, team_size=128)


@functools.cache
def classic_for(columns: int) -> Tiled:
    """With a thread for each of a piece's columns. Another object would be translated anew."""
    return Tiled(classic, team_size=min(columns, 256))


@pt.kernel(emulate=True)
def spread(team, first, shape, wave, side, table):
    """Hand the gaps from the blocks of a wave to every later block in their rows and columns."""
    rows, columns = shape
    down, across = divmod(first + team.league_rank, (columns + side - 1) // side)
    box = Box(0, rows, 0, columns).square(down * side, across * side, side)
    for member in team.range(team.team_size):
        for axis in range(2):
            source = (wave - (across if axis else down)) * side
            if down + across > wave and source >= 0:
                apply(table, box, Span(source, source + side), axis == 0, member, team.team_size)


@pt.kernel(emulate=True)
def clear(row, column, tables, unreachable):
    for costs in tables:
        costs[row, column] = unreachable if row or column else 0


@pt.kernel(emulate=True)
def trace_back(_, table, letters, steps, total):
    """Write the path from its end, a chunk as 4 * its length + its kind.

    Of equal choices it takes a pair of letters, then an insertion, and the shortest gap.
    """
    no_deletion, no_insertion, (a, b) = table.no_deletion, table.no_insertion, letters
    row, column, count = len(a), len(b), 0
    total[0] = cost = table.best(row, column)
    kind = SUBSTITUTION
    while (row or column) and cost < table.gap(0):
        length = 1
        if row and column and by_pairing(table, row, column) == cost:
            row, column = row - 1, column - 1
            kind = MATCH if a[row] == b[column] else SUBSTITUTION
            cost = table.best(row, column)
        elif row and kind != INSERTION and (kind == DELETION or no_deletion[row, column] == cost):
            while length < row and no_insertion[row - length, column] + table.gap(length) != cost:
                length += 1
            row, kind = row - length, INSERTION
            cost = no_insertion[row, column]
        else:
            while length < column and no_deletion[row, column - length] + table.gap(length) != cost:
                length += 1
            column, kind = column - length, DELETION
            cost = no_deletion[row, column]
        steps[count] = 4 * length + kind
        count += 1
