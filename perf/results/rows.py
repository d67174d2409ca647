"""One measurement, and its line in `results.csv`."""

from __future__ import annotations

import csv
import dataclasses
import io
import math
import re
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

FORMAT = 3
PORTABLE, NATIVE, BENCH = "portable", "native", "bench"
PLAIN = "textbook"  # the variant that a newcomer would write on the layer
THREADS = f"{BENCH}: threads"  # the experiment of what ran on fewer threads than its benchmark had
DISTURBED, UNSTEADY, WIDE = "disturbed", "unsteady", "wide"  # why a figure may be uncertain
_FORMULA_STARTS = ("=", "+", "-", "@", "'")
_TRUTHS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_NUMBER = re.compile(r"(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?")
_OWN_WORDS = {  # in any case
    "variant": (PORTABLE, NATIVE, PLAIN),
    "backend": ("numba", "opencl", "cuda"),
    "experiment": (BENCH,),
}


@dataclasses.dataclass
class Row:
    problem: str
    size: int
    backend: str
    variant: str
    threads: int
    seconds: float | None = None  # a wrong result has none
    correct: bool = True
    repeat: int = 0
    experiment: str = BENCH
    input: str = ""
    dissimilarity: float | None = None  # percent
    options: str = ""  # "name=value", with spaces between
    seed: int | None = None
    held_out: bool = False
    value: float | None = None
    work: float | None = None
    unit: str = ""
    bytes: float | None = None
    compile_seconds: float | None = None
    launch_seconds: float | None = None
    transfer_seconds: float | None = None
    run_seconds: float | None = None
    device: str = ""
    note: str = ""
    session: str = ""
    # From format 2 on:
    flops: float | None = None
    cold_seconds: float | None = None  # of one run after a pause
    load: float | None = None  # the share of the processor that other programs took meanwhile
    uncertain: str = ""
    processor: str = ""
    compiler: str = ""
    vector_bits: int | None = None
    # From format 3 on:
    device_seconds: float | None = None  # of the same run, by a GPU's own clock
    float_bits: int | None = None  # of the numbers that its `flops` are on
    yardstick_seconds: float | None = None  # of a fixed loop, timed beside an experiment's run
    format: int = FORMAT
    check: str = ""

    def __post_init__(self) -> None:
        # As they will be read back, even after a spreadsheet has saved them.
        for name, kind in _KINDS.items():
            value = getattr(self, name)
            if kind == "str":
                setattr(self, name, plain_text(value))
            elif kind == "float" and value is not None:
                setattr(self, name, float(_number(value, name)))

    @property
    def setting(self) -> tuple[Any, ...]:
        """What repeats of one measurement have in common."""
        return tuple(getattr(self, name) for name in SETTING)

    def checksum(self) -> str:
        """Of the columns that its own format has."""
        cells = self._cells(_EARLIER_COLUMNS.get(self.format, COLUMNS[:-1]))
        return f"c{zlib.crc32(chr(0).join(cells).encode()):08x}"

    def _cells(self, columns: Iterable[str]) -> list[str]:
        values = ((name, getattr(self, name)) for name in columns)
        return [
            "" if value is None else _number(value, name) if type(value) is float else str(value)
            for name, value in values
        ]

    def line(self) -> str:
        return csv_line(self._cells(COLUMNS))


COLUMNS = tuple(field.name for field in dataclasses.fields(Row))
REQUIRED = COLUMNS[:7]
_EARLIER_COLUMNS = {
    1: (*COLUMNS[: COLUMNS.index("flops")], "format"),
    2: (*COLUMNS[: COLUMNS.index("device_seconds")], "format"),
}
SETTING = (
    "experiment", "problem", "options", "input", "size", "dissimilarity", "backend", "threads",
    "variant",
)  # fmt: skip
_KINDS = {field.name: str(field.type).split()[0] for field in dataclasses.fields(Row)}


def _number(value: float, column: str) -> str:
    is_exact = column == "value" and value == int(value)
    return str(int(value)) if is_exact else f"{value:.5g}"


def plain_text(text: Any) -> str:
    return " ".join(
        "".join(letter if letter.isprintable() else " " for letter in str(text)).split()
    )


def csv_line(cells: Iterable[str]) -> str:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    line = io.StringIO()
    guarded = (f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell for cell in cells)
    csv.writer(line, lineterminator="\n").writerow(guarded)
    return line.getvalue()


def _without_groups(cell: str, decimal_mark: str) -> str:
    """A number such as 1,000 or 1'000'000.5 without the marks between its thousands."""
    marks = ".,' \u2019\u00a0\u202f".replace(decimal_mark, "")
    grouped = re.fullmatch(rf"([1-9]\d{{0,2}}(?:[{marks}]\d{{3}})+)([{decimal_mark}]\d*)?", cell)
    return re.sub(r"\D", "", grouped[1]) + (grouped[2] or "") if grouped else cell


def _parsed(name: str, cell: str, decimal_mark: str) -> Any:
    kind = _KINDS[name]
    if kind == "str":
        if cell.lower().partition(":")[0] in _OWN_WORDS.get(name, ()):
            return cell.lower()
        return cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell
    if kind == "bool" and cell.lower() in _TRUTHS:
        return _TRUTHS[cell.lower()]
    if kind != "bool" and _NUMBER.fullmatch(digits := _without_groups(cell, decimal_mark)):
        number = float(digits.replace(",", "."))
        if kind == "float" and math.isfinite(number):
            return number
        if number.is_integer():
            return int(number)
    wanted = {"bool": "true or false", "int": "a whole number", "float": "a number from 0 up"}[kind]
    raise ValueError(f"{name} is {cell[:40]!r}, not {wanted}")


def parse_row(cells: Mapping[str, str], decimal_mark: str = ".") -> Row:
    """Raises `ValueError` with the cause."""
    values = {name: _parsed(name, cells[name], decimal_mark) for name in COLUMNS if cells.get(name)}
    is_wrong = values.get("correct") is False
    for name in REQUIRED:
        if name not in values and not (name == "seconds" and is_wrong):
            raise ValueError(f"{name} is missing")
    for name in ("threads", *(["seconds"] if not is_wrong else [])):
        if not values[name]:
            raise ValueError(f"{name} is 0")
    return Row(**values)
