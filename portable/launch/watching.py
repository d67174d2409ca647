"""Noticing that what a prepared or recorded call was made from has changed since."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from portable.arrays.host_arrays import is_host_array
from portable.arrays.strided import Strided
from portable.compiler.frontend.paths import (
    FUNCTION,
    RECEIVER,
    Path,
    is_same,
    is_same_code,
    snapshot,
)
from portable.compiler.names import Scope
from portable.language.functions import Func
from portable.language.records import leaves_of
from portable.language.vectors import HostVector
from portable.support.host import DATA_FIELD, address_of, read_pointer

from .call import Call


def _is_alike(now: Any, before: Any) -> bool:
    """A property may give a new View of the same memory each time."""
    leaves, earlier = list(leaves_of(now)), list(leaves_of(before))
    return len(leaves) == len(earlier) and all(map(_is_alike_leaf, leaves, earlier))


def _is_alike_leaf(now: Any, before: Any) -> bool:
    if isinstance(now, Strided) and isinstance(before, Strided):
        return now.kind is before.kind and now.fields == before.fields
    return is_same_code(now, before) if isinstance(before, Func) else is_same(now, before)


class Read(NamedTuple):
    """Something that a call's kernel reads from the program around it, as it was then."""

    path: Path
    launched: dict[str, Any]
    content: Any

    @property
    def _owner(self) -> Any:
        return Path(self.path.root, self.path.steps[:-1]).follow(self.launched)

    @property
    def variable(self) -> tuple[int, object]:
        """The same for all paths to one global, attribute or cell."""
        if not self.path.steps:
            return id(self.content), None
        if isinstance(last := self.path.steps[-1], int):
            return id(self._owner.__closure__[last]), None
        is_global = len(self.path.steps) == 1 and not isinstance(self.path.root, str)
        return id(self.path.root.content if is_global else self._owner), last  # type: ignore[union-attr]

    @property
    def name(self) -> str:
        last = self.path.steps[-1] if self.path.steps else "self"
        return last if isinstance(last, str) else self._owner.__code__.co_freevars[last]

    def is_current(self) -> bool:
        try:
            return _is_alike(self.path.follow(self.launched), self.content)
        except (AttributeError, ValueError):
            return False


def reads_of(call: Call) -> list[Read]:
    launched = dict(zip((FUNCTION, RECEIVER), call.launched, strict=True))
    paths = call.plan.code.free_variables.paths
    return [Read(path, launched, snapshot(path.follow(launched))) for path in paths]


class Watch:
    """It leaves out a variable that has changed already, as in a loop that records."""

    def __init__(self, reads: Sequence[Read]) -> None:
        self._scope, self._tests = Scope(), dict[str, str]()
        name, moving = self._scope.name, {x.variable for x in reads if not x.is_current()}
        for read in {read.variable: read for read in reads if read.variable not in moving}.values():
            root, found, before = read.path.root, read.path.text(name), name(read.content)
            if isinstance(root, str):
                found = name(read.launched[root]) + found.removeprefix(root)
            test = f"((found := {found}) is {before} or {name(_is_alike)}(found, {before}))"
            self._tests[test] = read.name

    def watch_arguments(self, call: Call) -> None:
        """Resizing a NumPy array frees its memory, and a vector may change in place."""
        name = self._scope.name
        for leaf in leaves_of(call.arguments):
            if is_host_array(leaf):
                address = f"{name(read_pointer(id(leaf) + DATA_FIELD))}.value == {address_of(leaf)}"
                self._tests[f"{address} and {name(leaf)}.shape == {leaf.shape}"] = "an argument"
            elif isinstance(leaf, HostVector | np.void):
                self._tests[f"{name(leaf)}.tobytes() == {name(leaf.tobytes())}"] = "an argument"

    def _compiled(self, tests: Iterable[str]) -> Callable[[], bool]:
        exec(
            "def is_unchanged():\n"
            f"    try: return {' and '.join(tests)}\n"
            "    except (AttributeError, ValueError): return False",
            self._scope.objects,
        )
        return self._scope.objects["is_unchanged"]  # type: ignore[no-any-return]

    def test(self) -> Callable[[], bool] | None:
        """A quick test that nothing has changed, unless nothing can."""
        return self._compiled(self._tests) if self._tests else None

    def changed(self) -> str:
        """The name of something that has."""
        return next(name for test, name in self._tests.items() if not self._compiled([test])())
