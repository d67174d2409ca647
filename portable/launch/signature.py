"""The types of a launch's arguments, checked against its kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from portable.compiler import ir
from portable.compiler.frontend.session import Record, Session, check_signature
from portable.compiler.types.values import LiteralType, Static, ValueType, array_type
from portable.errors import ArgumentError, KernelError, SourceLocation
from portable.language.dtypes import element_type
from portable.language.functions import Func, Kernel
from portable.language.policies import HIGHEST_RANK
from portable.views import layout as layouts
from portable.views.host_arrays import steps_of
from portable.views.view import View

from .abi import arrays_among


class Signature:
    def __init__(
        self, session: Session, kernel: Kernel, rank: int, arguments: Sequence[Any], out: Any = None
    ) -> None:
        self._session = session
        self.kernel = kernel
        check_signature(kernel)
        names = kernel.parameters[rank:]
        if len(kernel.parameters) != rank + len(arguments):
            indices = "1 index" if rank == 1 else f"{rank} indices"
            count = "1 argument" if len(arguments) == 1 else f"{len(arguments)} arguments"
            raise KernelError(
                f"{kernel.name}({', '.join(kernel.parameters)}) has {len(kernel.parameters)} "
                f"parameters, but this launch gives it {indices} and {count}",
                self.location(),
            )
        items = []
        for name, argument in zip(names, arguments, strict=True):
            try:
                items.append((name, self._type(name, argument, name in kernel.constants)))
            except ArgumentError as error:
                raise KernelError(f"argument '{name}': {error}", self.location(name)) from None
        self.types = Record.of(items)
        self.out = () if out is None else self._type("<out>", out, False)
        self.arrays = arrays_among((self.types, self.out))

    def location(self, parameter: str | None = None) -> SourceLocation:
        """Where the kernel, or one of its parameters, is declared."""
        source = self._session.source(self.kernel)
        declared = source.definition.args
        for node in (*declared.posonlyargs, *declared.args):
            if node.arg == (parameter or "").partition("[")[0]:
                return source.location(node)
        return source.location(source.definition)

    def _type(self, name: str, argument: Any, constant: bool) -> ValueType:
        if isinstance(argument, tuple):
            return tuple(
                self._type(f"{name}[{place}]", item, constant)
                for place, item in enumerate(argument)
            )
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
