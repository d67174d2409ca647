"""One launch in the interpreter: its order, its checks, and the names that its code uses."""

from __future__ import annotations

import linecache
import random
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from portable.compiler import LIBRARY_FOLDERS, ir
from portable.compiler.sites import Check, Line
from portable.errors import RaceError

from .memory import Pointer, new_memory
from .races import WRITE, Access, Tracker


class UnwrittenError(RaceError):
    """Scratch is read before it is written, though the compiler left it uncleared."""


class _SharedLoop:
    def __init__(self) -> None:
        self.tracker, self.iteration = Tracker(), 0


class Run:
    def __init__(self, seed: int, name_group: Callable[[int], str]) -> None:
        self.shuffle = random.Random(seed).shuffle
        self.name_group, self.group = name_group, 0
        self.among_groups = Tracker()
        self.shared_loops: list[_SharedLoop] = []  # a `team.range`, and perhaps `team.lanes` in it

    def names(self) -> dict[str, Any]:
        return {
            "_range": range,
            "_team_range": self._team_range,
            "_private": lambda element, size: _Own(self, element, size).start,
            "_scratch": lambda element, size: _Scratch(self, element, size).start,
            "_check": _check,
            "_print": self._begin_line,
            "_print_word": self._add_word,
            "_breakpoint": breakpoint,
        }

    def _begin_line(self, line: Line, count: int) -> int:
        self._line, self._words, self._count = line, list[int](), count
        self._print_if_whole()
        return 0

    def _add_word(self, detail: None, place: int, word: int) -> None:
        self._words.append(word)
        self._print_if_whole()

    def _print_if_whole(self) -> None:
        if len(self._words) == self._count:
            print(self._line.text(iter(self._words)))

    def _team_range(self, *bounds: int) -> Iterator[int]:
        iterations = list(range(*bounds))
        self.shuffle(iterations)
        self.shared_loops.append(loop := _SharedLoop())
        for loop.iteration in iterations:
            yield loop.iteration
        self.shared_loops.pop()

    def check(self, address: int, kind: str, element: Any, *, is_global: bool) -> None:
        """`element` is a function that names what is at the address."""
        trackers = [
            (self.among_groups if is_global else None, self.group),
            *((loop.tracker, loop.iteration) for loop in self.shared_loops),
        ]
        for tracker, actor in trackers:
            if tracker is None:
                continue
            access = _access(actor, kind)
            if earlier := tracker.clash(address, access):
                inside = tracker is not self.among_groups
                both = [
                    f"{f'iteration {party.actor}' if inside else self.name_group(party.actor)}"
                    f" {party.kind} it:\n{_source(party)}"
                    for party in (earlier, access)
                ]
                where = (
                    f" in a team.{'range' if tracker is trackers[1][0] else 'lanes'} of team "
                    f"{self.group}"
                    if inside
                    else ""
                )
                raise RaceError("\n".join([f"a race on {element()}{where}", *both]))


def _access(actor: int, kind: str) -> Access:
    """The innermost frame of generated code, other than the library's own, made the access."""
    frame: Any = sys._getframe(3)
    while "_team_range" not in frame.f_globals or (
        frame.f_code.co_filename.startswith(LIBRARY_FOLDERS)
        and "_team_range" in frame.f_back.f_globals
    ):
        frame = frame.f_back
    return Access(actor, kind, frame.f_code.co_filename, frame.f_lineno, frame.f_code.co_name)


def _source(access: Access) -> str:
    text = linecache.getline(access.file, access.line).strip()
    return f'  File "{access.file}", line {access.line}, in {access.function}\n    {text}'


class Argument:
    """An array in global memory."""

    def __init__(
        self, run: Run, name: str, first: int, shape: Any, strides: Any, word: int
    ) -> None:
        self.word = word  # the bytes that a stride counts
        self.run, self.name, self.first, self.shape, self.strides = run, name, first, shape, strides

    def touch(self, pointer: Pointer, address: int, kind: str) -> None:
        def element() -> str:
            offsets = np.tensordot(self.strides, np.indices(self.shape), 1)
            past = (
                address - self.first
            ) // self.word - offsets  # a field lies past its record's start
            index = np.argwhere(past == past[past >= 0].min())[:1].ravel()
            return f"element {index.tolist()} of {self}"

        self.run.check(address, kind, element, is_global=True)

    def __str__(self) -> str:
        return f"View '{self.name}'"


class _Own:
    """A local array, which only one iteration can reach."""

    def __init__(self, run: Run, element: str, size: int) -> None:
        self.run = run
        self.memory, self.address = new_memory(size * ir.SCALARS[element].bits // 8)
        self.element = element

    @property
    def start(self) -> Pointer:
        return Pointer(self, self.address, self.element)

    def touch(self, pointer: Pointer, address: int, kind: str) -> None:
        pass

    def __str__(self) -> str:
        return "a local array"


class _Scratch(_Own):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._written: set[int] = set()

    def touch(self, pointer: Pointer, address: int, kind: str) -> None:
        def element() -> str:
            index = (address - pointer.origin) // pointer.size
            return f"element [{index}] of {pointer.element} scratch"

        self.run.check(address, kind, element, is_global=False)
        if kind == WRITE:
            self._written.add(address)
        elif address not in self._written:
            location = _source(_access(0, kind))
            raise UnwrittenError(
                f"team {self.run.group} {kind} {element()}, which is unwritten\n{location}"
            )

    def __str__(self) -> str:
        return "scratch"


def _check(check: Check, holds: bool, *numbers: int) -> None:
    if not holds:
        raise check.failure(numbers)
