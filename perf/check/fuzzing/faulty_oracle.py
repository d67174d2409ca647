"""What Python makes of a faulty program: which items fail and where, and who shares an element."""

from __future__ import annotations

import sys
import traceback
from collections.abc import Iterator
from types import CodeType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

_FILE = "<a faulty program in Python>"


class _Last(int):
    """The constant -1, which alone counts from the end."""


class Touch(NamedTuple):
    actor: tuple[int, ...]  # the item, and perhaps a `team.range` and its iteration
    line: int
    is_write: bool

    def may_meet(self, other: Touch) -> bool:
        if self.actor[0] != other.actor[0]:
            return True
        return self.actor[1:2] == other.actor[1:2] and self.actor != other.actor


class Outcome(NamedTuple):
    failing_lines: set[int]
    results: list[Any]
    touches: dict[str, dict[int, set[Touch]]]  # of each element of some arrays

    def meetings(self, array: str) -> Iterator[Touch]:
        """The writes to an element that someone else touches too."""
        for touches in self.touches[array].values():
            yield from (x for x in touches if x.is_write and any(map(x.may_meet, touches)))


class _Run:
    def __init__(self) -> None:
        self.actor: tuple[int, ...] = ()
        self._loops = 0

    def team_range(self, *bounds: Any) -> Iterator[int]:
        item, self._loops = self.actor[0], self._loops + 1
        loop = self._loops
        for iteration in range(*bounds):
            self.actor = item, loop, iteration
            yield iteration
        self.actor = (item,)


class _Array:
    """As NumPy's, but an index that is worked out cannot be negative."""

    def __init__(self, data: Any, run: _Run, touches: dict[int, set[Touch]] | None = None) -> None:
        self._data, self._run, self._touches, self.shape = data, run, touches, data.shape

    def __len__(self) -> int:
        return len(self._data)

    def __iter__(self) -> Iterator[Any]:
        yield from self._data

    def _note(self, key: Any, *, is_write: bool) -> None:
        for index, length in zip(
            key if isinstance(key, tuple) else (key,), self.shape, strict=False
        ):
            if not (isinstance(index, slice | _Last) or 0 <= index < length):
                raise IndexError(index)
        if self._touches is not None:
            touch = Touch(self._run.actor, sys._getframe(2).f_lineno, is_write)
            self._touches.setdefault(int(key), set()).add(touch)

    def __getitem__(self, key: Any) -> Any:
        self._note(key, is_write=False)
        found = self._data[key]
        return _Array(found, self._run) if isinstance(found, np.ndarray) else found

    def __setitem__(self, key: Any, value: Any) -> None:
        self._note(key, is_write=True)
        self._data[key] = value


def compiled(source: str) -> CodeType:
    return compile(source, _FILE, "exec")


def in_python(
    code: CodeType, name: str, items: range, arguments: dict[str, Any], *, teams: bool
) -> Outcome:
    """It changes the arrays among the arguments. An item that fails does not stop the others."""
    run, outcome = _Run(), Outcome(set(), [], {"tally": {}, "shared": {}})

    def zeros(size: int, _: object) -> _Array:
        return _Array(np.zeros(size, np.int64), run)

    language = SimpleNamespace(
        func=lambda function: function, kernel=lambda function: function, int64=np.int64,
        int8=lambda x: np.int64(x).astype(np.int8), local=zeros,
    )  # fmt: skip
    scope: dict[str, Any] = {"pt": language, "LAST": _Last(-1)}
    exec(code, scope)
    given = [
        _Array(value, run, outcome.touches.get(key))
        if isinstance(value, np.ndarray)
        else np.int64(value)
        for key, value in arguments.items()
    ]
    team = [SimpleNamespace(range=run.team_range, scratch=zeros)] if teams else []
    for item in items:
        run.actor = (item,)
        try:
            with np.errstate(over="ignore", divide="raise"):
                outcome.results.append(scope[name](*team, np.int64(item), *given))
        except (
            IndexError,
            AssertionError,
            ArithmeticError,
            ValueError,
            UnboundLocalError,
        ) as error:
            frames = traceback.extract_tb(error.__traceback__)
            outcome.failing_lines.add([x.lineno or 0 for x in frames if x.filename == _FILE][-1])
    return outcome
