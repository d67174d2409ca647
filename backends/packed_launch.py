"""Launching a program with more bytes of arguments than its device takes."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from portable.compiler import ir
from portable.compiler.passes import pipeline
from portable.runtime.backend import Backend, Buffer, Executable

if TYPE_CHECKING:
    from portable.compiler.program import Program

_ALIGNMENT = 128


def _word(value: Any, of: ir.Scalar) -> int:
    with np.errstate(over="ignore"):
        return int.from_bytes(of.dtype.type(value).tobytes(), "little")


class PackedLaunch(Executable):
    """Numbers go in a table, and arrays that share a buffer take one parameter between them.

    If the buffers are still too many, the smallest are copied into one, and back afterwards.
    """

    def __init__(
        self,
        backend: Backend,
        program: Program,
        most_bytes: int,
        buffer_behind: Callable[[Any], Buffer],
    ) -> None:
        super().__init__(program)
        self._backend, self._program = backend, program
        self._room, self._buffer_behind = most_bytes // 8 - 1, buffer_behind
        self._types = [parameter.type for parameter in program.entry.parameters]
        self._pointers = {
            place: of for place, of in enumerate(self._types) if isinstance(of, ir.Pointer)
        }
        self._built: dict[tuple[int, ...], Executable] = {}
        self.largest_group = self._executable((0,) * len(self._pointers)).largest_group

    def _executable(self, buffer_of: tuple[int, ...]) -> Executable:
        if buffer_of not in self._built:
            packed = pipeline.run(pipeline.PACKING, self._program, buffer_of)
            self._built[buffer_of] = self._backend.build(packed)
        return self._built[buffer_of]

    def _gathered(self, handles: list[Any]) -> tuple[Buffer | None, dict[Any, tuple[Buffer, int]]]:
        """A copy of the buffers for which there is no parameter, and where each is in it."""
        backend, room = self._backend, self._room
        if len(handles) <= room:
            return None, {}
        buffers = sorted(map(self._buffer_behind, handles), key=lambda field: -field.size)
        moved, end = {}, 0
        for buffer in buffers[room - 1 :]:
            moved[buffer.handle] = buffer, end
            end += -(-buffer.size // _ALIGNMENT) * _ALIGNMENT
        joined = backend.allocate(end, "a copy of a launch's many arrays")
        for buffer, start in moved.values():
            backend.copy(joined, start, buffer, 0, buffer.size)
        return joined, moved

    def launch(
        self, groups: int, size: int, arguments: tuple[Any, ...], threads: int | None
    ) -> None:
        backend, handles = self._backend, {place: arguments[place] for place in self._pointers}
        joined, moved = self._gathered(list(dict.fromkeys(handles.values())))
        table, passed, buffer_of = [], dict[Any, int](), []
        for value, of in zip(arguments, self._types, strict=True):
            if isinstance(of, ir.Scalar):
                table.append(_word(value, of))
                continue
            handle, start = (
                (joined.handle, moved[value][1]) if joined and value in moved else (value, 0)
            )
            table.append(start)
            buffer_of.append(passed.setdefault(handle, len(passed)))
        words = np.array(table, np.uint64).view(np.uint8)
        held = backend.allocate(words.nbytes, "a launch's arguments", words)
        self._executable(tuple(buffer_of)).launch(groups, size, (held.handle, *passed), threads)
        writes = self._program.entry.writes
        written = {handles[place] for place, of in self._pointers.items() if of.origins & writes}
        for buffer, start in (moved[field] for field in written if field in moved):
            assert joined is not None
            backend.copy(buffer, 0, joined, start, buffer.size)
