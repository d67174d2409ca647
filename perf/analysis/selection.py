"""Choosing rows by conditions such as `size>=1000` or `problem=dp,ukkonen`."""

from __future__ import annotations

import contextlib
import operator
import re
from collections.abc import Callable, Iterable
from typing import Any

import portable as pt
from portable.perf.results.rows import COLUMNS, Row

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def _typed(text: str) -> float | str:
    with contextlib.suppress(ValueError):
        return float(text)
    return text


def options_of(row: Row) -> dict[str, float | str]:
    pairs = re.findall(r"(\w+)=(.*?)(?= \w+=|$)", row.options)
    return {name: _typed(value) for name, value in pairs if name not in COLUMNS}


def fields_of(row: Row) -> dict[str, Any]:
    """Its columns, and each of its options as one more."""
    return vars(row) | options_of(row)


def check_columns(names: Iterable[str], rows: list[Row]) -> None:
    known = [*COLUMNS, *sorted({name for row in rows for name in options_of(row)})]
    for name in names:
        if name not in known:
            raise pt.ArgumentError(f"there is no column {name!r}, only {', '.join(known)}")


def _test(relation: str, wanted: str) -> Callable[[Any], bool]:
    if relation in _ORDERS:
        if isinstance(limit := _typed(wanted), str):
            raise pt.ArgumentError(f"{relation} needs a number, not {wanted!r}")
        return lambda value: isinstance(value, int | float) and _ORDERS[relation](value, limit)
    choices = {_typed(word.strip().lower()) for word in (wanted, *wanted.split(","))}
    return lambda value: (_typed(str(value).lower()) in choices) != (relation == "!=")


def select(rows: list[Row], conditions: Iterable[str]) -> list[Row]:
    for condition in conditions:
        if not (parts := re.fullmatch(r"\s*(\w+)\s*(==?|!=|<=?|>=?)\s*(.*?)\s*", condition)):
            raise pt.ArgumentError(f"expected a condition such as size>=1000, not {condition!r}")
        check_columns([parts[1]], rows)
        test = _test(parts[2], parts[3])
        rows = [row for row in rows if test(fields_of(row).get(parts[1]))]
        if not rows:
            raise pt.ArgumentError(f"no row is left after {condition!r}")
    return rows
