"""What a kernel reads from the program around it: globals, closures and their attributes.

Most of it is constant, and a launch only checks that it has not changed. An array, or a number
that keeps changing, is *captured*: each launch reads it again and passes it as an argument.
"""

from __future__ import annotations

import contextlib
import enum
import importlib
import inspect
import itertools
import math
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from operator import attrgetter
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.composites import records
from portable.compiler.names import Scope
from portable.compiler.types.composites import Method
from portable.compiler.types.values import Reference, Static, Value, ValueType, constant
from portable.errors import KernelError, SourceLocation
from portable.language.functions import Builtin, Func
from portable.language.records import fields_of, leaves_of
from portable.language.reducers import Reducer
from portable.language.vectors import HostVector

from .fingerprints import NoFingerprintError, fingerprint, module_of
from .paths import (
    FUNCTION,
    MISSING,
    RECEIVER,
    Path,
    is_same,
    is_same_code,
    narrowest_types,
    snapshot,
)

Read = tuple[
    str, str | None, tuple[Any, ...], str
]  # a module, an object in it, steps, a fingerprint
Fetch = Callable[[Any, Any], tuple[Any, ...] | None]
_STABLE_MODULES = ("math", "cmath", "numpy", "numpy.linalg", "portable")
_MISTAKEN = {
    "zeros": "pt.local",
    "empty": "pt.local",
    "array": "pt.vector",
    "random": "pt.random_uniform",
}


def suggestion(name: str, candidates: Iterable[str]) -> str:
    import difflib  # only an error needs it

    close = difflib.get_close_matches(name, list(candidates), n=1)
    return f": did you mean '{close[0]}'?" if close else ""


class NewCapture(Exception):  # noqa: N818 - it is no error
    """The kernel has one more argument than was known, so its translation must start again."""


class _Guard(NamedTuple):
    """What a launch must find at a path: `test(found, expected)`, or `expected` itself."""

    expected: Any
    test: Callable[[Any, Any], bool] = is_same


def _has_type(found: Any, cls: type) -> bool:
    return type(found) is cls


def _fits_alike(found: Any, expected: tuple[int, ...]) -> bool:
    return narrowest_types(found) == expected


def _is_array(content: Any) -> bool:
    protocols = "item_shape", "__dlpack__", "__cuda_array_interface__"
    has_one = any(hasattr(type(content), name) for name in protocols)
    return has_one and not isinstance(content, HostVector | np.generic)


def _is_object(content: Any) -> bool:
    """Whether it is of a class of the user's, whose instances differ only in their attributes."""
    special = (
        type
        | ModuleType
        | FunctionType
        | Func
        | Builtin
        | Reducer
        | enum.Enum
        | int
        | float
        | complex
        | str
        | np.generic
        | np.ndarray
        | np.ufunc
    )
    has_attributes = hasattr(content, "__dict__") or hasattr(type(content), "__slots__")
    is_ours = type(content).__module__.startswith("numpy") or inspect.isroutine(content)
    return (
        has_attributes
        and not (is_ours or isinstance(content, special))
        and fields_of(content) is None
    )


def can_vary(content: Any) -> bool:
    """Whether it could be an argument in place of a constant."""
    numbers = int | float | complex | np.number | HostVector
    leaves = [
        leaf for leaf in leaves_of(content) if not isinstance(leaf, bool | np.bool_ | enum.Enum)
    ]
    is_small = all(-(2**63) <= leaf < 2**63 for leaf in leaves if isinstance(leaf, int))
    return is_small and any(isinstance(leaf, numbers) for leaf in leaves)


class FreeVariables:
    """Those of one plan. `launched` has the function and its receiver while the plan is made."""

    def __init__(
        self,
        launched: Mapping[str, Any] | None = None,
        varying: Collection[Path] = (),
        *,
        is_kept: bool = True,
    ) -> None:
        self.launched, self.varying = launched or {}, frozenset(varying)
        self.is_kept = is_kept  # whether its translations may come from the disk
        self.captured: dict[Path, str] = {}  # each one's name in messages
        self.constant_powers: set[SourceLocation | None] = set()
        self.negative_indices: set[SourceLocation | None] = set()  # which only a constant may be
        self.types: dict[object, set[ValueType]] = {}  # of variables and choices, by their place
        self._guards: dict[Path, _Guard] = {}
        self._aliases: dict[Path, Path] = {}  # other ways to a captured array
        self._known: dict[Path, Value] = {}
        self._closures: dict[Func, Path] = {}
        self._fetch: Fetch | None = None

    def launch_with(self, kernel: Func) -> None:
        """The kernel's closure is that of whichever function is launched."""
        self._closures[kernel] = Path(FUNCTION)

    def name(self, builder: Builder, reader: Func, name: str) -> Value:
        function, code = reader.function, reader.function.__code__
        if getattr(reader, "is_method", False) and name == code.co_varnames[0]:
            return self._read(builder, Path(RECEIVER), name)
        if name in code.co_freevars:
            path = self._closures.get(reader) or Path(Static(function))
            try:
                return self._read(builder, path.then(code.co_freevars.index(name)), name)
            except ValueError:
                raise KernelError(f"name '{name}' has no value yet") from None
        scope, builtins = function.__globals__, attrgetter("__builtins__")(function)
        if reader.internal:
            found = constant(scope.get(name, MISSING))
        else:
            found = self._read(builder, Path(Static(scope), (name,)), name)
        if found != Static(MISSING):
            return found
        if name not in builtins:
            visible = [*code.co_varnames, *code.co_freevars, *scope, *builtins]
            advice = (
                f": write math.{name}"
                if hasattr(math, name) and len(name) > 1
                else suggestion(name, visible)
            )
            raise KernelError(f"name '{name}' is not defined{advice}")
        return constant(builtins[name])

    def attribute(
        self, builder: Builder, reader: Func, owner: Any, name: str, shown: str = ""
    ) -> Value:
        is_stable = isinstance(owner, ModuleType) and owner.__name__ in _STABLE_MODULES
        path = owner.path if isinstance(owner, Reference) else Path(Static(owner))
        try:
            if is_stable or (reader.internal and not isinstance(owner, Reference)):
                return constant(getattr(owner, name))
            if type(owner) is dict:
                raise KernelError("a dict cannot be used in a kernel: use a record")
            method = (
                inspect.getattr_static(owner.cls, name, None)
                if isinstance(owner, Reference)
                else None
            )
            if isinstance(method, Func) and method.parameters[:1] == ("self",):
                self._guard(path.then(name).then("__func__"), _Guard(method))
                return Method([Static(method), Static(owner)])
            return self._read(builder, path.then(name), shown or name)
        except AttributeError:
            real = path.follow(self.launched)
            title = getattr(real, "__name__", type(real).__name__)
            advice = suggestion(name, dir(real))
            if title == "portable" and (hasattr(math, name) or name in _MISTAKEN):
                advice = f": write {_MISTAKEN.get(name, f'math.{name}')}"
            raise KernelError(f"{title} has no attribute '{name}'{advice}") from None

    def identified(self, value: Static) -> Static:
        """The very object, for `is` and `==`. The code then holds for that one alone."""
        if not isinstance(value.content, Reference):
            return value
        content = self._follow(value.content.path)
        self._guard(value.content.path, _Guard(content))
        return Static(content)

    def _guard(self, path: Path, guard: _Guard) -> None:
        self._guards[path], self._fetch = guard, None

    def _follow(self, path: Path) -> Any:
        if (guard := self._guards.get(path)) and guard.test is is_same:
            return guard.expected  # a graph builds its kernels later, when the program has moved on
        if path.is_relative and not self.launched:
            raise KernelError(
                "what a kernel captures cannot depend on its team's size: pass it as an argument"
            )
        return path.follow(self.launched)

    def _read(self, builder: Builder, path: Path, shown: str) -> Value:
        path = self._aliases.get(path, path)
        if path in self.captured:
            if not builder.captured:
                raise KernelError(f"'{shown}' cannot be captured here: pass it as an argument")
            return builder.captured[list(self.captured).index(path)]
        if path not in self._known:
            content = self._follow(path)
            if path in self.varying or any(map(_is_array, leaves_of(content))):
                self._capture(path, content, shown)
                return self._read(builder, path, shown)
            self._known[path] = self._constant(path, content)
        return records.conformed(builder, self._known[path])

    def _capture(self, path: Path, content: Any, shown: str) -> None:
        if not self.launched:
            raise KernelError(f"'{shown}' cannot be captured here: pass it as an argument")
        self._fetch = None
        for other in self.captured:
            if _is_array(content) and other.follow(self.launched) is content:
                self._aliases[path] = other
                return
        if narrowest_types(content) and path in self.varying:
            self._guard(path, _Guard(narrowest_types(content), _fits_alike))
        taken = set(self.captured.values())
        self.captured[path] = next(
            name for name in (shown + "'" * n for n in itertools.count()) if name not in taken
        )
        raise NewCapture

    def _constant(self, path: Path, content: Any) -> Value:
        if isinstance(content, Func) and content.function.__closure__ and path.is_relative:
            helper = content.without_closure()
            self._closures[helper] = path.then("function")
            self._guard(path, _Guard(helper, is_same_code))
            return Static(helper)
        if _is_object(content):
            self._guard(path, _Guard(type(content), _has_type))
            return Static(Reference(path, type(content)))
        self._guard(path, _Guard(content := snapshot(content)))
        return constant(content)

    @property
    def paths(self) -> list[Path]:
        """To all that the kernel reads, but for objects of which it reads only attributes."""
        constants = (path for path, guard in self._guards.items() if guard.test is not _has_type)
        return list(dict.fromkeys((*constants, *self.captured, *self._aliases)))

    def changed_numbers(self, launched: Mapping[str, Any]) -> set[Path]:
        """The constants that are other numbers now."""
        found = set()
        for path, (expected, test) in tuple(self._guards.items()):
            with contextlib.suppress(Exception):
                now = path.follow(launched)
                if (
                    test is is_same
                    and not is_same(now, expected)
                    and can_vary(now)
                    and can_vary(expected)
                ):
                    found.add(path)
        return found

    def checks(self, name_of: Callable[[Any], str]) -> tuple[list[str], str]:
        """Conditions under which the code still holds, and a tuple of the captures, as text.

        They may name `function` and `receiver`, and may raise if the program has changed.
        """
        tests = []
        for path, (expected, test) in tuple(self._guards.items()):
            found, wanted = path.text(name_of), name_of(expected)
            if test is _has_type:
                tests.append(f"type({found}) is {wanted}")
            else:
                tests.append(
                    f"((found := {found}) is {wanted} or {name_of(test)}(found, {wanted}))"
                )
        tests += [f"{a.text(name_of)} is {b.text(name_of)}" for a, b in self._aliases.items()]
        return tests, f"({''.join(f'{capture.text(name_of)}, ' for capture in self.captured)})"

    def _fetcher(self) -> Fetch:
        scope = Scope()
        tests, captures = self.checks(scope.name)
        if not (tests or self.captured):
            return lambda function, receiver: ()
        exec(
            f"def fetch({FUNCTION}, {RECEIVER}):\n"
            f"    try: return {captures} if {' and '.join(tests) or True} else None\n"
            "    except (AttributeError, ValueError, TypeError, IndexError): return None",
            scope.objects,
        )
        return scope.objects["fetch"]  # type: ignore[no-any-return]

    def fetch(self, function: Any, receiver: Any) -> tuple[Any, ...] | None:
        """The captures of a launch, or None if a constant has changed."""
        fetch = self._fetch
        if fetch is None:
            fetch = self._fetch = self._fetcher()
        return fetch(function, receiver)

    def fingerprints(self) -> list[Read]:
        """All that was read, for `resume` in another process. It must all be modules' constants."""
        reads: list[Read] = []
        if self.captured:
            raise NoFingerprintError
        for path, (expected, test) in tuple(self._guards.items()):
            if isinstance(path.root, str) or test is not is_same:
                raise NoFingerprintError
            root = path.root.content
            home: tuple[str, str | None]
            if isinstance(root, type) and fingerprint(root):
                home = root.__module__, root.__qualname__
            elif isinstance(root, ModuleType | dict):
                home = (
                    (module_of(root), None)
                    if isinstance(root, dict)
                    else (module_of(vars(root)), "")
                )
            else:
                raise NoFingerprintError
            reads.append((home[0], home[1], path.steps, _fingerprint(expected)))
        return reads

    def resume(self, reads: list[Read]) -> bool:
        """If those values are the same here, remember them as if they had been read."""
        guards = {}
        for home, name, steps, expected in reads:
            is_lazy = home.startswith("portable.std")
            module = importlib.import_module(home) if is_lazy else sys.modules.get(home)
            try:
                root = vars(module) if name is None else getattr(module, name) if name else module
                path = Path(Static(root), steps)
                guards[path] = _Guard(snapshot(path.follow({})))
                if path in self.varying or _fingerprint(guards[path].expected) != expected:
                    return False
            except (NoFingerprintError, AttributeError, TypeError):
                return False
        self._guards, self._fetch = self._guards | guards, None
        return True


def _fingerprint(content: Any) -> str:
    return "missing" if content is MISSING else fingerprint(content)
