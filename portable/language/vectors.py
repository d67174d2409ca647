"""Small vectors and matrices. In a kernel they are values, which live in registers."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from portable.errors import ArgumentError
from portable.support.lazy import public


class HostVector(np.ndarray[Any, np.dtype[Any]]):
    """A vector or a matrix outside a kernel. A launch passes it by value, and not as an array."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else array.view(HostVector)

    def __reduce__(self) -> tuple[Any, ...]:
        return vector if self.ndim == 1 else matrix, tuple(np.asarray(self))


def _of_rank(items: Any, rank: int, name: str) -> Any:
    try:
        array = np.array(items)
    except ValueError:
        array = np.empty(0)
    if array.ndim != rank or not array.size or array.dtype.kind not in "biufc":
        wanted = "one or more numbers" if rank == 1 else "rows of one length"
        raise ArgumentError(f"pt.{name} takes {wanted}")
    return array.view(HostVector)


@public("portable")
def vector(*items: Any) -> Any:
    """Make a small vector, inside a kernel or as an argument for one.

    Arithmetic goes by element, also with a number. A vector can be indexed, unpacked and looped
    over, and has `@`. `pt.View(..., item_shape=(3,))` is an array of them.

    Args:
        items: Its numbers, which are promoted to one type.

    Returns:
        The vector. Outside a kernel it is a NumPy array.

    Raises:
        ArgumentError: An item is no number. In a kernel, that is a `KernelError`.

    Example:
        >>> print(pt.parallel_reduce(3, lambda i: pt.vector(1, i) * 2))
        [6 6]
    """
    return _of_rank(items, 1, "vector")


@public("portable")
def matrix(*rows: Any) -> Any:
    """Make a small matrix, inside a kernel or as an argument for one.

    It is a vector of its rows, and has `.T`, `m[i, j]` and `@` too.

    Args:
        rows: Vectors or tuples of one length.

    Returns:
        The matrix. Outside a kernel it is a NumPy array.

    Raises:
        ArgumentError: The rows differ in length. In a kernel, that is a `KernelError`.

    Example:
        >>> quarter_turn = pt.matrix((0, -1), (1, 0))
        >>> print(pt.parallel_reduce(1, lambda i: quarter_turn @ pt.vector(2, 3)))
        [-3  2]
    """
    return _of_rank(rows, 2, "matrix")


def dot(a: Any, b: Any) -> Any:
    """Multiply two vectors by element, and add the products from the first on.

    Args:
        a: A vector or a tuple.
        b: Another of the same length. As in NumPy, neither is conjugated.

    Returns:
        The sum, with the same bits inside a kernel and outside. As in NumPy, one of float16
        is worked out in float32.

    Example:
        >>> print(pt.dot(pt.vector(1, 2), pt.vector(3, 4)))
        11
    """
    if np.result_type(*a, *b) == np.float16:
        return np.float16(_sum_of_products(map(np.float32, a), map(np.float32, b)))
    return _sum_of_products(a, b)


def _sum_of_products(a: Iterable[Any], b: Iterable[Any]) -> Any:
    return functools.reduce(operator.add, (x * y for x, y in zip(a, b, strict=True)))


def cross(a: Any, b: Any) -> Any:
    """Take the cross product of two vectors of three numbers.

    Args:
        a: A vector or a tuple.
        b: Another.

    Returns:
        A vector at right angles to both.

    Example:
        >>> print(pt.cross(pt.vector(1, 0, 0), pt.vector(0, 1, 0)))
        [0 0 1]
    """
    (ax, ay, az), (bx, by, bz) = a, b
    return vector(ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)


def norm(a: Any) -> Any:
    """Take the Euclidean length of a vector, or the Frobenius norm of a matrix.

    Args:
        a: A vector, a matrix or a tuple.

    Returns:
        The square root of the sum of the squares, which is added from the first on.

    Example:
        >>> print(pt.norm(pt.vector(3.0, 4.0)))
        5.0
    """
    flat = np.ravel(a)
    parts = flat.view(flat.real.dtype) if flat.dtype.kind in "fc" else flat.astype(np.float64)
    wide = parts.astype(np.promote_types(parts.dtype, np.float32))
    return parts.dtype.type(np.sqrt(dot(wide, wide)))
