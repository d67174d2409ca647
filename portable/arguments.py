"""Turning a launch's arguments into a key that selects the code, and the values that it takes."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from . import layout as layouts
from .view import View

if TYPE_CHECKING:
    from numpy.typing import NDArray

# `array.ctypes.data` takes as long as a whole launch. NumPy's C API fixes the pointer's place as
# the first field after the object's header, so read it from there.
read_pointer = ctypes.c_size_t.from_address
DATA_FIELD = object.__basicsize__
_LOWEST, _HIGHEST = -(2**63), 2**63 - 1


def address_of(array: NDArray[Any]) -> int:
    return read_pointer(id(array) + DATA_FIELD).value


def steps_of(array: NDArray[Any]) -> layouts.Shape:
    size = array.itemsize or 1
    return tuple([stride // size for stride in array.strides])


def scan(arguments: Sequence[Any], key: list[Any], values: list[Any]) -> None:
    """Add to both lists. This runs at every launch, so it leaves all checks to the first."""
    for argument in arguments:
        kind = type(argument)
        if kind is View:
            key.append(argument.kind)
            values += argument.fields
        elif kind is float or (kind is int and _LOWEST <= argument <= _HIGHEST):
            key.append(kind)
            values.append(argument)
        elif isinstance(argument, np.ndarray):
            address = read_pointer(id(argument) + DATA_FIELD).value
            flags = argument.flags.num
            if flags & 1 and argument.ndim == 1:  # contiguous
                key.append((argument.dtype, flags))
                values += (address, 0, len(argument), 1, address, address + argument.nbytes)
            else:
                steps, size = steps_of(argument), argument.itemsize
                low, high = layouts.span(argument.shape, argument.strides)
                key.append((argument.dtype, flags, len(steps), layouts.unit_axis(steps)))
                values += (address, 0, *argument.shape, *steps)
                values += (address + low, address + high + size - 1 if high else address)
        elif isinstance(argument, np.generic | bool):
            key.append(kind)
            values.append(argument.item() if kind is not bool else argument)  # type: ignore[union-attr]
        elif kind is int:  # only a pt.Const can take it
            key.append("too large")
            values.append(None)
        elif isinstance(argument, int | float):
            scan([int(argument) if isinstance(argument, int) else float(argument)], key, values)
        elif isinstance(argument, View):
            key.append(argument.kind)
            values += argument.fields
        elif isinstance(argument, tuple):
            key.append(len(argument))
            scan(argument, key, values)
        else:
            key.append(constant_key(argument))
            values.append(None)


def constant_key(constant: Any) -> Any:
    """Equal only for constants that give the same code: 1, 1.0 and True all differ."""
    if type(constant) is int:
        return (constant,)
    if isinstance(constant, tuple):
        return tuple(map(constant_key, constant))
    if isinstance(constant, int | float | np.generic | np.dtype):
        return repr(constant)
    # A plan holds on to its constants, so their ids stay their own.
    return "object", id(constant)


def flattened(arguments: Sequence[Any]) -> Iterator[Any]:
    for argument in arguments:
        yield from flattened(argument) if isinstance(argument, tuple) else (argument,)
