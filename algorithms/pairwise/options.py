"""Checks of the arguments that several functions take."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import portable as pt


def check_method(method: Any, methods: Sequence[str]) -> None:
    if not isinstance(method, str) or method not in methods:
        raise pt.ArgumentError(f"method must be one of {', '.join(methods)}, not {method!r}")


def whole_number(name: str, value: Any, lowest: int) -> int | None:
    """The value as an int, or None if it is None."""
    if value is None:
        return None
    if not hasattr(value, "__index__") or value < lowest:
        raise pt.ArgumentError(f"{name} must be an integer from {lowest} up, not {value!r}")
    return operator.index(value)


def size_option(name: str, value: Any) -> int | None:
    """The side of a block. One beyond the longest sequence is the whole table, however large."""
    size = whole_number(name, value, 1)
    return size and min(size, 1 << 30)
