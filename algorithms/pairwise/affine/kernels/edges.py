# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""What tiles hand to each other, and the table's own edges, where alignments start and end."""

from typing import Any, NamedTuple

import portable as pt

SCORE, GAP = 0, 1  # a cell's best score, and what a gap leaves it with, before its next letter


class Prices(NamedTuple):
    """In the type of the lanes."""

    match: Any
    mismatch: Any
    open: Any
    extend: Any
    matrix: pt.View | None  # by a letter of b and one of a, in place of the first two
    lowest: Any  # below every score of a tile
    deepest: Any  # more than a score can fall within a tile


class Edges(NamedTuple):
    """The lines along one axis. Each `every`-th is kept, and the others take turns in slot 0."""

    cells: pt.View  # by slot, `SCORE` or `GAP`, and place
    every: int

    @pt.func
    def slot(self, line):
        return 0 if line % self.every else line // self.every + 1


class FreeEnds(NamedTuple):
    """Whether an alignment may leave out letters at both ends of that sequence."""

    a: bool
    b: bool


class AffineTable(NamedTuple):
    text: pt.View
    prices: Prices
    height: int  # of a tile
    breadth: int
    tops: Edges
    lefts: Edges  # each band has its corner's cell before its rows'
    peaks: pt.View | None  # of a local alignment: each band's best score, and its first column
    free: FreeEnds
    ends: Any  # for each problem its best score, row and column. Empty for a part of a table.

    @pt.func
    def top(self, problem, row):
        """The line above the tile that has this row, from the problem's first column."""
        return self.tops.cells[self.tops.slot(row // self.height), :, problem.column_slot :]

    @pt.func
    def band(self, problem, row):
        return (problem.row_slot + row) // self.height

    @pt.func
    def left(self, problem, row, column):
        """The line before the tile that has this cell, from its corner down."""
        start = self.band(problem, row) * (self.height + 1)
        return self.lefts.cells[self.lefts.slot(column // self.breadth), :, start:]


@pt.func
def first_score(letters, is_free, prices):
    return 0 if is_free or letters == 0 else -(prices.open + pt.int64(prices.extend) * letters)


@pt.func
def open_edges(team, problem, box, table):
    """Those parts of row 0 and of column 0 that the box touches."""
    prices, top = table.prices, table.top(problem, 0)
    for column in team.range(box.left, box.left if box.top else box.right):
        score = first_score(column + 1, table.free.b, prices)
        top[SCORE, column], top[GAP, column] = score, score - prices.open
    for first in range(box.top, box.top if box.left else box.bottom, table.height):
        left = table.left(problem, first, 0)
        for place in team.range(min(table.height, problem.rows - first) + 1):
            score = first_score(first + place, table.free.a, prices)
            left[SCORE, place], left[GAP, place] = score, score - prices.open
        if table.peaks is not None:
            table.peaks[table.band(problem, first)] = 0, 0


@pt.func
def in_last_row(problem, table, free, column):
    if column == 0:
        return first_score(problem.rows, free.a, table.prices)
    return table.top(problem, problem.rows + table.height - 1)[SCORE, column - 1]


@pt.func
def in_last_column(problem, table, row):
    left = table.left(problem, row - 1, problem.columns + table.breadth - 1)
    return left[SCORE, (row - 1) % table.height + 1]


@pt.func
def end_on_an_edge(team, problem, table):
    rows, columns, free = problem.rows, problem.columns, table.free
    first, first_row = 0 if free.b else columns, 1 if free.a else rows
    below = max(in_last_row(problem, table, free, j) for j in team.range(first, columns + 1))
    beside = max(
        (in_last_column(problem, table, i) for i in team.range(first_row, rows)), default=below
    )
    best = max(below, beside)
    column = min(
        j if in_last_row(problem, table, free, j) == best else columns
        for j in team.range(first, columns + 1)
    )
    row = min(
        (
            i if in_last_column(problem, table, i) == best else rows
            for i in team.range(first_row, rows)
        ),
        default=rows,
    )
    return best, row if column == columns else rows, column


@pt.func
def end_at_a_peak(problem, table):
    """Its row is the last of its band, since only a second look at its tile can tell."""
    best, row, column = 0, 0, 0
    for first in range(0, problem.rows, table.height):
        score, place = table.peaks[table.band(problem, first)]
        if score > best or (score == best and place < column):
            best, row, column = (
                pt.int64(score),
                min(first + table.height, problem.rows),
                pt.int64(place),
            )
    return best, row, column


@pt.func
def find_end(team, problem, table):
    """Of equal scores it is the first in column order. A problem's `tie` is its number."""
    own = table.ends[3 * problem.tie :]
    if table.peaks is not None:
        own[0], own[1], own[2] = end_at_a_peak(problem, table)
    else:
        own[0], own[1], own[2] = end_on_an_edge(team, problem, table)
