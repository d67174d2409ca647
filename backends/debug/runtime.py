"""One launch in the interpreter: its order, its checks, and the names that its code uses."""

from __future__ import annotations

import linecache
import random
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from portable.compiler import LIBRARY_FOLDERS, ir
from portable.compiler.lowering.bounds import fault_at
from portable.errors import RaceError

from .memory import Pointer, new_memory
from .races import WRITE, Access, Tracker


class UnwrittenError(RaceError):
    """Scratch is read before it is written, so it holds whatever another team left there."""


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
            "_fault": _raise_fault,
            "_print": lambda pieces, *operands: _print(pieces, iter(operands)),
            "_breakpoint": breakpoint,
        }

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


def _raise_fault(site: Any, index: int, extent: int) -> None:
    raise fault_at(site, index, extent)


def _print(pieces: list[Any], operands: Iterator[Any]) -> None:
    def text(piece: Any) -> str:
        kind, detail = piece
        if kind == "number":
            value = next(operands)
            return format(value, detail) if detail else str(value)
        if kind == "array":
            pointer, *sizes = (next(operands) for _ in range(1 + 2 * detail))
            return str(pointer.as_array(tuple(sizes[:detail]), tuple(sizes[detail:])))
        if kind == "tuple":
            items = ", ".join(map(text, detail))
            return f"({items},)" if len(detail) == 1 else f"({items})"
        return "".join(map(text, detail)) if kind == "joined" else str(detail)

    print(*map(text, pieces))
