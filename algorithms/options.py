"""Checks of the arguments that several functions take."""

from __future__ import annotations

import dataclasses
import numbers
import operator
from collections.abc import Collection
from typing import Any

import portable as pt


def option(default: Any, meaning: str) -> Any:
    """A field of a dataclass of options, from which a command makes a flag."""
    return dataclasses.field(default=default, metadata={"help": meaning})


def check_method(method: Any, methods: Collection[str], name: str = "method") -> None:
    if not isinstance(method, str) or method not in methods:
        raise pt.ArgumentError(f"{name} must be one of {', '.join(methods)}, not {method!r}")


def check_integer(name: str, value: Any, lowest: int, highest: int) -> None:
    if not isinstance(value, numbers.Integral) or not lowest <= int(value) <= highest:
        raise pt.ArgumentError(
            f"{name} must be an integer from {lowest:,} to {highest:,}, not {value!r}"
        )


def check_number(name: str, value: Any, lowest: float, highest: float) -> None:
    if not isinstance(value, numbers.Real) or not lowest <= float(value) <= highest:
        raise pt.ArgumentError(
            f"{name} must be a number from {lowest:g} to {highest:g}, not {value!r}"
        )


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
