"""Keeping a module's old import path alive, for programs and pickles that name it."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType


def forwarding(name: str, *homes: str) -> Callable[[str], object]:
    """A `__getattr__` for the module `name`, which looks in each of `homes`."""

    def find(attribute: str) -> object:
        is_public = not attribute.startswith("__")
        # `from package import module` asks here first, and must not load the homes.
        folders = getattr(sys.modules.get(name), "__path__", ())
        if is_public and not PathFinder.find_spec(attribute, folders):
            for home in map(import_module, homes):
                if hasattr(home, attribute):
                    return getattr(home, attribute)
        raise AttributeError(f"module '{name}' has no attribute '{attribute}'")

    return find


class MovedModules:
    """The last finder of `sys.meta_path`, so it costs nothing until an import would fail.

    `homes` gives each old path below `package` with its new ones, parted by spaces.
    """

    def __init__(self, package: str, homes: Callable[[], Mapping[str, str]]) -> None:
        self._prefix, self._homes = f"{package}.", homes

    def _homes_of(self, name: str) -> list[str]:
        homes = self._homes().get(name.removeprefix(self._prefix), "")
        return [self._prefix + each for each in homes.split()]

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if not (name.startswith(self._prefix) and self._homes_of(name)):
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """The usual empty one will do."""

    def exec_module(self, module: ModuleType) -> None:
        homes = self._homes_of(module.__name__)
        if len(homes) == 1 and not hasattr(home := import_module(homes[0]), "__path__"):
            sys.modules[module.__name__] = home  # so that assignments reach it too
        else:
            vars(module)["__getattr__"] = forwarding(module.__name__, *homes)
