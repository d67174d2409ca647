# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Gotoh's recurrence on one tile, in Farrar's stripes: each lane has a run of rows of its own.

A gap down a column may cross lanes. Each lane therefore gets a carry, the best gap from all above
it, which is applied when the next column reads the cells. So a column takes one pass.

Inside a tile, a score is counted from the tile's corner, and has `extend` added for each row and
column. The first keeps it narrow however long the sequences are. With the second, extending a gap
costs nothing, so the carries are a running maximum.
"""

from typing import Any, NamedTuple

import portable as pt
from portable.algorithms.pairwise.kernels.blocks import Box, Tiled

from .edges import GAP, SCORE, find_end, open_edges

LANES = 32
_NEAR = 4  # lanes. A running maximum takes two steps: over so many, and then over such groups.
_NO_LETTER = -1


class Stripes(NamedTuple):
    """A team's scratch. Row `lane * depth + level` lies at `level * LANES + lane`."""

    cells: Any  # a column's scores, without its carries. If it is `kept`, one column after another
    gaps: Any  # that run along the rows
    profile: Any  # the rows' letters, or with a matrix their prices for each letter of b
    carries: Any
    diagonals: Any  # the score above each lane's first row
    # The next three have a margin of `LANES` before the first lane, which ends with the top edge.
    lasts: Any  # the score of each lane's last row
    exits: Any  # the gap that leaves it
    nearby: Any  # the best gap that leaves one of the `_NEAR` lanes above
    peaks: Any  # each lane's best score, and its column


@pt.func
def make_stripes(team, table, kept):
    height, prices = table.height, table.prices
    if prices.matrix is None:
        letter = pt.int16(0) if table.text.dtype == pt.uint8 else pt.int32(0)
        profile = team.scratch_like(letter, height)
    else:
        profile = team.scratch_like(prices.open, height * len(prices.matrix))
    cells = team.scratch_like(prices.open, height * (kept + 1))
    gaps = team.scratch_like(prices.open, height)
    carries = team.scratch_like(prices.open, LANES * (kept + 1))
    diagonals, peaks = team.scratch_like((prices.open, (prices.open, prices.open)), LANES)
    lasts, exits, nearby = team.scratch_like((prices.open, prices.open, prices.open), 2 * LANES)
    for lane in team.range(LANES):
        exits[lane] = nearby[lane] = prices.lowest
    return Stripes(cells, gaps, profile, carries, diagonals, lasts, exits, nearby, peaks)


@pt.func
def depth_of(box):
    return (box.bottom - box.top + LANES - 1) // LANES


@pt.func
def load_profile(team, problem, box, stripes, table):
    """Rows past the last one gain nothing, so that none of them is the first to have a peak."""
    depth, rows, prices = depth_of(box), box.bottom - box.top, table.prices
    letters = table.text[problem.row_start + box.top :]
    for lane in team.range(LANES, simd=False):
        for level in pt.scalar_range(depth):
            row, at = lane * depth + level, level * LANES + lane
            if prices.matrix is None:
                stripes.profile[at] = pt.int64(letters[row]) if row < rows else _NO_LETTER
            else:
                stripes.gaps[at] = (
                    pt.int64(letters[row]) if row < rows else prices.matrix.shape[1] - 1
                )
    if prices.matrix is not None:
        for other in range(len(prices.matrix)):
            for at in team.range(depth * LANES, simd=False):
                stripes.profile[other * table.height + at] = prices.matrix[other, stripes.gaps[at]]


@pt.func
def load_left(team, left, box, stripes, prices):
    depth, rows, corner = depth_of(box), box.bottom - box.top, left[SCORE, 0]
    for lane in team.range(LANES, simd=False):
        for level in pt.scalar_range(depth):
            place, at = min(lane * depth + level + 1, rows), level * LANES + lane
            shift = prices.extend * place - corner
            stripes.cells[at], stripes.gaps[at] = (
                left[SCORE, place] + shift,
                left[GAP, place] + shift,
            )
        above = min(lane * depth, rows)
        stripes.diagonals[lane] = left[SCORE, above] + prices.extend * above - corner
        stripes.carries[lane] = prices.lowest
        pt.scatter(stripes.peaks, lane, (0, 0))


@pt.func
def sweep_lane(lane, depth, column, letter, before, after, floor, stripes, table):
    """One lane's part of a column. `floor` stands for a score of 0 in the row above the tile."""
    prices, narrow = table.prices, stripes.cells.dtype
    diagonal, carry = stripes.diagonals[lane], stripes.carries[before * LANES + lane]
    down, zero, peak = prices.lowest, floor + prices.extend * narrow(lane * depth), narrow(0)
    score = down
    for level in range(depth):
        at = level * LANES + lane
        left = max(stripes.cells[before * table.height + at], carry)
        across = max(stripes.gaps[at], left - prices.open)
        if prices.matrix is None:
            is_equal = stripes.profile[at] == stripes.profile.dtype(letter)
            price = prices.match if is_equal else prices.mismatch
        else:
            price = stripes.profile[pt.int64(letter) * table.height + at]
        score = max(diagonal + price, across)
        if table.peaks is not None:
            zero += prices.extend
            score = max(score, zero)
            peak = max(peak, score - zero)
        stripes.gaps[at], stripes.cells[after * table.height + at] = across, max(score, down)
        diagonal, down = left, max(down, score - prices.open)
    stripes.lasts[LANES + lane], stripes.exits[LANES + lane] = score, down
    if table.peaks is not None:
        best, place = pt.gather(stripes.peaks, lane)
        pt.scatter(stripes.peaks, lane, (max(peak, best), narrow(column) if peak > best else place))


@pt.func
def hand_down(team, carries, stripes):
    """Give each lane its carry, and its diagonal for the next column."""
    for lane in team.range(LANES, simd=True):
        stripes.nearby[LANES + lane] = max(
            stripes.exits[LANES + lane - 1 - up] for up in range(_NEAR)
        )
    for lane in team.range(LANES, simd=True):
        carry = max(stripes.nearby[LANES + lane - _NEAR * up] for up in range(LANES // _NEAR))
        carries[lane], stripes.diagonals[lane] = carry, max(stripes.lasts[LANES + lane - 1], carry)


@pt.func
def sweep_tile(team, problem, box, stripes, table, keeps: pt.Const[bool]):
    """If it `keeps` its columns, it hands on no edge. Gives its corner's score."""
    prices, narrow, depth = table.prices, stripes.cells.dtype, depth_of(box)
    rows, columns = box.bottom - box.top, box.right - box.left
    left, top = table.left(problem, box.top, box.left), table.top(problem, box.top)[:, box.left :]
    bottom = table.top(problem, box.top + table.height)[:, box.left :]
    corner, next_corner = pt.int64(left[SCORE, 0]), top[SCORE, columns - 1]
    load_left(team, left, box, stripes, prices)
    # A score of 0 that is further below the corner's than any in the tile need not be exact.
    sunk, (last_lane, last_level) = min(corner, prices.deepest), divmod(rows - 1, depth)
    for column in range(columns):
        before, after = (column, column + 1) if keeps else (0, 0)
        letter, shift = (
            table.text[problem.column_start + box.left + column],
            prices.extend * (column + 1),
        )
        floor = narrow(shift - sunk) if table.peaks is not None else narrow(0)
        for _ in team.range(1):
            stripes.lasts[LANES - 1] = top[SCORE, column] + shift - corner
            stripes.exits[LANES - 1] = top[GAP, column] + shift - corner
        for lane in team.range(LANES, simd=True):
            sweep_lane(lane, depth, column, letter, before, after, floor, stripes, table)
        hand_down(team, stripes.carries[after * LANES :], stripes)
        if not keeps:
            for _ in team.range(1):
                back = corner - shift - prices.extend * rows
                score = max(
                    stripes.cells[last_level * LANES + last_lane], stripes.carries[last_lane]
                )
                gap = max(stripes.carries[LANES - 1], stripes.exits[2 * LANES - 1])
                bottom[SCORE, column], bottom[GAP, column] = score + back, gap + back
    if not keeps:
        right = table.left(problem, box.top, box.left + table.breadth)
        save_right(team, right, box, corner - prices.extend * columns, stripes, prices)
        right[SCORE, 0] = next_corner
        if table.peaks is not None:
            save_peak(team, table.peaks[table.band(problem, box.top)], box, corner - sunk, stripes)
    return corner


@pt.func
def save_right(team, right, box, origin, stripes, prices):
    depth, rows = depth_of(box), box.bottom - box.top
    for lane in team.range(LANES, simd=False):
        for level in pt.scalar_range(min(depth, rows - lane * depth)):
            place, at = lane * depth + level + 1, level * LANES + lane
            score, back = (
                max(stripes.cells[at], stripes.carries[lane]),
                origin - prices.extend * place,
            )
            right[SCORE, place] = score + back
            right[GAP, place] = max(stripes.gaps[at], score - prices.open) + back


@pt.func
def save_peak(team, peak, box, origin, stripes):
    scores, columns = stripes.peaks
    best = max(scores[lane] for lane in team.range(LANES))
    column = min(columns[lane] for lane in team.range(LANES) if scores[lane] == best)
    if best + origin > peak[0]:
        peak[0], peak[1] = best + origin, box.left + column + 1


@pt.func
def by_tiles(team, problem, box, method, table):
    stripes, is_whole = make_stripes(team, table, 0), len(table.ends) > 0
    if is_whole:
        open_edges(team, problem, box, table)
    for top in range(box.top, box.bottom, table.height):
        band = box._replace(top=top, bottom=min(top + table.height, box.bottom))
        load_profile(team, problem, band, stripes, table)
        for left in range(box.left, box.right, table.breadth):
            tile = Box(top, band.bottom, left, min(left + table.breadth, box.right))
            sweep_tile(team, problem, tile, stripes, table, False)
    if is_whole and box.bottom == problem.rows and box.right == problem.columns:
        find_end(team, problem, table)


STRIPED = Tiled(by_tiles, team_size=LANES)
