"""What a launch may be given as its kernel: a marked function, a plain one, a lambda or a method.

Every function that is made from one `def` or `lambda` shares a *template*, which keeps the plans.
They differ only in what they capture, and each launch reads that from the one that it was given.
"""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from types import FunctionType, MethodType
from typing import Any, NamedTuple

from portable.errors import ArgumentError, KernelError
from portable.language.annotations import annotations_of
from portable.language.functions import Builtin, Func, Kernel
from portable.language.policies import MDRangePolicy

_MOST_TEMPLATES = 1024
_templates: dict[object, Kernel] = {}


class Given(NamedTuple):
    """What a call was given as its kernel."""

    template: Kernel
    function: Any
    receiver: Any  # of a method


def _shared(kernel: Kernel, key: object, *, is_method: bool) -> Kernel:
    template = kernel.without_closure()
    template.function.__defaults__ = template.function.__kwdefaults__ = None  # they may be arrays
    template.is_method = is_method
    template.parameters = kernel.parameters[1:] if is_method else kernel.parameters
    template.start_afresh()
    while len(_templates) >= _MOST_TEMPLATES:
        _templates.pop(next(iter(_templates)), None)
    _templates[key] = template  # it keeps the code, and so the id in the key
    return template


def _of_marked(kernel: Kernel, *, is_method: bool) -> Kernel:
    function = kernel.function
    if not (is_method or function.__closure__):
        return kernel
    key = id(function.__code__), is_method, kernel.options
    found = _templates.get(key)
    if (
        found
        and found.function.__globals__ is function.__globals__
        and found.annotations == kernel.annotations
    ):
        return found
    return _shared(kernel, key, is_method=is_method)


def resolve(given: Any, policy: object = None) -> tuple[Kernel, Any, Any]:
    """The fields of a `Given`. Every call of a lambda comes here, and a tuple is quicker."""
    receiver = None
    if type(given) is MethodType:
        given, receiver = given.__func__, given.__self__
    is_method = receiver is not None
    if type(given) is FunctionType:
        key = -id(given.__code__) if is_method else id(given.__code__)
        found = _templates.get(key)
        if (
            found is None
            or found.function.__globals__ is not given.__globals__
            or (found.annotations and found.annotations != annotations_of(given))
        ):
            found = _shared(_of_plain(given), key, is_method=is_method)
        return found, given, receiver
    if isinstance(given, Kernel):
        if is_method not in given.templates:
            given.templates[is_method] = _of_marked(given, is_method=is_method)
        return given.templates[is_method], given.function, receiver
    if isinstance(given, Func):
        return resolve(MethodType(given.function, receiver) if is_method else given.function)
    call = inspect.getattr_static(given, "__call__", None)
    if (
        not isinstance(given, type)
        and isinstance(call, FunctionType | Func)
        and not isinstance(given, Builtin)
    ):
        return resolve(MethodType(call, given))
    if isinstance(policy, str):  # as Kokkos has it
        raise ArgumentError(
            f"the range comes first and then the kernel: pass label={policy!r} last"
        )
    name = getattr(given, "__name__", type(given).__name__)
    raise KernelError(
        f"a launch needs a @pt.kernel, a function, a lambda or a method, and '{name}' is none of "
        "those"
    )


def _of_plain(function: FunctionType) -> Kernel:
    if hasattr(function, "__wrapped__"):
        raise KernelError(
            f"'{function.__name__}' has a decorator that a kernel cannot run: launch the function "
            "that it wraps"
        )
    return Kernel(function)


def _close_option(name: str) -> str:
    from portable.compiler.frontend.free_variables import suggestion  # it loads the compiler

    return suggestion(name, ("backend", "label", "reducer", "inclusive", "total_out", "comm"))


def _completed(
    kernel: Kernel, function: Any, leading: int, args: tuple[Any, ...], keywords: Mapping[str, Any]
) -> tuple[Any, ...]:
    """An argument for each parameter, from the keywords and the function's defaults too.

    If some are missing or spare, the launch's first look says so.
    """
    code, names = function.__code__, kernel.parameters[leading:]
    positional = code.co_varnames[: code.co_argcount]
    defaults = dict(zip(positional[::-1], (function.__defaults__ or ())[::-1], strict=False))
    defaults |= function.__kwdefaults__ or {}
    if code.co_kwonlyargcount and len(args) > len(names) - code.co_kwonlyargcount:
        raise KernelError(
            f"{kernel.name} takes {', '.join(names[-code.co_kwonlyargcount :])} only by name"
        )
    for name in keywords:
        if name not in names[len(args) :]:
            fault = (
                "is given twice"
                if name in names
                else f"is no parameter of it, which has {', '.join(names) or 'none'}"
            )
            close = "" if name in names else _close_option(name)
            raise KernelError(f"in the launch of '{kernel.name}', '{name}' {fault}{close}")
    given = defaults | dict(keywords)
    missing = [name for name in names[len(args) :] if name not in given]
    if missing and keywords:
        raise KernelError(f"the launch of '{kernel.name}' gives nothing for '{missing[0]}'")
    return args if missing else (*args, *(given[name] for name in names[len(args) :]))


def with_defaults(
    given: Given, policy: MDRangePolicy, args: tuple[Any, ...], keywords: Mapping[str, Any]
) -> tuple[Any, ...]:
    kernel, function, _ = given
    if (
        keywords
        or len(args) + policy.form.leading != len(kernel.parameters)
        or function.__code__.co_kwonlyargcount
    ):
        return _completed(kernel, function, policy.form.leading, args, keywords)
    return args
