"""Packages whose names are imported when they are first used, so that a process starts quickly."""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType


def export(package: str, homes: dict[str, str]) -> None:
    """`homes` has each module's names, with spaces between. "name=own" gives one another name."""
    places = {
        name: (home, own or name)
        for home, names in homes.items()
        for name, _, own in (each.partition("=") for each in names.split())
    }

    class Package(ModuleType):
        def __getattr__(self, name: str) -> object:
            if name in places:
                home, own = places[name]
                found = getattr(import_module(f".{home}", package), own)
            elif name in self.__dict__["__all__"]:
                found = import_module(f".{name}", package)
            else:
                raise AttributeError(f"module '{package}' has no attribute '{name}'")
            return self.__dict__.setdefault(name, found)

        def __setattr__(self, name: str, value: object) -> None:
            # Importing a submodule must not hide a function of the same name.
            if not (name in places and isinstance(value, ModuleType)):
                super().__setattr__(name, value)

        def __dir__(self) -> list[str]:
            return sorted({*self.__dict__, *self.__dict__["__all__"]})

        def __reduce__(self) -> tuple[object, ...]:
            """Tools that send a function to workers send the modules that it names."""
            return import_module, (package,)

    sys.modules[package].__class__ = Package
