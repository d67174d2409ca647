"""Every exception that the library raises on purpose."""

from __future__ import annotations

from typing import NamedTuple


class SourceLocation(NamedTuple):
    """A span of one line of a kernel's source. Columns count characters from zero."""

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
    """The base of all of the library's errors. Its message names the cause.

    Example:
        >>> try:
        ...     pt.View.zeros(-1)
        ... except pt.PortableError as error:
        ...     print(error)
        a shape cannot be negative: (-1,)
    """


class KernelError(PortableError):
    """A kernel is not valid, or does not suit its arguments.

    Attributes:
        cause: What is wrong, and what to write in its place.
        locations: The faulty line, and then the calls that led to it.

    Example:
        >>> pt.parallel_for(3, pt.kernel(lambda i: misspelt))
        Traceback (most recent call last):
        portable.errors.KernelError: name 'misspelt' is not defined...
    """

    def __init__(self, cause: str, *locations: SourceLocation) -> None:
        super().__init__(cause, *locations)
        self.cause = cause
        self.locations = locations

    def __str__(self) -> str:
        fault = [self.cause, *map(str, self.locations[:1])]
        return "\n".join([*fault, *(f"called from\n{location}" for location in self.locations[1:])])


class BackendUnavailableError(PortableError):
    """A backend or device cannot be used here. The message says what to install or change.

    Example:
        >>> pt.get_backend("abacus")
        Traceback (most recent call last):
        portable.errors.BackendUnavailableError: there is no backend 'abacus' ...
    """


class BackendError(PortableError):
    """A device, or its compiler, failed. The message has the driver's own words.

    Example:
        >>> issubclass(pt.DeviceMemoryError, pt.BackendError)
        True
    """


class DeviceMemoryError(BackendError, MemoryError):
    """A View does not fit in the device's memory. The process can go on.

    Example:
        >>> pt.View.empty(2**60)
        Traceback (most recent call last):
        portable.errors.DeviceMemoryError: a View of ... bytes does not fit ...
    """


class ArgumentError(PortableError, ValueError, TypeError):
    """A function of the library was given something that it cannot take.

    It is both a `ValueError` and a `TypeError`.

    Example:
        >>> pt.TeamPolicy(4, team_size=0)
        Traceback (most recent call last):
        portable.errors.ArgumentError: team_size must be at least 1, not 0
    """


class InputError(PortableError, ValueError):
    """A file or a sequence cannot be read as what it should be.

    Example:
        >>> from portable.algorithms import read_sequences
        >>> read_sequences("absent.fa")
        Traceback (most recent call last):
        portable.errors.InputError: absent.fa: ...
    """


class InputWarning(UserWarning):
    """A file has been read, but perhaps not as it was meant."""


class BoundsError(PortableError, IndexError):
    """An index lies outside a View or, in a kernel, outside any array, tuple or vector.

    Example:
        >>> pt.View.zeros(3)[5]
        Traceback (most recent call last):
        portable.errors.BoundsError: index 5 is out of range ...
    """


class KernelAssertionError(PortableError, AssertionError):
    """An `assert` in a kernel failed.

    Example:
        >>> @pt.kernel
        ... def small(i):
        ...     assert i < 2, "too large"
        >>> pt.parallel_for(3, small)
        Traceback (most recent call last):
        portable.errors.KernelAssertionError: an assertion failed: too large...
    """


class KernelValueError(KernelError, KernelAssertionError, ValueError):
    """A kernel met a value that Python would refuse, such as a row of the wrong length.

    Example:
        >>> pt.parallel_reduce(3, pt.kernel(lambda i: 2 ** (1 - i)))
        Traceback (most recent call last):
        portable.errors.KernelValueError: an integer has no negative power...
    """


class KernelZeroDivisionError(PortableError, ZeroDivisionError):
    """A kernel divided an integer by 0.

    Example:
        >>> pt.parallel_reduce(3, pt.kernel(lambda i: 7 // i))
        Traceback (most recent call last):
        portable.errors.KernelZeroDivisionError: an integer is divided by 0...
    """


class KernelOverflowError(PortableError, OverflowError):
    """A number does not fit where it is to be kept, such as a scan's `out`.

    Example:
        >>> pt.parallel_scan(4, pt.kernel(lambda i: 100), out=np.zeros(4, np.int8))
        Traceback (most recent call last):
        portable.errors.KernelOverflowError: the scan reaches a value...
    """


class KernelUnboundError(PortableError, UnboundLocalError):
    """A kernel read a variable that had no value yet.

    Example:
        >>> @pt.kernel
        ... def last_below(i):
        ...     for j in range(i):
        ...         last = j
        ...     return last
        >>> pt.parallel_reduce(3, last_below)
        Traceback (most recent call last):
        portable.errors.KernelUnboundError: 'last' has no value here...
    """


class CapacityError(PortableError):
    """A `pt.std.HashMap` was given more keys than its capacity.

    Example:
        >>> few = pt.std.HashMap(2, pt.int32, pt.int32)
        >>> pt.parallel_for(3, lambda i: few.insert(i, i))
        >>> few.items()
        Traceback (most recent call last):
        portable.errors.CapacityError: ...
    """


class RaceError(PortableError):
    """Two iterations touch one element, and at least one of them writes it.

    Every backend refuses a race that the range and the shapes make certain. Only the debug backend
    finds one that the data decides.

    Example:
        >>> @pt.kernel
        ... def clash(i, x):
        ...     x[i // 2] = i
        >>> pt.parallel_for(2, clash, np.zeros(1))
        Traceback (most recent call last):
        portable.errors.CertainRaceError: items 0 and 1 ...
    """


class CertainRaceError(KernelError, RaceError):
    """A race that can be seen before the launch, and so is refused on every backend."""


class RankError(PortableError):
    """Another MPI rank failed, or did not make a call that every rank must make.

    Example:
        >>> try:
        ...     with pt.mpi.Ranks() as ranks:
        ...         print(ranks.allgather("well"))
        ... except pt.RankError as error:
        ...     print("another rank failed:", error)
        ['well']
    """
