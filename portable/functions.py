"""The decorators that mark Python functions as kernel-language code."""

from __future__ import annotations

import functools
import linecache
import re
import time
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, TypeVar, overload

from .errors import ArgumentError, KernelError

IMPORTED_AT = time.time()  # a file that changed since may not be the code that is running

if TYPE_CHECKING:
    T = TypeVar("T")
    Const: TypeAlias = Annotated[T, "constant"]
else:

    class Const:
        """`k: pt.Const[int]` makes a parameter a compile-time constant: one build per value."""

        def __class_getitem__(cls, _: object) -> type:
            return cls


def _is_constant(annotation: object) -> bool:
    if isinstance(annotation, str):
        return re.match(r"""['"]?(\w+\.)*Const\b""", annotation) is not None
    return annotation is Const


class Func:
    """A helper that kernels can call. It is compiled once for each set of argument types."""

    def __init__(self, function: Callable[..., Any], *, internal: bool = False) -> None:
        if not isinstance(function, FunctionType):
            raise ArgumentError(f"expected a function written with def or lambda, got {function!r}")
        functools.update_wrapper(self, function)
        code = function.__code__
        self.function = function
        self.name = "anonymous" if code.co_name == "<lambda>" else code.co_name
        self.parameters = code.co_varnames[: code.co_argcount]
        self.constants = frozenset(
            name for name, note in function.__annotations__.items() if _is_constant(note)
        )
        # The library's own helpers read no globals that can change, so launches need not check.
        self.internal = internal
        # Taken now, because the file may be edited before the first launch.
        linecache.checkcache(code.co_filename)
        self.lines = linecache.getlines(code.co_filename, function.__globals__)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Outside a kernel, a helper is the plain Python function."""
        return self.function(*args, **kwargs)

    def __repr__(self) -> str:
        return f"<{type(self).__name__.lower()} {self.name}>"


class Inline(Func):
    """A library helper of one `return` statement, which is written out where it is called."""


def no_shortcut(policy: Any, arguments: Sequence[Any], chosen: Any) -> bool:
    return False


class Kernel(Func):
    """The body of a launch: it takes the index, or one per dimension, and then the arguments."""

    def __init__(
        self, function: Callable[..., Any], *, fastmath: bool = False, emulate: bool = False
    ) -> None:
        super().__init__(function)
        self.fastmath, self.emulate = fastmath, emulate
        self.constant_positions = tuple(
            position for position, name in enumerate(self.parameters) if name in self.constants
        )
        self.plans: dict[tuple[Any, ...], Any] = {}
        self.repeat: Callable[[Any, Sequence[Any], Any], bool] = no_shortcut  # see shortcut.py

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise KernelError(f"a kernel is launched, not called: pt.parallel_for(n, {self.name}, ...)")


@overload
def kernel(
    function: Callable[..., Any], /, *, fastmath: bool = False, emulate: bool = False
) -> Kernel: ...
@overload
def kernel(
    *, fastmath: bool = False, emulate: bool = False
) -> Callable[[Callable[..., Any]], Kernel]: ...
def kernel(
    function: Callable[..., Any] | None = None, /, *, fastmath: bool = False, emulate: bool = False
) -> Kernel | Callable[[Callable[..., Any]], Kernel]:
    """Mark a kernel. `fastmath=True` trades the same bits for fused, reordered floats.

    `emulate=True` lets it run on a device that lacks float64 or 64-bit atomics. Those are then done
    in software, slowly and with the same bits. Without it, such a launch raises `KernelError`.
    """
    if function is None:
        return functools.partial(Kernel, fastmath=fastmath, emulate=emulate)
    return Kernel(function, fastmath=fastmath, emulate=emulate)


def func(function: Callable[..., Any]) -> Func:
    """Mark a helper that kernels may call."""
    return Func(function)


def library(function: Callable[..., Any]) -> Func:
    """Mark one of the library's own helpers."""
    return Func(function, internal=True)


def inline(function: Callable[..., Any]) -> Func:
    """Mark one of the library's own one-line helpers."""
    return Inline(function, internal=True)


class Builtin:
    """A name that has a meaning only inside a kernel, where the compiler supplies it."""

    def __init__(self, name: str, doc: str) -> None:
        self.name = name
        self.__doc__ = doc

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise KernelError(f"{self.name} can only be used inside a kernel")

    def __repr__(self) -> str:
        return self.name
