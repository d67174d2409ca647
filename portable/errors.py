"""Every exception that the library raises on purpose."""

from __future__ import annotations

from typing import NamedTuple


class Place(NamedTuple):
    """A stretch of one line of a kernel's source. Columns count characters from zero."""

    file: str
    line: int
    start: int
    end: int
    text: str
    function: str

    def __str__(self) -> str:
        shown = self.text.strip()
        indent = len(self.text) - len(self.text.lstrip())
        caret = " " * (self.start - indent) + "^" * max(1, self.end - self.start)
        heading = f'  File "{self.file}", line {self.line}, in {self.function}'
        return f"{heading}\n    {shown}\n    {caret}" if shown else heading


class PortableError(Exception):
    """The base of all of the library's errors."""


class KernelError(PortableError):
    """A kernel is not valid, or does not suit its arguments.

    `places` runs from the fault itself out through the calls that led to it.
    """

    def __init__(self, cause: str, *places: Place) -> None:
        super().__init__(cause, *places)
        self.cause = cause
        self.places = places

    def __str__(self) -> str:
        fault = [self.cause, *map(str, self.places[:1])]
        return "\n".join([*fault, *(f"called from\n{place}" for place in self.places[1:])])


class BackendUnavailableError(PortableError):
    """A backend or device cannot be used here. The message says what to install or change."""


class BackendError(PortableError):
    """A device, or its compiler, failed."""


class DeviceMemoryError(BackendError, MemoryError):
    """A View does not fit in the device's memory."""


class ArgumentError(PortableError, ValueError, TypeError):
    """A function of the library was given something that it cannot take."""


class InputError(PortableError, ValueError):
    """A file or a sequence cannot be read as what it should be."""


class BoundsError(PortableError, IndexError):
    """An index lies outside a View."""


class RaceError(PortableError):
    """Two iterations touch one element, and at least one of them writes it."""


class RankError(PortableError):
    """Another MPI rank failed, or did not make a call that every rank must make."""
