"""The driver of the tiled methods: it cuts tables into blocks, and runs a wavefront of them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

import portable as pt
from portable.algorithms import sizes
from portable.language.functions import Func

from .kernels.blocks import GROUP, Problem, Systolic, Tiled, fill_block
from .kernels.registers import sweep_in_registers
from .throttle import LAUNCH_TIME, Throttle

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Table = NDArray[np.int64]
    Problems = NDArray[np.void]

Shape = tuple[int, int]  # a block's rows and columns

_BROADEST_PIECE = 4096
_NARROWEST_WARP, _ROW_REGISTER_BYTES = 16, 80
_WARPS_SHARING = 8  # the scratch that one team could have, so that many fit a multiprocessor
_BLOCK_START_TIME = 300
_SHORT_TIME = 50_000  # tables quicker than this are all swept together


def whole_table(rows: int, columns: int, start: Shape = (0, 0), slots: Shape = (0, 0)) -> Problems:
    """One problem with no band, whose letters and states lie from those places on."""
    problem = Problem(rows, columns, *start, 1, *slots, low=-rows, high=columns, length=rows, tie=1)
    return np.array([problem], pt.dtype_of(Problem))


def batches(letters: Table, size: int) -> Iterator[slice]:
    """Chunks of the items that have about `size` letters each."""
    ends = (letters + 32).cumsum()  # an item costs something even when it is empty
    cuts = np.unique(np.searchsorted(ends, np.arange(size, ends[-1:].sum(), size), "right"))
    bounds = [0, *cuts.tolist(), len(letters)]
    return (slice(a, b) for a, b in itertools.pairwise(bounds) if a < b)


def power_of_two(at_most: float) -> int:
    return 1 << max(int(at_most).bit_length() - 1, 0)


@functools.cache
def _sized(method: Systolic, height: int, breadth: int, team_size: int, piece: Func) -> Systolic:
    """One object for each size, since another would be translated anew."""
    return replace(method, height=height, breadth=breadth, team_size=team_size, piece=piece)


def fitted(
    method: Systolic, row_bytes: int, column_bytes: int, scratch: int, block: int
) -> Systolic:
    """The method with pieces that fit the cache and the scratch, and yet hold a whole `block`."""
    is_bits, warp = method.unit > 1, pt.get_backend().warp_size
    if warp >= _NARROWEST_WARP:
        rows = min(_ROW_REGISTER_BYTES / row_bytes, GROUP, block / warp if block > 1 else GROUP)
        breadth = power_of_two(min(scratch / _WARPS_SHARING / column_bytes, _BROADEST_PIECE))
        return _sized(
            method, power_of_two(rows) * warp, max(breadth, warp), warp, sweep_in_registers
        )
    piece = (
        (sizes.BIT_PIECE if is_bits else sizes.CELL_PIECE).chosen()
        * pt.get_backend().cache_bytes
        // 32
    )
    team_size = (sizes.BIT_TEAM if is_bits else sizes.CELL_TEAM).chosen()
    height = power_of_two(min(piece, scratch // 2) / (row_bytes + column_bytes))
    room = scratch - (height + 64) * row_bytes - 64 * column_bytes
    breadth = min(power_of_two(room / column_bytes), _BROADEST_PIECE)
    least = max(power_of_two(2 * block - 1), 8)
    return _sized(method, max(height, least), max(breadth, least), team_size, method.piece)


def _extents(problems: Problems) -> tuple[int, int, int]:
    """The most rows, columns and diagonals that a problem has."""
    if len(problems) == 1:
        only = Problem(*problems[0].tolist())
        return only.rows, only.columns, only.high - only.low + 1
    sizes = problems["rows"], problems["columns"], problems["high"] - problems["low"]
    rows, columns, span = np.array(sizes).max(axis=1).tolist()
    return rows, columns, span + 1


def block_shape(problems: Problems, cell_time: float, smallest: Shape, throttle: Throttle) -> Shape:
    """Multiples of `smallest`: as large as leaves every worker busy and every launch short."""
    rows, columns, band = _extents(problems)
    count, workers = len(problems), throttle.workers
    height, breadth = float(rows), float(columns)
    if count % workers and count < 4 * workers:
        # Four blocks a worker, and so many rows of them that few waves are short of that.
        share = -(-workers // count)
        height, breadth = rows / (sizes.BLOCK_ROWS.chosen() * share), columns / (4 * share)
        if 2 * band < columns:
            height = breadth = band / (4 * share)
    while min(height, breadth + band) * min(breadth, band) * cell_time > LAUNCH_TIME:
        height, breadth = (height / 2, breadth) if height > breadth else (height, breadth / 2)
    down, across = (
        max(math.ceil(a / b), 1) for a, b in zip((height, breadth), smallest, strict=True)
    )
    return down * smallest[0], across * smallest[1]


def fill_tables(
    method: Tiled,
    problems: Problems,
    side: Shape,
    data: Any,
    cell_time: float,
    throttle: Throttle,
    after_each: Callable[[int], None] | None = None,
) -> None:
    """As a wavefront of blocks, in launches that are short enough for Ctrl-C and a watchdog.

    `after_each` is called with each antidiagonal's number, before the next one starts.
    """
    rows, columns, band = _extents(problems)
    if not rows or not columns:
        return
    height, breadth = side
    down, across = -(-rows // height), -(-columns // breadth)
    low, high = int(problems["low"].min()), int(problems["high"].max())
    widest = min(down, across, (band - 3) // (height + breadth) + 2)
    antidiagonals = range(down + across - 1)
    blocks = min(down * across, len(antidiagonals) * widest)
    block_cells = min(rows * min(columns, band) / blocks * 2, height * breadth, rows * columns)
    block_time = block_cells * cell_time + _BLOCK_START_TIME
    throttle.expect(len(problems) * blocks * block_time)

    # A launch takes some antidiagonals of some tables or, if one is too long, a stripe of its rows.
    in_turn = max(int(LAUNCH_TIME / block_time), 1)
    affordable = throttle.workers * in_turn
    stripe = down if widest <= affordable else affordable
    batch = min(max(affordable // widest, 1), len(problems))
    together = 1 if after_each else min(max(affordable // (batch * widest), 1), in_turn)
    table = pt.View(problems, dtype=Problem, label="problems")
    for first in antidiagonals[::together]:
        part = antidiagonals[first : first + together]
        for number, top in itertools.product(
            range(0, len(problems), batch), range(0, down, stripe)
        ):
            own = table if batch == len(problems) else table[number : number + batch]
            policy = pt.WavefrontPolicy(
                (len(own), min(stripe, down - top), across),
                method.team_size,
                antidiagonals=range(part.start - top, part.stop - top),
                band=(low + top * height, high + top * height),
                tile=side,
            )
            pt.parallel_for(policy, fill_block, own, top, side, method, data)
            share = len(part) / len(antidiagonals) * policy.extent[1] / down
            throttle.spend(len(own) * blocks * block_time * share)
        if after_each:
            after_each(first)


def _by_size(problems: Problems, cell_time: float) -> list[Problems]:
    """Groups whose tables take about as long as each other."""
    if len(problems) <= 2:
        return [problems]
    band = np.minimum(problems["columns"], problems["high"] - problems["low"] + 1)
    scales = np.frexp(np.maximum(problems["rows"] * band * cell_time, _SHORT_TIME))[1] // 2
    groups = (problems[scales == scale] for scale in range(scales.min(), scales.max() + 1))
    return [group for group in groups if len(group)]


def sweep(
    method: Tiled,
    problems: Problems,
    data: Any,
    cell_time: float,
    throttle: Throttle,
    *,
    smallest: Shape,
    side: int | None = None,
) -> None:
    """Compute every problem's table, in square blocks of `side`, or else of a size that suits."""
    for group in _by_size(problems, cell_time):
        shape = (side, side) if side else block_shape(group, cell_time, smallest, throttle)
        fill_tables(method, group, shape, data, cell_time, throttle)
