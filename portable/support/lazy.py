"""Packages whose names are imported when they are first used, so that a process starts quickly.

Such a package lists them once, in its `__init__.pyi`, where editors and type checkers look too.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")
_EXPORT = re.compile(r"^from (\S+) import (\w+) as \2$", re.MULTILINE)


class _LazyPackage(ModuleType):
    _homes: dict[str, str]  # the module that each name comes from

    def __getattr__(self, name: str) -> object:
        if (home := self._homes.get(name)) is None:
            raise AttributeError(f"module '{self.__name__}' has no attribute '{name}'")
        module = import_module(home, self.__name__)
        if module is self or not hasattr(module, name):
            found = import_module(f".{name}", module.__name__)
        else:
            found = getattr(module, name)
        return self.__dict__.setdefault(name, found)

    def __setattr__(self, name: str, value: object) -> None:
        # Importing a submodule must not hide a function of the same name.
        if not (isinstance(value, ModuleType) and self._homes.get(name, ".") != "."):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*self.__dict__, *self._homes})

    def __reduce__(self) -> tuple[object, ...]:
        """Tools that send a function to workers send the modules that it names."""
        return import_module, (self.__name__,)


def export(name: str) -> None:
    """Give the package of that name what its stub imports."""
    package = sys.modules[name]
    with open(f"{package.__path__[0]}/__init__.pyi", encoding="utf-8") as stub:
        homes = {exported: home for home, exported in _EXPORT.findall(stub.read())}
    vars(package).update(_homes=homes, __all__=sorted(homes))
    package.__class__ = _LazyPackage


def public(package: str) -> Callable[[T], T]:
    """Mark a class or a function as that package's, so that pickles do not name its own file."""

    def mark(definition: T) -> T:
        definition.__module__ = package
        return definition

    return mark
