"""The decorators that mark Python functions as kernel-language code."""

from __future__ import annotations

import functools
import linecache
import pkgutil
import re
import sys
import time
from collections.abc import Callable
from types import CellType, FunctionType, MethodType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Self,
    TypeAlias,
    TypedDict,
    TypeVar,
    Unpack,
    overload,
)

from portable.errors import ArgumentError, KernelError
from portable.support.host import changed_since_start
from portable.support.lazy import public

from .annotations import UNKNOWN, annotations_of, evaluated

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

        def __class_getitem__(cls, of: object) -> object:
            return Annotated[of, cls]


def _is_constant(note: object, scope: dict[str, Any]) -> bool:
    found = evaluated(note, scope, {})
    if found is UNKNOWN:
        return re.match(r"""['"]?(\w+\.)*Const\b""", str(note)) is not None
    return found is Const or any(note is Const for note in getattr(found, "__metadata__", ()))


def _found_at(module: str, path: str) -> object:
    found: object = sys.modules.get(module)
    for name in path.split("."):
        found = getattr(found, name, None)
    return found


class Func:
    """A helper that kernels can call. It is compiled once for each set of argument types."""

    def __init__(self, function: Callable[..., Any], *, internal: bool = False) -> None:
        if not isinstance(function, FunctionType):
            raise ArgumentError(f"expected a function written with def or lambda, got {function!r}")
        functools.update_wrapper(self, function)
        code = function.__code__
        self.function = function
        self.name = "anonymous" if code.co_name == "<lambda>" else code.co_name
        self.parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        self.annotations = annotations_of(function)
        self.constants = frozenset(
            name
            for name, note in self.annotations.items()
            if _is_constant(note, function.__globals__)
        )
        # The library's own helpers read no globals that can change, so launches need not check.
        self.internal = internal
        # Taken now, because the file may be edited before the first launch.
        linecache.checkcache(code.co_filename)
        self.lines = linecache.getlines(code.co_filename, function.__globals__)
        self.may_be_edited = not internal and changed_since_start(code.co_filename)

    def __get__(self, owner: object, cls: type | None = None) -> Any:
        """In a class, one whose first parameter is `self` is a method."""
        is_method = owner is not None and self.parameters[:1] == ("self",)
        return MethodType(self, owner) if is_method else self

    def without_closure(self) -> Self:
        """A copy to compile from, which keeps none of the captured arrays alive."""
        old, copy = self.function, object.__new__(type(self))
        cells = tuple(CellType() for _ in old.__closure__ or ())
        function = FunctionType(old.__code__, old.__globals__, None, old.__defaults__, cells)
        function.__kwdefaults__ = old.__kwdefaults__
        vars(copy).update(vars(self), function=function, __wrapped__=function)
        return copy

    def __reduce__(self) -> str | tuple[Any, ...]:
        """By name if another process can import it, and else with its function and its source."""
        function, home = self.function, sys.modules.get(self.function.__module__)
        names = [key for key, value in getattr(home, "__dict__", {}).items() if value is self]
        path = function.__code__.co_qualname
        for name in [path] if _found_at(function.__module__, path) is self else names[:1]:
            if function.__module__ != "__main__":
                return name
            if _found_at("__main__", function.__qualname__) is not function:
                function.__qualname__ = f"{name}.function"  # where plain pickle will look for it
        kept = ("lines", "annotations", "internal", *Options.__annotations__)
        state = {name: value for name, value in vars(self).items() if name in kept}
        return (
            kernel if isinstance(self, Kernel) else func,
            (function,),
            state | {"may_be_edited": False},
        )

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Outside a kernel, a helper is the plain Python function."""
        return self.function(*args, **kwargs)

    def __repr__(self) -> str:
        return f"<{type(self).__name__.lower()} {self.name}>"


class Inline(Func):
    """A library helper of one `return` statement, which is written out where it is called."""


class Cold(Func):
    """A library helper for rare arguments. It is compiled once and called, and counts as free."""


# Repeats a call and gives its result or True, or else gives None. See `launch/guards.py`.
# It takes the policy, the arguments, the backend, the function, its receiver, and any options.
Guard: TypeAlias = Callable[..., Any]


def _no_guard(*call: object) -> None:
    return None


class Options(TypedDict, total=False):
    """See `kernel`."""

    fastmath: bool
    emulate: bool
    checked: bool
    reproducible: bool
    lanes: bool | None


class Kernel(Func):
    """The body of a launch: it takes the index, or one per dimension, and then the arguments."""

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        fastmath: bool = False,
        emulate: bool = False,
        checked: bool = True,
        reproducible: bool = False,
        lanes: bool | None = None,
    ) -> None:
        super().__init__(function)
        if fastmath and reproducible:
            raise ArgumentError("fastmath=True lets the bits differ, so it cannot be reproducible")
        self.fastmath, self.emulate, self.checked = fastmath, emulate, checked
        self.reproducible, self.lanes = reproducible, lanes
        self.is_method = False  # if so, `self` is captured and is not among the parameters
        self.start_afresh()

    @property
    def options(self) -> tuple[bool | None, ...]:
        return tuple(getattr(self, name) for name in Options.__annotations__)

    def start_afresh(self) -> None:
        self.constant_positions = tuple(
            position for position, name in enumerate(self.parameters) if name in self.constants
        )
        self.plans: dict[tuple[Any, ...], list[Any]] = {}
        self.templates: dict[bool, Kernel] = {}  # see launch/callables.py
        self.forget_guards()

    def forget_guards(self) -> None:
        self.guard: Guard = _no_guard  # the one that took the last call
        self.guards: tuple[Guard, ...] = ()

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise KernelError(f"a kernel is launched, not called: pt.parallel_for(n, {self.name}, ...)")


@overload
def kernel(function: Callable[..., Any], /, **options: Unpack[Options]) -> Kernel: ...
@overload
def kernel(**options: Unpack[Options]) -> Callable[[Callable[..., Any]], Kernel]: ...
@public("portable")
def kernel(
    function: Callable[..., Any] | None = None,
    /,
    *,
    fastmath: bool = False,
    emulate: bool = False,
    checked: bool = True,
    reproducible: bool = False,
    lanes: bool | None = None,
) -> Kernel | Callable[[Callable[..., Any]], Kernel]:
    """Mark a function as a kernel, which `parallel_for` and its kind can launch.

    It is compiled at its first launch, once for each backend and set of argument types.

    Args:
        function: It takes an index for each dimension, or a team, and then the launch's arguments.
        fastmath: Let floats be fused and reordered. Backends may then give different bits.
        emulate: On a device that lacks float64 or 64-bit atomics, do them in software, slowly and
            with the same bits. Without it, such a launch raises `KernelError`.
        checked: With False, nothing is checked and no update is made atomic. It is for a kernel
            that its author has proved right. `PORTABLE_CHECK_BOUNDS=1` checks it all the same.
        reproducible: Make atomic sums of floats give the same bits on every run and backend. They
            then reach their array when the launch ends, so the kernel cannot also read it.
        lanes: Whether a CPU runs neighbouring items in vector lanes, where it can. By default the
            compiler decides. No result depends on it.

    Returns:
        The kernel or, if no function is given, a decorator with these options.

    Raises:
        ArgumentError: The function was not written with `def` or `lambda`, or both `fastmath` and
            `reproducible` are asked for.

    Example:
        >>> @pt.kernel
        ... def double(i, x):
        ...     x[i] *= 2
        >>> x = np.arange(3)
        >>> pt.parallel_for(len(x), double, x)
        >>> print(x)
        [0 2 4]
    """
    marked = functools.partial(
        Kernel, fastmath=fastmath, emulate=emulate, checked=checked, reproducible=reproducible,
        lanes=lanes,
    )  # fmt: skip
    return marked if function is None else marked(function)


@public("portable")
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


def library_kernel(function: Callable[..., Any]) -> Kernel:
    """Mark a kernel that the library runs as a step of another's launch."""
    made = Kernel(function, checked=False)
    made.internal = True
    return made


def inline(function: Callable[..., Any]) -> Func:
    """Mark one of the library's own one-line helpers."""
    return Inline(function, internal=True)


def cold(function: Callable[..., Any]) -> Func:
    """Mark one of the library's own helpers that is seldom needed."""
    return Cold(function, internal=True)


class Builtin:
    """A name that has a meaning only inside a kernel, where the compiler supplies it."""

    def __init__(self, name: str, doc: str) -> None:
        self.name = name
        self.__doc__ = doc

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise KernelError(f"{self.name} can only be used inside a kernel")

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, (f"portable:{self.name.removeprefix('pt.')}",)


def builtin(stub: Callable[..., Any]) -> Builtin:
    """Declare one of `pt`'s built-ins, by a function that has only a signature and a docstring."""
    name = f"pt.{stub.__name__}"
    parameters = ", ".join(stub.__code__.co_varnames)
    return Builtin(name, f"{name}({parameters}), inside a kernel\n\n    {stub.__doc__}")
