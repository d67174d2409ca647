"""The types of a launch's arguments, checked against its kernel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import layout as layouts
from .arguments import steps_of
from .compiler import ir
from .compiler.program import array_type, width
from .compiler.session import Record, Session, check_signature
from .compiler.values import ArrayType, LiteralType, Static, ValueType
from .dtypes import element_type
from .errors import ArgumentError, KernelError, Place
from .functions import Func, Kernel
from .policies import HIGHEST_RANK
from .view import View


@dataclass(frozen=True)
class ArrayArgument:
    name: str
    type: ArrayType
    bounds_slot: int  # where its first and last address are among the launch's values


class Signature:
    def __init__(
        self, session: Session, kernel: Kernel, rank: int, arguments: Sequence[Any], out: Any = None
    ) -> None:
        self._session = session
        self.kernel = kernel
        self.arrays: list[ArrayArgument] = []
        self._slot = 0
        check_signature(kernel)
        names = kernel.parameters[rank:]
        if len(kernel.parameters) != rank + len(arguments):
            indices = "1 index" if rank == 1 else f"{rank} indices"
            count = "1 argument" if len(arguments) == 1 else f"{len(arguments)} arguments"
            raise KernelError(
                f"{kernel.name}({', '.join(kernel.parameters)}) has {len(kernel.parameters)} "
                f"parameters, but this launch gives it {indices} and {count}",
                self.place(),
            )
        items = []
        for name, argument in zip(names, arguments, strict=True):
            try:
                items.append((name, self._type(name, argument, name in kernel.constants)))
            except ArgumentError as error:
                raise KernelError(f"argument '{name}': {error}", self.place(name)) from None
        self.types = Record.of(items)
        self.out = () if out is None else self._type("<out>", out, False)

    def place(self, parameter: str | None = None) -> Place:
        """Where the kernel, or one of its parameters, is declared."""
        source = self._session.source(self.kernel)
        declared = source.definition.args
        for node in (*declared.posonlyargs, *declared.args):
            if node.arg == (parameter or "").partition("[")[0]:
                return source.place(node)
        return source.place(source.definition)

    def _type(self, name: str, argument: Any, constant: bool) -> ValueType:
        if isinstance(argument, tuple):
            return tuple(
                self._type(f"{name}[{place}]", item, constant)
                for place, item in enumerate(argument)
            )
        found = self._leaf_type(name, argument, constant)
        self._slot += width(found)
        if isinstance(found, ArrayType):
            self.arrays.append(ArrayArgument(name, found, self._slot - 2))
        return found

    def _leaf_type(self, name: str, argument: Any, constant: bool) -> ValueType:
        if isinstance(argument, View | np.ndarray):
            if constant:
                raise ArgumentError("a pt.Const parameter cannot take an array")
            if not 1 <= argument.ndim <= HIGHEST_RANK:
                raise ArgumentError(f"an array needs one to four dimensions, not {argument.ndim}")
            element = ir.scalar(element_type(argument.dtype))
            return array_type(element, name, argument.ndim, _unit_axis(argument))
        if isinstance(argument, int | float | np.generic):
            exact = isinstance(argument, bool | np.generic)
            element = ir.scalar(element_type(np.asarray(argument).dtype)) if exact else ir.INT64
            if constant:
                return Static(argument)
            if isinstance(argument, int) and not element.lowest <= argument <= element.highest:
                raise ArgumentError(
                    f"a Python int is an int64, which cannot hold {argument}: pass pt.uint64(...)"
                )
            return LiteralType(float) if isinstance(argument, float) and not exact else element
        if argument is None or isinstance(argument, Func | np.dtype) or callable(argument):
            return Static(argument)
        if constant and hasattr(argument, "__dict__"):  # its attributes are constants too
            return Static(argument)
        advice = {
            "list": "make it a NumPy array or a View, or a tuple if it is short",
            "str": "pass pt.View(text.encode())",
            "bytes": "pass pt.View(...) of it",
        }.get(
            type(argument).__name__,
            "it takes numbers, Views, NumPy arrays, tuples and @pt.func helpers",
        )
        raise ArgumentError(f"a kernel cannot take a {type(argument).__name__}: {advice}")


def _unit_axis(array: View | np.ndarray[Any, Any]) -> int | None:
    if isinstance(array, View):
        return layouts.unit_axis(array.steps)
    return 0 if array.ndim == 1 and array.flags.c_contiguous else layouts.unit_axis(steps_of(array))
