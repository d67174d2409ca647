"""Turning a launch's arguments into a key that selects the code, and the values that it takes."""

from __future__ import annotations

from collections.abc import Sequence
from types import MethodType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from portable.arrays import layout as layouts
from portable.arrays.host_arrays import is_addressable, is_host_array, steps_of
from portable.arrays.strided import Strided
from portable.compiler.types.values import host_fields
from portable.language.records import fields_of, leaves_of
from portable.language.vectors import HostVector
from portable.programs.abi import Values, array_values
from portable.runtime.backend import Backend
from portable.support.host import DATA_FIELD, read_pointer

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LOWEST, _HIGHEST = -(2**63), 2**63 - 1


class Arguments(NamedTuple):
    """All that a launch passes, in the order of its values."""

    own: tuple[Any, ...]
    captured: tuple[Any, ...] = ()
    out: tuple[Any, ...] = ()  # of a scan


def pack_arguments(arguments: Sequence[Any], key: list[Any], values: Values) -> None:
    """Add to both lists. This runs at every launch, so it leaves all checks to the first."""
    for argument in arguments:
        kind = type(argument)
        if isinstance(argument, Strided):
            key.append(argument.kind)
            values += argument.fields
        elif kind is float or (kind is int and _LOWEST <= argument <= _HIGHEST):
            key.append(kind)
            values.append(argument)
        elif kind is np.ndarray:
            _pack_array(argument, key, values)
        elif kind is tuple:
            key.append(len(argument))
            pack_arguments(argument, key, values)
        elif isinstance(argument, tuple):
            key.append((kind, len(argument)))
            pack_arguments(argument, key, values)
        elif kind is bool or (
            isinstance(argument, np.number | np.bool_) and argument.dtype.kind != "c"
        ):
            key.append(kind)
            values.append(argument.item() if kind is not bool else argument)
        else:
            _pack_other(argument, key, values)


def _pack_array(array: NDArray[Any], key: list[Any], values: Values) -> None:
    address, flags, dtype = read_pointer(id(array) + DATA_FIELD).value, array.flags.num, array.dtype
    if flags & 1 and array.ndim == 1 and dtype.kind not in "Vc":  # contiguous
        key.append((dtype, flags))
        values += array_values(address, 0, array.shape, (1,), address, address + array.nbytes)
        return
    steps, (low, high) = steps_of(array), layouts.span(array.shape, array.strides)
    key.append(
        (dtype, flags, len(steps), unit_axis_of(array), dtype.kind == "V" and is_addressable(array))
    )
    end = address + high + array.itemsize - 1 if high else address
    values += array_values(address, 0, array.shape, steps, address + low, end)


def unit_axis_of(array: NDArray[Any]) -> int | None:
    is_row = array.ndim == 1 and array.flags.c_contiguous
    return 0 if is_row else layouts.unit_axis(array.strides, array.itemsize)


def parts_of(argument: Any) -> Sequence[Any] | None:
    """What a tuple, a record, a vector or a complex number is made of."""
    if isinstance(argument, complex | np.complexfloating):
        return argument.real, argument.imag
    if isinstance(argument, HostVector):
        return tuple(argument)
    if isinstance(argument, np.void) and argument.dtype.names:
        return host_fields(argument)
    return fields_of(argument)


def _pack_other(argument: Any, key: list[Any], values: Values) -> None:
    if (parts := parts_of(argument)) is not None:
        dtype = argument.dtype if isinstance(argument, np.void) else None
        key.append((type(argument), len(parts), dtype))
        pack_arguments(parts, key, values)
    elif isinstance(argument, np.ndarray):
        key.append(type(argument))
        _pack_array(argument, key, values)
    elif type(argument) is int:  # only a pt.Const can take it
        key.append("too large")
        values.append(None)
    elif isinstance(argument, int | float):
        pack_arguments(
            [int(argument) if isinstance(argument, int) else float(argument)], key, values
        )
    else:
        key.append(constant_key(argument))
        values.append(None)


def constant_key(constant: Any) -> Any:
    """Equal only for constants that give the same code: 1, 1.0 and True all differ."""
    if type(constant) is int or type(constant) is str:
        return (constant,)
    if isinstance(constant, int | float | complex | np.number | np.bool_ | np.dtype):
        return repr(constant)
    if (parts := parts_of(constant)) is not None:
        return type(constant), *map(constant_key, parts)
    if isinstance(constant, MethodType):
        return "method", id(constant.__func__), constant_key(constant.__self__)
    # An array is never a constant. A plan holds on to the others, so their ids stay their own.
    return "array" if isinstance(constant, Strided | np.ndarray) else ("object", id(constant))


def arrays_in(arguments: tuple[Any, ...]) -> list[Strided | NDArray[Any]]:
    """One for each array of the signature, so a View in the layout "fields" comes several times."""
    found: list[Strided | NDArray[Any]] = []
    for leaf in leaves_of(arguments):
        if isinstance(leaf, Strided):
            found += [leaf] * max(len(leaf.planes), 1)
        elif is_host_array(leaf):
            found.append(leaf)
    return found


def own_backend(arguments: tuple[Any, ...]) -> Backend | None:
    """The backend of the first View among the arguments."""
    return next((leaf.owner for leaf in leaves_of(arguments) if isinstance(leaf, Strided)), None)
