"""The globals, closure values and attributes that a kernel reads from the program around it."""

from __future__ import annotations

import importlib
import sys
from types import CellType, ModuleType
from typing import Any

from portable.errors import KernelError
from portable.language.functions import Func

from .fingerprints import NoFingerprintError, fingerprint, module_of

Read = tuple[str, str, bool, str]  # a module, a name, whether it is a global, and its fingerprint
_MISSING = object()
_STABLE_MODULES = ("math", "numpy", "portable")


def suggestion(name: str, candidates: Any) -> str:
    import difflib  # only an error needs it

    close = difflib.get_close_matches(name, list(candidates), n=1)
    return f": did you mean '{close[0]}'?" if close else ""


class FreeVariables:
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

    def fingerprints(self) -> list[Read]:
        """All that was read, for `resume` in another process. It must all belong to modules."""
        reads = [
            (module_of(scope), name, True, _fingerprint(content))
            for scope, name, content in tuple(self._entries.values())
        ]
        for owner, name, content in tuple(self._attributes.values()):
            if not isinstance(owner, ModuleType):
                raise NoFingerprintError
            reads.append((module_of(vars(owner)), name, False, _fingerprint(content)))
        return reads

    def resume(self, reads: list[Read]) -> bool:
        """If those values are the same here, remember them as if they had been read."""
        entries, attributes = {}, {}
        for home, name, is_global, expected in reads:
            is_lazy = home.startswith("portable.std")
            module = importlib.import_module(home) if is_lazy else sys.modules.get(home)
            if module is None:
                return False
            if is_global:
                content = vars(module).get(name, _MISSING)
                entries[id(vars(module)), name] = vars(module), name, content
            else:
                content = getattr(module, name, _MISSING)
                attributes[id(module), name] = module, name, content
            try:
                if _fingerprint(content) != expected:
                    return False
            except NoFingerprintError:
                return False
        self._entries |= entries
        self._attributes |= attributes
        return True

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


def _fingerprint(content: Any) -> str:
    return "missing" if content is _MISSING else fingerprint(content)


def _same(now: Any, before: Any) -> bool:
    """A number or tuple may be made anew and still be the same constant."""
    if type(now) is not type(before):
        return False
    if isinstance(now, tuple):
        return len(now) == len(before) and all(map(_same, now, before))
    return now is before or (isinstance(now, int | float) and repr(now) == repr(before))
