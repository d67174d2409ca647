"""Reading folders of results, and naming every row that is damaged, changed or missing."""

from __future__ import annotations

import collections
import contextlib
import csv
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import portable as pt
from portable.algorithms.reading import display_name, read_text

from .rows import COLUMNS, FORMAT, REQUIRED, SETTING, Row, parse_row

RESULTS, MANIFEST = "results.csv", "manifest.json"
# What a report reads of each variant that `portable bench --counts` has recorded.
COUNTS = (
    "correct", "instructions", "wide_instructions", "divisions", "sectors", "sectors_read",
    "sectors_written", "bank_conflicts", "barriers", "shuffles", "global_atomics", "shared_atomics",
    "busy_warps", "launches", "waits",
)  # fmt: skip
Session = dict[str, Any]  # what one command recorded of itself


@dataclass
class Results:
    rows: list[Row] = field(default_factory=list)
    sessions: list[Session] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    is_merged: bool = False  # so that it holds nothing of its own

    def missing(self) -> Iterator[str]:
        """A benchmark owes its own rows. An experiment's may come from any session."""
        present = {(row.setting, row.repeat, own) for row in self.rows for own in (row.session, "")}
        latest = {
            name: session["id"] for session in self.sessions for name in session["experiments"]
        }
        for session in self.sessions:
            owner = "" if session["experiments"] else session["id"]
            for *setting, repeats in session["expected"]:
                absent = [n for n in range(repeats) if (tuple(setting), n, owner) not in present]
                if absent and (owner or latest.get(setting[0]) == session["id"]):
                    which = f"all {repeats}" if len(absent) == repeats > 1 else str(absent)[1:-1]
                    noun = "repeats" if len(absent) > 1 else "repeat"
                    yield f"{describe(setting)}: missing {noun} {which}"


def describe(setting: Iterable[Any]) -> str:
    named = dict(zip(SETTING, setting, strict=True))
    parts = [named[name] for name in ("experiment", "problem", "options", "input")]
    parts.append(f"size {named['size']:,}")
    if named["dissimilarity"] is not None:
        parts.append(f"{named['dissimilarity']:g}% dissimilar")
    parts.append(f"{named['variant']} on {named['backend']}")
    parts.append(f"{named['threads']} thread{'s' if named['threads'] > 1 else ''}")
    return ", ".join(filter(None, parts))


def _refuse_newer(path: Path, version: int) -> None:
    if version > FORMAT:
        raise pt.InputError(
            f"{display_name(path)}: it has format {version}, from a later release: upgrade portable"
        )


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(str(error)) from None
    return [cell.strip() for cell in cells]


def _heading(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """Its line number, delimiter and names. A title may stand above it."""
    lacking = list(REQUIRED)
    for number, line in enumerate(lines[:20], 1):
        delimiter = max(",;\t|", key=line.count)
        names = [re.sub(r"\W+", "_", name.strip(' "').lower()) for name in line.split(delimiter)]
        lacking = min(lacking, [name for name in REQUIRED if name not in names], key=len)
        if not lacking:
            return number, delimiter, names
    raise pt.InputError(f"{display_name(path)}: its heading lacks {', '.join(lacking)}")


def _decimal_mark(lines: list[str], delimiter: str, names: list[str]) -> str:
    """That of most times, since "1,000" alone could be one or a thousand."""
    marks: collections.Counter[str] = collections.Counter()
    for line in lines[:200]:
        with contextlib.suppress(ValueError, IndexError):
            marks.update(re.findall("[.,]", _cells(line, delimiter)[names.index("seconds")])[-1:])
    return max(marks, key=marks.__getitem__, default="," if delimiter == ";" else ".")


def _read_rows(path: Path, faults: list[str]) -> Iterator[Row]:
    # A crash can leave zeros in a file, and they should cost only their own rows.
    lines, seen = read_text(path, may_have_zeros=True).split("\n"), set[str]()
    first, delimiter, names = _heading(path, lines)
    decimal_mark = _decimal_mark(lines[first:], delimiter, names)
    repeats: collections.Counter[Any] = collections.Counter()
    for number, line in enumerate(lines[first:], first + 1):
        if not line.strip(f' \t"{delimiter}'):
            continue
        place = f"{display_name(path)}, line {number}"
        try:
            cells = _cells(line, delimiter)
            named = dict(zip(names, cells, strict=False))
            # A later release's row has its checksum, which a spreadsheet's row of totals lacks.
            is_ours = not seen or re.fullmatch(r"c[0-9a-f]+", named.get("check", ""), re.I)
            if is_ours and re.fullmatch(r"\d\d?", named.get("format", "")):
                _refuse_newer(path, int(named["format"]))
            if len(cells) < len(list(filter(None, names))) or any(cells[len(names) :]):
                raise ValueError(f"it has {len(cells)} fields, not {len(names)}")
            row = parse_row(named, decimal_mark)
            if number == len(lines) and "check" in names and len(row.check) < len(row.checksum()):
                raise ValueError("it is cut short")
        except pt.InputError:
            raise
        except ValueError as error:
            faults.append(f"{place}: corrupt, and left out: {error}")
            continue
        if "repeat" not in names:
            row.repeat = repeats[row.setting, row.device]
            repeats[row.setting, row.device] += 1
        if row.check and row.check != row.checksum():
            faults.append(f"{place}: changed since it was written, and used as it stands")
        if row.line() in seen:
            faults.append(f"{place}: a copy of an earlier row, and left out")
            continue
        seen.add(row.line())
        yield row


def _check_counts(counts: Any) -> None:
    texts, numbers = [counts["target"], counts["nvrtc"]], []
    for case in counts["cases"]:
        texts.append(case["case"])
        numbers += [own[key] for own in case["variants"].values() for key in COUNTS]
        for own in case["variants"].values():
            if "round_trips" in own:  # which the first releases did not count
                numbers += own["loads"], own["round_trips"]
        numbers.append(case["size"])
    is_text = all(isinstance(text, str) for text in texts)
    if not (is_text and all(isinstance(number, int) and 0 <= number < 2**63 for number in numbers)):
        raise ValueError("a session's counts are damaged")


def _checked_session(session: Any) -> Session:
    kinds = {"id": str, "date": str, "command": str, "hardware": dict, "versions": dict}
    kinds |= {"inputs": dict, "experiments": dict, "expected": list, "tables": list}
    if not all(isinstance(session[name], kind) for name, kind in kinds.items()):
        raise ValueError("a session is incomplete")
    for *setting, repeats in session["expected"]:
        describe(setting), hash(tuple(setting)), range(repeats)
    is_even = all(len(set(map(len, rows))) == 1 for _, *rows in session["tables"])
    if not (is_even and all("seed" in own for own in session["experiments"].values())):
        raise ValueError("a session is damaged")
    if not all(isinstance(session.get(name, {}), dict) for name in ("tools", "absent")):
        raise ValueError("a session is damaged")
    if "counts" in session:
        _check_counts(session["counts"])
    return dict(session)


def _read_manifest(path: Path, results: Results) -> None:
    try:
        manifest = json.loads(read_text(path))
        version = int(manifest["format"])
        if version <= FORMAT:
            results.sessions = list(map(_checked_session, manifest["sessions"]))
            results.is_merged = manifest.get("merged") is True
    except (
        pt.InputError,
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ):
        results.faults.append(f"{display_name(path)}: unreadable, so missing rows go unnoticed")
    else:
        _refuse_newer(path, version)


def read_folder(path: Path) -> Results:
    """`path` is a folder, or the table in it."""
    table = path / RESULTS if path.is_dir() else path
    if path.is_dir() and not table.exists():
        raise pt.InputError(f"{display_name(path)}: there is no {RESULTS} in this folder")
    results = Results()
    results.rows = list(_read_rows(table, results.faults))
    if table.name == RESULTS and table.with_name(MANIFEST).exists():
        _read_manifest(table.with_name(MANIFEST), results)
    return results


def load(paths: Iterable[Path]) -> Results:
    """Several folders as one. Rows that two of them share count once."""
    rows, sessions, faults = dict[str, Row](), dict[str, Session](), list[str]()
    paths = list(paths)
    for path in paths:
        own = read_folder(path)
        faults += [*own.faults, *(f"{display_name(path)}: {lack}" for lack in own.missing())]
        rows |= {row.line(): row for row in own.rows}
        sessions |= {session["id"]: session for session in own.sessions}
    if not rows and not any("counts" in session for session in sessions.values()):
        cause = f" ({faults[0]})" if faults else ""
        raise pt.InputError(f"{', '.join(map(display_name, paths))}: no row can be used{cause}")
    return Results(list(rows.values()), list(sessions.values()), faults)


def table_text(rows: Iterable[Row]) -> str:
    return ",".join(COLUMNS) + "\n" + "".join(row.line() for row in rows)
