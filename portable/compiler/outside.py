"""The globals, closure values and attributes that a kernel reads from the program around it."""

from __future__ import annotations

import difflib
from types import CellType, ModuleType
from typing import Any

from ..errors import KernelError
from ..functions import Func

_MISSING = object()
_STABLE_MODULES = ("math", "numpy", "portable")


def suggestion(name: str, candidates: Any) -> str:
    close = difflib.get_close_matches(name, list(candidates), n=1)
    return f": did you mean '{close[0]}'?" if close else ""


class Outside:
    """Reads such values, and remembers them so that a launch can tell when one has changed."""

    def __init__(self) -> None:
        self._entries: dict[tuple[int, str], tuple[dict[str, Any], str, Any]] = {}
        self._attributes: dict[tuple[int, str], tuple[Any, str, Any]] = {}

    def name(self, reader: Func, name: str) -> Any:
        function: Any = reader.function
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        if name in cells:
            return self.attribute(reader, cells[name], "cell_contents", shown=name)
        scope = function.__globals__
        content = scope.get(name, _MISSING)
        if not reader.internal:
            self._entries[id(scope), name] = scope, name, content
        if content is _MISSING:
            content = function.__builtins__.get(name, _MISSING)
        if content is _MISSING:
            visible = [*function.__code__.co_varnames, *cells, *scope, *function.__builtins__]
            raise KernelError(f"name '{name}' is not defined{suggestion(name, visible)}")
        return content

    def attribute(self, reader: Func, owner: Any, name: str, shown: str = "") -> Any:
        try:
            content = getattr(owner, name)
        except (AttributeError, ValueError):
            if isinstance(owner, CellType):
                raise KernelError(f"name '{shown}' has no value yet") from None
            owner_name = getattr(owner, "__name__", type(owner).__name__)
            raise KernelError(
                f"{owner_name} has no attribute '{name}'{suggestion(name, dir(owner))}"
            ) from None
        stable = isinstance(owner, ModuleType) and owner.__name__ in _STABLE_MODULES
        if not reader.internal and not stable:
            self._attributes[id(owner), name] = owner, name, content
        return content

    def globals_read(self) -> list[tuple[dict[str, Any], str, Any]]:
        """Each global's scope, name and value: None for a built-in that no global hides."""
        entries = tuple(self._entries.values())
        return [(scope, name, None if seen is _MISSING else seen) for scope, name, seen in entries]

    def attributes_read(self) -> list[tuple[Any, str, Any]]:
        return list(self._attributes.values())

    def __bool__(self) -> bool:
        return bool(self._entries or self._attributes)

    def changed(self) -> bool:
        # Copies, since another thread may be translating more of the kernel.
        for scope, name, content in tuple(self._entries.values()):
            now = scope.get(name, _MISSING)
            if now is not content and not _same(now, content):
                return True
        for owner, name, content in tuple(self._attributes.values()):
            now = getattr(owner, name, _MISSING)
            if now is not content and not _same(now, content):
                return True
        return False


def _same(now: Any, before: Any) -> bool:
    """A number or tuple may be made anew and still be the same constant."""
    if type(now) is not type(before):
        return False
    if isinstance(now, tuple):
        return len(now) == len(before) and all(map(_same, now, before))
    return now is before or (isinstance(now, int | float) and repr(now) == repr(before))
