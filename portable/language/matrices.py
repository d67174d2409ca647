"""Linear algebra on small matrices.

Gaussian elimination is written once, for any numbers that have Python's operators. Outside a kernel
those are NumPy's, and inside they are the compiler's, so both give the same bits.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from portable.errors import ArgumentError, KernelValueError

from .vectors import HostVector

Rows: TypeAlias = list[list[Any]]
SINGULAR = "this matrix is singular"


class Elimination(NamedTuple):
    """With partial pivoting. It has no branch, so that a kernel's matrices stay in registers."""

    choose: Callable[[Any, Any, Any], Any]  # of a truth and two numbers
    size: Callable[[Any], Any]  # by which pivots are chosen
    require_regular: Callable[[Any], None]  # of a truth

    def _triangle(self, rows: Rows) -> tuple[Rows, Any]:
        """Each row from its pivot on, and whether an odd number of swaps were made."""
        triangle, is_odd = [], False
        while rows:
            top, *below = rows
            for place, row in enumerate(below):
                swaps = self.size(row[0]) > self.size(top[0])
                pairs = list(zip(top, row, strict=True))
                top = [self.choose(swaps, own, other) for other, own in pairs]
                below[place] = [self.choose(swaps, other, own) for other, own in pairs]
                is_odd = swaps != is_odd
            triangle.append(top)
            divisor = self.choose(top[0] == 0, top[0] + 1, top[0])  # then all below are 0 too
            rows = [_less(row[1:], row[0] / divisor, top[1:]) for row in below]
        return triangle, is_odd

    def determinant(self, rows: Rows) -> Any:
        triangle, is_odd = self._triangle(rows)
        product = triangle[0][0]
        for row in triangle[1:]:
            product = product * row[0]
        return self.choose(is_odd, -product, product) + 0  # never -0

    def solution(self, rows: Rows, sides: Rows) -> Rows:
        """x, such that rows @ x = sides."""
        triangle, _ = self._triangle([row + side for row, side in zip(rows, sides, strict=True)])
        found: Rows = []
        for pivot, *rest in reversed(triangle):
            self.require_regular(pivot != 0)
            side = rest[len(found) :]
            for factor, known in zip(rest, found, strict=False):
                side = _less(side, factor, known)
            found.insert(0, [number / pivot for number in side])
        return found


def _less(row: list[Any], factor: Any, other: list[Any]) -> list[Any]:
    return [own - factor * number for own, number in zip(row, other, strict=True)]


def working_type(*dtypes: np.dtype[Any]) -> np.dtype[Any]:
    common = np.result_type(*dtypes)
    return np.promote_types(common, np.float32 if common.kind in "fc" else np.float64)


def fault_of(name: str, square: tuple[int, ...], side: tuple[int, ...] | None) -> str | None:
    """What is wrong with arguments of those shapes."""
    if len(square) != 2 or square[0] != square[1]:
        return f"pt.{name} takes a square matrix, not one of shape {square}"
    if side is not None and (len(side) > 2 or side[:1] != square[:1]):
        return f"pt.{name} needs a vector or a matrix with {square[0]} rows, not shape {side}"
    return None


def _require_regular(holds: Any) -> None:
    if not holds:
        raise KernelValueError(SINGULAR)


_ON_HOST = Elimination(
    lambda truth, then, otherwise: then if truth else otherwise,
    lambda number: abs(number.real) + abs(number.imag),
    _require_regular,
)


def _rows(array: Any, dtype: np.dtype[Any]) -> Rows:
    return [list(row) for row in array.astype(dtype).reshape(len(array), -1)]


def _solved(name: str, square: Any, side: Any) -> Any:
    if fault := fault_of(name, square.shape, side.shape):
        raise ArgumentError(fault)
    dtype = working_type(square.dtype, side.dtype)
    found = _ON_HOST.solution(_rows(square, dtype), _rows(side, dtype))
    return np.array(found).reshape(side.shape).view(HostVector)


def outer(u: Any, v: Any) -> Any:
    """Multiply each number of one vector by each of another.

    Args:
        u: A vector or a tuple.
        v: Another, of any length.

    Returns:
        A matrix with a row for each number of `u`.

    Example:
        >>> print(pt.outer(pt.vector(1, 2), pt.vector(3, 4))[1])
        [6 8]
    """
    return np.array([[x * y for y in v] for x in u]).view(HostVector)


def det(m: Any) -> Any:
    """Find the determinant of a small matrix, by elimination with partial pivoting.

    Args:
        m: A square matrix. Integers become float64, and float16 becomes float32.

    Returns:
        The determinant, with the same bits inside a kernel and outside.

    Raises:
        ArgumentError: It is not square. In a kernel, that is a `KernelError`.

    Example:
        >>> print(pt.det(pt.matrix((0, 2), (3, 1))))
        -6.0
    """
    square = np.asarray(m)
    if fault := fault_of("det", square.shape, None):
        raise ArgumentError(fault)
    return _ON_HOST.determinant(_rows(square, working_type(square.dtype)))


def inverse(m: Any) -> Any:
    """Invert a small matrix. To solve one system, `pt.solve` is quicker and more accurate.

    Args:
        m: A square matrix, as for `pt.det`.

    Returns:
        The inverse, with the same bits inside a kernel and outside.

    Raises:
        ArgumentError: It is not square. In a kernel, that is a `KernelError`.
        KernelValueError: It is singular: a pivot is exactly 0.

    Example:
        >>> print(pt.inverse(pt.matrix((0, 2), (4, 0)))[0])
        [0.   0.25]
    """
    square = np.atleast_1d(m)
    return _solved("inverse", square, np.eye(len(square), dtype=square.dtype))


def solve(m: Any, v: Any) -> Any:
    """Solve `m @ x = v` for a small matrix, by elimination with partial pivoting.

    Args:
        m: A square matrix, as for `pt.det`.
        v: A vector, or a matrix with a column for each system.

    Returns:
        `x`, with the same bits inside a kernel and outside.

    Raises:
        ArgumentError: The shapes do not suit. In a kernel, that is a `KernelError`.
        KernelValueError: The matrix is singular: a pivot is exactly 0.

    Example:
        >>> print(pt.solve(pt.matrix((0, 2), (4, 0)), pt.vector(2, 8)))
        [2. 1.]
    """
    return _solved("solve", np.asarray(m), np.asarray(v))
