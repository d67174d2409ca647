"""The decorators that mark Python functions as kernel-language code."""

from __future__ import annotations

import functools
import linecache
import re
import time
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, TypeVar, overload

from portable.errors import ArgumentError, KernelError

IMPORTED_AT = time.time()  # a file that changed since may not be the code that is running

if TYPE_CHECKING:
    T = TypeVar("T")
    Const: TypeAlias = Annotated[T, "constant"]
else:

    class Const:
        """As the annotation `k: pt.Const[int]`, it makes a parameter a compile-time constant.

        Each value gets its own build, in which loops over it unroll and it can size a `pt.local`.

        Example:
            >>> @pt.kernel
            ... def powers(i, count: pt.Const[int]):
            ...     return tuple(i**power for power in range(count))
            >>> print(*pt.parallel_reduce(4, powers, 3, reducer=(pt.Sum,) * 3))
            4 6 14
        """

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
        """FreeVariables a kernel, a helper is the plain Python function."""
        return self.function(*args, **kwargs)

    def __repr__(self) -> str:
        return f"<{type(self).__name__.lower()} {self.name}>"


class Inline(Func):
    """A library helper of one `return` statement, which is written out where it is called."""


# Repeats a launch and gives True, or else gives False. `launch/fast_path.py` makes them.
FastPath: TypeAlias = Callable[[object, Sequence[Any], object], bool]


def no_fast_path(policy: object, arguments: Sequence[Any], chosen: object) -> bool:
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
        self.repeat: FastPath = no_fast_path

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
    """Mark a function as a kernel, which `parallel_for` and its kind can launch.

    It is compiled at its first launch, once for each backend and set of argument types.

    Args:
        function: It takes an index for each dimension, or a team, and then the launch's arguments.
        fastmath: Let floats be fused and reordered. Backends may then give different bits.
        emulate: On a device that lacks float64 or 64-bit atomics, do them in software, slowly and
            with the same bits. Without it, such a launch raises `KernelError`.

    Returns:
        The kernel or, if no function is given, a decorator with these options.

    Raises:
        ArgumentError: The function was not written with `def` or `lambda`.

    Example:
        >>> @pt.kernel
        ... def double(i, x):
        ...     x[i] *= 2
        >>> x = np.arange(3)
        >>> pt.parallel_for(len(x), double, x)
        >>> print(x)
        [0 2 4]
    """
    if function is None:
        return functools.partial(Kernel, fastmath=fastmath, emulate=emulate)
    return Kernel(function, fastmath=fastmath, emulate=emulate)


def func(function: Callable[..., Any]) -> Func:
    """Mark a function as a helper that kernels may call, or take as an argument.

    Args:
        function: It is written in the kernel language, and cannot call itself.

    Returns:
        The helper. Outside a kernel it is still the plain Python function.

    Raises:
        ArgumentError: The function was not written with `def` or `lambda`.

    Example:
        >>> @pt.func
        ... def square(x):
        ...     return x * x
        >>> print(square(3), pt.parallel_reduce(4, pt.kernel(lambda i: square(i))))
        9 14
    """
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


def builtin(stub: Callable[..., Any]) -> Builtin:
    """Declare one of `pt`'s built-ins, by a function that has only a signature and a docstring."""
    name = f"pt.{stub.__name__}"
    parameters = ", ".join(stub.__code__.co_varnames)
    return Builtin(name, f"{name}({parameters}), inside a kernel\n\n    {stub.__doc__}")
