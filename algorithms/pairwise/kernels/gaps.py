# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The gap problem, in which a gap may cost any function of its length.

Rows and columns count the letters taken, from 0. A gap is a whole run, so it cannot follow another
of its kind, and a cell has two costs: the best that does not end in a deletion, from which
deletions start, and the best that does not end in an insertion. Until a cell is solved, the first
gathers its insertions and the second its deletions.

`tables` are those two. `costs[PADDING + length]` is a gap's cost, and is too high to be chosen for
lengths up to 0. The data is the tables, the costs, the letters, their prices and the base size.

Each member of a team keeps to its own columns, `members` apart, and so needs few barriers.
"""

import portable as pt

from .blocks import Tiled, z_count, z_digits, z_skip
from .fronts import DELETION, INSERTION, MATCH, SUBSTITUTION

_AT_ONCE = 8  # gaps that are tried between a load and a store
_LANES = 16
PADDING = 2 * _LANES


@pt.func
def cheaper(first, second):
    return second if second < first else first


@pt.func
def try_insertions(data, row, sources, columns, members: pt.Const[int]):
    """Into part of a row, from a range of the rows above it."""
    (ends, starts), costs = data[:2]
    for first in range(sources[0], sources[1], _AT_ONCE):
        rows = tuple(min(first + iteration, sources[1] - 1) for iteration in range(_AT_ONCE))
        for column in range(columns[0], columns[1], members):
            best = ends[row, column]
            for source in rows:
                best = cheaper(best, starts[source, column] + costs[PADDING + row - source])
            ends[row, column] = best


@pt.func
def try_deletions(data, row, sources, columns, members: pt.Const[int]):
    """Into part of a row, from a range of its columns, which may overlap that part."""
    (starts, ends), costs = data[:2]
    # Columns up to a source need no try. A lone member still starts on a whole vector.
    stride = _LANES if members == 1 else members
    for first in range(sources[0], sources[1], _AT_ONCE):
        places = tuple(min(first + iteration, sources[1] - 1) for iteration in range(_AT_ONCE))
        begin = columns[0] + (max(first - columns[0], 0) + members - 1) // stride * stride
        for column in range(begin, columns[1], members):
            best = ends[row, column]
            for source in places:
                best = cheaper(best, starts[row, source] + costs[PADDING + column - source])
            ends[row, column] = best


@pt.func
def by_pairing(data, row, column):
    """The cost of a cell whose last step aligns two letters."""
    tables, _, (a, b), prices = data[:4]
    before = cheaper(*pt.gather(tables, (row - 1, column - 1)))
    return before + prices[a[row - 1], b[column - 1]]


@pt.func
def solve(team, data, box, first_row, first_column):
    """Finish a box, given the gaps that start above `first_row` or left of `first_column`."""
    top, bottom, left, right = box
    members = team.team_size
    for row in range(top, bottom):
        for member in team.range(members):
            try_insertions(data, row, (first_row, row), (left + member, right), members)
            for column in range(left + member, right if row else 0, members):
                if column:
                    paired = by_pairing(data, row, column)
                    for table in data[0]:
                        table[row, column] = cheaper(table[row, column], paired)
        for member in team.range(members):
            try_deletions(data, row, (first_column, right - 1), (left + member, right), members)


@pt.func
def classic(team, problem, box, method, data):
    solve(team, data, box, 0, 0)


@pt.func
def apply(data, box, sources, is_deletion, member, members: pt.Const[int]):
    """Try all gaps into a box from a range of solved columns or rows, in Z order of the three."""
    top, bottom, left, right = box
    base, index = data[4], 0
    count = z_count(max(bottom - top, right - left, sources[1] - sources[0]), base, 3)
    while index < count:
        source = sources[0] + base * z_digits(index, 0, 3)
        column, first = left + base * z_digits(index, 1, 3), top + base * z_digits(index, 2, 3)
        if source < sources[1] and column < right and first < bottom:
            ranges = (
                (source, min(source + base, sources[1])),
                (column + member, min(column + base, right)),
            )
            for row in range(first, min(first + base, bottom)):
                if is_deletion:
                    try_deletions(data, row, *ranges, members)
                else:
                    try_insertions(data, row, *ranges, members)
            index += 1
        else:
            index = z_skip(index, 3)


@pt.func
def recursive(team, problem, box, method, data):
    """Each quadrant first takes the gaps from its siblings on the left and above."""
    top, bottom, left, right = box
    base, index = data[4], 0
    count = z_count(max(bottom - top, right - left), base, 2)
    while index < count:
        row, column = top + base * z_digits(index, 1, 2), left + base * z_digits(index, 0, 2)
        if row >= bottom or column >= right:
            index = z_skip(index, 2)
            continue
        level = pt.ctz(index | count) // 2
        side = base << level
        quadrant = row, min(row + side, bottom), column, min(column + side, right)
        for member in team.range(team.team_size):
            for axis in range(2):
                if index >> (2 * level + axis) & 1:
                    end = row if axis else column
                    apply(data, quadrant, (end - side, end), axis == 0, member, team.team_size)
        part = row, min(row + base, bottom), column, min(column + base, right)
        solve(team, data, part, row, column)
        index += 1


CLASSIC, RECURSIVE = Tiled(classic, team_size=256), Tiled(recursive, team_size=128)


@pt.kernel(emulate=True)
def spread(team, first, shape, wave, side, data):
    """Hand the gaps from the blocks of a wave to every later block in their rows and columns."""
    down, across = divmod(first + team.league_rank, (shape[1] + side - 1) // side)
    top, left = down * side, across * side
    box = top, min(top + side, shape[0]), left, min(left + side, shape[1])
    for member in team.range(team.team_size):
        for axis in range(2):
            source = (wave - (across if axis else down)) * side
            if down + across > wave and source >= 0:
                apply(data, box, (source, source + side), axis == 0, member, team.team_size)


@pt.kernel(emulate=True)
def clear(row, column, tables, unreachable):
    for table in tables:
        table[row, column] = unreachable if row or column else 0


@pt.kernel(emulate=True)
def trace_back(_, data, letters, steps, total):
    """Write the path from its end, a chunk as 4 * its length + its kind.

    Of equal choices it takes a pair of letters, then an insertion, and the shortest gap.
    """
    (no_deletion, no_insertion), costs, (a, b) = data[:3]
    row, column, count = len(a), len(b), 0
    total[0] = cost = cheaper(no_deletion[row, column], no_insertion[row, column])
    kind = SUBSTITUTION
    while (row or column) and cost < costs[0]:
        length = 1
        if row and column and by_pairing(data, row, column) == cost:
            row, column = row - 1, column - 1
            kind = MATCH if letters[0][row] == letters[1][column] else SUBSTITUTION
            cost = cheaper(no_deletion[row, column], no_insertion[row, column])
        elif row and kind != INSERTION and (kind == DELETION or no_deletion[row, column] == cost):
            while (
                length < row
                and no_insertion[row - length, column] + costs[PADDING + length] != cost
            ):
                length += 1
            row, kind = row - length, INSERTION
            cost = no_insertion[row, column]
        else:
            while (
                length < column
                and no_deletion[row, column - length] + costs[PADDING + length] != cost
            ):
                length += 1
            column, kind = column - length, DELETION
            cost = no_deletion[row, column]
        steps[count] = 4 * length + kind
        count += 1
