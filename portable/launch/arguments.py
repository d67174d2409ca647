"""Turning a launch's arguments into a key that selects the code, and the values that it takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from portable.runtime.backend import Backend
from portable.support.host import DATA_FIELD, read_pointer
from portable.support.nesting import flatten
from portable.views import layout as layouts
from portable.views.host_arrays import steps_of
from portable.views.view import View

from .abi import Values, array_values

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LOWEST, _HIGHEST = -(2**63), 2**63 - 1


def pack_arguments(arguments: Sequence[Any], key: list[Any], values: Values) -> None:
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
                values += array_values(
                    address, 0, argument.shape, (1,), address, address + argument.nbytes
                )
            else:
                steps, size = steps_of(argument), argument.itemsize
                low, high = layouts.span(argument.shape, argument.strides)
                key.append((argument.dtype, flags, len(steps), layouts.unit_axis(steps)))
                end = address + high + size - 1 if high else address
                values += array_values(address, 0, argument.shape, steps, address + low, end)
        elif isinstance(argument, np.generic | bool):
            key.append(kind)
            values.append(argument.item() if kind is not bool else argument)  # type: ignore[union-attr]
        elif kind is int:  # only a pt.Const can take it
            key.append("too large")
            values.append(None)
        elif isinstance(argument, int | float):
            pack_arguments(
                [int(argument) if isinstance(argument, int) else float(argument)], key, values
            )
        elif isinstance(argument, View):
            key.append(argument.kind)
            values += argument.fields
        elif isinstance(argument, tuple):
            key.append(len(argument))
            pack_arguments(argument, key, values)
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


def arrays_in(arguments: Sequence[Any]) -> list[View | NDArray[Any]]:
    return [each for each in flatten(tuple(arguments)) if isinstance(each, View | np.ndarray)]


def own_backend(arguments: Sequence[Any]) -> Backend | None:
    """That of the first View."""
    for argument in arguments:
        if isinstance(argument, View):
            return argument.owner
        if isinstance(argument, tuple) and (inner := own_backend(argument)):
            return inner
    return None
