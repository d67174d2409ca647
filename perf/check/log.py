"""`tests-ID.json`: how each step of a check has ended, and so where a later call goes on."""

from __future__ import annotations

import contextlib
import hashlib
import json
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from portable.algorithms.outputs import write_file
from portable.perf.results.reading import Session
from portable.runtime import tuning

from .steps import Kind, Step

FORMAT = 1
PASSED, UNFINISHED = "passed", "the process ended during this test"
_LONGEST_FAILURE = 12_000  # letters
_PACKAGES = ("portable", "portable.backends", "portable.algorithms", "portable.perf")
_LOGGED = (Kind.TEST, Kind.TIMING)


def _code_digest() -> str:
    """So that what other code gave is never taken for what this code gives."""
    folders = (Path(str(import_module(name).__file__)).parent for name in _PACKAGES)
    files = {
        path for folder in folders for kind in ("*.py", "sources/*") for path in folder.rglob(kind)
    }
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in files)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def _is_table(table: Any, of: type) -> bool:
    return isinstance(table, dict) and all(isinstance(value, of) for value in table.values())


def _logs_in(folder: Path) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Those that can be gone on with."""
    for path in sorted(folder.glob("tests-*.json")):
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            content = json.loads(path.read_bytes())
            places = (own for kind in _LOGGED for own in content[kind.value].values())
            if all(_is_table(own, str) for own in places) and _is_table(content["stops"], int):
                yield path, content


class Log:
    """It goes on with the folder's log of the same code on the same kind of machine, if any.

    It is saved before and after every step, so it also names one that took the machine down.
    """

    def __init__(self, folder: Path, session: Session) -> None:
        facts = {"format": FORMAT, "code": _code_digest(), "tuning": tuning.read()}
        facts |= {key: session[key] for key in ("versions", "hardware")}
        self.path = folder / f"tests-{session['id']}.json"
        self._content: dict[str, Any] = {**facts, "date": session["date"]}
        self._content |= {"tests": {}, "timings": {}, "stops": {}}
        for path, content in _logs_in(folder):
            if _identity(content) == _identity(facts):
                self.path, self._content = path, content

    def outcomes(self, kind: Kind) -> dict[str, dict[str, str]]:
        """By backend, and then by name."""
        return self._content[kind.value] if kind in _LOGGED else {}

    def outcome(self, step: Step) -> str | None:
        return self.outcomes(step.kind).get(step.place, {}).get(step.name)

    def note(self, step: Step, outcome: str | None) -> None:
        """With None, it is still to be done."""
        if step.kind not in _LOGGED:
            return
        own = self.outcomes(step.kind).setdefault(step.place, {})
        if outcome is None:
            own.pop(step.name, None)
        else:
            own[step.name] = _clipped(outcome)
        self.save()

    def stops(self, step: Step) -> int:
        """How often a call has ended in the middle of it."""
        return int(self._content["stops"].get(step.label, 0))

    def note_stop(self, step: Step) -> None:
        self._content["stops"][step.label] = self.stops(step) + 1
        self.note(step, None)

    def note_left(self, steps: int) -> None:
        self._content["steps left"] = steps
        self.save()

    def save(self) -> None:
        write_file(self.path, json.dumps(self._content, indent=1).encode())


def _identity(content: dict[str, Any]) -> tuple[Any, ...]:
    """A rented machine comes back with another kernel, or with a little more or less memory."""
    hardware = content.get("hardware")
    lasting = isinstance(hardware, dict) and hardware | {"system": "", "memory": ""}
    return lasting, *map(content.get, ("format", "code", "versions", "tuning"))


def _clipped(text: str) -> str:
    half = _LONGEST_FAILURE // 2
    return text if len(text) <= _LONGEST_FAILURE else f"{text[:half]}\n...\n{text[-half:]}"
