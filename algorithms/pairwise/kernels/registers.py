# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""A piece of any systolic method, for a team that is one warp."""

from typing import Any, NamedTuple

import portable as pt
from portable.algorithms.pairwise.kernels.systolic import SystolicArray, sweep_in_warp

from .blocks import GROUP, Box, Problem, Systolic


class Piece(NamedTuple):
    problem: Problem
    box: Box
    method: Systolic
    table: Any


@pt.func
def load_row(row, piece):
    return piece.method.load_row(piece.problem, piece.box.top + row, piece.table)


@pt.func
def load_column(column, piece):
    return piece.method.load_column(piece.problem, piece.box.left + column, piece.table)


@pt.func
def step(down, across, x, y, row, column, piece):
    box = piece.box
    return piece.method.step(down, across, x, y, box.top + row, box.left + column, piece.table)


@pt.func
def save_row(row, state, piece):
    piece.method.save_row(piece.problem, piece.box.top + row, state, piece.table)


@pt.func
def save_column(column, state, piece):
    piece.method.save_column(piece.problem, piece.box.left + column, state, piece.table)


@pt.func
def is_in_band(row, column, piece):
    """All rows of a group start at one column, and stop at one."""
    problem, box, method, _ = piece
    if method.unit == 1:
        return True
    corner = (box.top + row) // GROUP * GROUP * method.unit - box.left
    return corner + problem.low <= column < corner + GROUP * method.unit + problem.high


ARRAY = SystolicArray(load_row, load_column, step, save_row, save_column, is_in_band)


@pt.func
def sweep_in_registers(team, problem, box, method, table):
    shape = box.bottom - box.top, box.right - box.left
    depth = method.height // method.team_size
    sweep_in_warp(team, ARRAY, Piece(problem, box, method, table), shape, depth, method.breadth)
