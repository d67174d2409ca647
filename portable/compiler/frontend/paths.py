"""How a kernel reaches an object of the program around it, so that a launch can reach it again."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Mapping
from types import MethodType
from typing import Any, NamedTuple

import numpy as np

from portable.compiler.types.values import Static
from portable.language.functions import Func
from portable.language.records import fields_of, leaves_of, with_leaves
from portable.language.vectors import HostVector

MISSING = object()
# What a launch is given. Paths that start here lead to other objects for each lambda or instance.
FUNCTION, RECEIVER = "function", "receiver"


class Path(NamedTuple):
    """A step is the name of an attribute, or the number of a cell of a closure.

    If the root is a module's scope, the first step is the name of a global.
    """

    root: str | Static
    steps: tuple[str | int, ...] = ()

    @property
    def is_relative(self) -> bool:
        return isinstance(self.root, str)

    def then(self, step: str | int) -> Path:
        return Path(self.root, (*self.steps, step))

    def text(self, name_of: Callable[[Any], str]) -> str:
        """An expression for it. Its names are identifiers, since they come from a parsed source."""
        steps = list(self.steps)
        if isinstance(self.root, str):
            text = self.root
        elif type(self.root.content) is dict:
            text = f"{name_of(self.root.content)}.get({steps.pop(0)!r}, {name_of(MISSING)})"
        else:
            text = name_of(self.root.content)
        return text + "".join(
            f".{step}" if isinstance(step, str) else f".__closure__[{step}].cell_contents"
            for step in steps
        )

    def follow(self, launched: Mapping[str, Any]) -> Any:
        """Raises `AttributeError`, or `ValueError` for an empty cell."""
        steps, found = (
            list(self.steps),
            launched[self.root] if isinstance(self.root, str) else self.root.content,
        )
        if not self.is_relative and type(found) is dict:
            found = found.get(steps.pop(0), MISSING)
        for step in steps:
            found = (
                getattr(found, step)
                if isinstance(step, str)
                else found.__closure__[step].cell_contents
            )
        return found


def snapshot(content: Any) -> Any:
    """It as it is now. A vector, or an element of a structured array, may change in place."""
    leaves = list(leaves_of(content))
    if not any(isinstance(leaf, HostVector | np.void) for leaf in leaves):
        return content
    copies = (leaf.copy() if isinstance(leaf, HostVector | np.void) else leaf for leaf in leaves)
    return with_leaves(content, copies)


def is_same(now: Any, before: Any) -> bool:
    """A number, a tuple or a nested function may be made anew and still be the same constant."""
    if now is before or type(now) is not type(before):
        return now is before
    if isinstance(now, int | float | complex | np.number | np.bool_):
        return repr(now) == repr(before)
    if isinstance(now, HostVector | np.void):
        return bool(
            now.dtype == before.dtype
            and now.shape == before.shape
            and now.tobytes() == before.tobytes()
        )
    if isinstance(now, MethodType):
        return now == before  # type: ignore[no-any-return]
    if isinstance(now, Func):
        return not now.function.__closure__ and is_same_code(now, before)
    items, earlier = fields_of(now), fields_of(before)
    return (
        items is not None
        and earlier is not None
        and len(items) == len(earlier)
        and all(map(is_same, items, earlier))
    )


def is_same_code(now: Any, before: Func) -> bool:
    """Whether two helpers differ in nothing but what they capture."""
    if type(now) is not type(before) or now.annotations != before.annotations:
        return False
    a, b = now.function, before.function
    defaults = [(number.__defaults__, *(number.__kwdefaults__ or {}).values()) for number in (a, b)]
    return a.__code__ is b.__code__ and a.__globals__ is b.__globals__ and is_same(*defaults)


_WIDTHS = [np.iinfo(f"{kind}{size}") for kind in "iu" for size in (1, 2, 4)]
_LIMITS = sorted({width.min for width in _WIDTHS} | {width.max + 1 for width in _WIDTHS})


def narrowest_types(value: Any) -> tuple[int, ...]:
    """Equal for values whose integers fit the same types, and so draw the same errors."""
    if type(value) is int:
        return (bisect.bisect_right(_LIMITS, value),)
    return tuple(
        bisect.bisect_right(_LIMITS, leaf) for leaf in leaves_of(value) if type(leaf) is int
    )
