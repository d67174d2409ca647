"""A file of gap costs: a length and its cost on each line, or the costs alone from length 1."""

from __future__ import annotations

import bisect
import math
import re
from collections.abc import Callable

from portable import InputError
from portable.algorithms.reading import StrPath, display_name, read_text


def as_cost(text: str) -> int | float:
    """A whole number stays an int, so that whole costs give a whole result."""
    value = float(text)
    if math.isnan(value) or value == -math.inf:
        raise ValueError(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _fields(line: str) -> list[str]:
    """Where semicolons, tabs or spaces part the fields, a comma inside one is a decimal point."""
    line = line.partition("#")[0].replace('"', "").replace("\u2212", "-").strip().strip(",;")
    separator = r"\s*;\s*|\s+" if re.search(r";|[^,\s]\s+[^,\s]", line) else r"\s*,\s*"
    return [field.replace(",", ".") for field in re.split(separator, line.strip()) if field]


def _names(heading: str) -> list[str]:
    return re.split(r"[,;\t]" if re.search(r"[,;\t]", heading) else r"\s+", heading.lower().strip())


def _by_name(fields: list[str], names: list[str]) -> list[str]:
    """The length and the cost, if a heading names the length."""
    lengths, costs = ([n for n, name in enumerate(names) if key in name] for key in ("len", "cost"))
    if not lengths:
        return fields
    if len(fields) > len(names):  # a number may have fallen apart at its thousands
        raise ValueError(fields)
    other = next(place for place in (*costs, 0, 1) if place != lengths[0])
    return [fields[lengths[0]], fields[other]]


def _entries(path: StrPath) -> dict[int, int | float]:
    costs: dict[int, int | float] = {}
    widths = set()
    names: list[str] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        fields, place = _fields(line), f"{display_name(path)}, line {number}"
        is_heading = not costs and fields and re.match(r"(?!inf)[^\W\d]", fields[0], re.IGNORECASE)
        if not fields or is_heading:
            names = _names(line) if is_heading else names
            continue
        try:
            fields = _by_name(fields, names)
            *given, cost = map(as_cost, fields)
            [length] = given or [len(costs) + 1]
        except (ValueError, IndexError):
            raise InputError(
                f"{place}: expected a length and a cost, not {line.strip()[:40]!r}"
            ) from None
        widths.add(len(fields))
        if len(widths) > 1:
            raise InputError(f"{place}: some lines have a length and a cost, and some only a cost")
        if not isinstance(length, int) or length < 0 or length in costs:
            raise InputError(
                f"{place}: the length {fields[0]} is repeated, or is not a whole number"
            )
        costs[length] = cost
    return costs


def read_gap_table(path: StrPath) -> Callable[[int], int | float]:
    """Lengths that are not listed lie on the line through their neighbours, or the last two."""
    costs = _entries(path)
    costs.pop(0, None)
    if 1 not in costs or len(costs) < 2:
        raise InputError(f"{display_name(path)}: a table of gap costs needs length 1 and one more")
    lengths = sorted(costs)

    def cost(length: int) -> int | float:
        if length in costs:
            return costs[length]
        after = min(bisect.bisect(lengths, length), len(lengths) - 1)
        low, high = lengths[after - 1], lengths[after]
        if math.inf in (costs[low], costs[high]):
            return math.inf
        value = costs[low] + (costs[high] - costs[low]) * (length - low) / (high - low)
        return int(value) if value.is_integer() else value

    return cost
