"""The part of a fast path that tests a call's arguments, and takes them apart into values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from portable.compiler.frontend.paths import FUNCTION, RECEIVER
from portable.compiler.names import Scope
from portable.compiler.program import Aliasing
from portable.language.functions import FastPath
from portable.language.records import field_names, fields_of
from portable.language.vectors import HostVector
from portable.launch.abi import array_values
from portable.launch.arguments import constant_key, own_backend, parts_of
from portable.launch.plan import Plan
from portable.launch.team_scratch import fast_words
from portable.runtime.profiling import active
from portable.runtime.selection import checks_bounds, choice, default_backend
from portable.support.host import DATA_FIELD, read_pointer
from portable.views.view import View

from .promotion import Promoter


class Writer(Scope):
    """Its function has the parameters of a `FastPath`, and then one for each of the `options`."""

    def __init__(self, plan: Plan, options: Sequence[str] = ()) -> None:
        super().__init__()
        self._plan, self._options, self._opening = plan, options, list[str]()
        self.obstacles: list[str] = []  # conditions on the values, under which it gives up
        self.unpacking: list[str] = []
        self.tests: list[str] = []
        self.steps: list[str] = []
        self.values: list[str] = []  # an expression for each of the launch's values

    def argument(self, name: str, given: Any, *, constant: bool) -> bool:
        """Add the tests and values of one argument, if it is of a kind that has a quick test."""
        kind = type(given)
        if (parts := fields_of(given)) is not None:
            items = [f"{name}x{position}" for position in range(len(parts))]
            listed = (
                name
                if isinstance(given, tuple)
                else "".join(f"{name}.{each}, " for each in field_names(kind) or ()) or "()"
            )
            length = f" or len({name}) != {len(parts)}" * isinstance(given, tuple)
            self.unpacking += [
                f"if type({name}) is not {self.name(kind)}{length}: return None",
                f"[{', '.join(items)}] = {listed}",
            ]
            return all(
                self.argument(*pair, constant=constant) for pair in zip(items, parts, strict=True)
            )
        if (numbers := parts_of(given)) is not None:
            if constant or isinstance(given, np.void) or np.ndim(given) > 1:
                return False
            is_vector = isinstance(given, HostVector)
            self.tests.append(
                f"type({name}) is {self.name(kind)}"
                + (
                    f" and {name}.shape == {np.shape(given)} and {name}.dtype == "
                    f"{self.name(getattr(given, 'dtype', None))}"
                )
                * is_vector
            )
            items = [f"{name}_{position}" for position in range(len(numbers))]
            source = f"{name}.tolist()" if is_vector else f"float({name}.real), float({name}.imag)"
            self.steps.append(f"[{', '.join(items)}] = {source}")
            self.values += items
            return not (is_vector and given.dtype.kind == "c")
        is_array = isinstance(given, View | np.ndarray)
        if not is_array and (constant or not isinstance(given, int | float | np.number | np.bool_)):
            same = f"{self.name(constant_key)}({name}) == {self.name(constant_key(given))}"
            self.tests.append(f"({name} is {self.name(given)} or {same})")
            self.values.append("None")
            return True
        self.tests.append(f"type({name}) is {self.name(kind)}")
        if isinstance(given, View):
            self.tests.append(f"{name}.kind is {self.name(given.kind)}")
            fields = [f"{name}_{place}" for place in range(len(given.fields))]
            self.steps.append(f"{', '.join(fields)} = {name}.fields")
            self.values += fields
        elif isinstance(given, np.ndarray):
            if given.strides != (given.itemsize,) or given.dtype.kind == "V":
                return False
            self.tests += [
                f"{name}.dtype is {self.name(given.dtype)}",
                f"{name}.strides == {given.strides}",
                f"{name}.flags.num == {given.flags.num}",
            ]
            self.steps.append(
                f"{name}_0 = {self.name(read_pointer)}(id({name}) + {DATA_FIELD}).value"
            )
            start, end = f"{name}_0", f"{name}_0 + {name}.nbytes"
            self.values += array_values(start, "0", [f"len({name})"], ["1"], start, end)
        else:
            if isinstance(given, int):
                self.tests.append(f"{-(2**63)} <= {name} <= {2**63 - 1}")
            self.values.append(f"{name}.item()" if isinstance(given, np.generic) else name)
        return True

    def call(self, arguments: Sequence[Any], captured: Sequence[Any]) -> bool:
        """The same for all of a call's arguments, with what else must hold."""
        plan, kernel, own = self._plan, self._plan.kernel, self.name(self._plan.backend)
        self.tests.append(
            f"not (now.recording or {self.name(active)} or {self.name(checks_bounds)}())"
        )
        names = [f"a{place}" for place in range(len(arguments))]
        given = zip(names, kernel.parameters[plan.form.leading :], arguments, strict=True)
        if not all(
            self.argument(name, x, constant=each in kernel.constants) for name, each, x in given
        ):
            return False
        if captured and not self.argument("captured", tuple(captured), constant=False):
            return False
        has_views = own_backend((tuple(arguments), tuple(captured)))
        unchosen = "True" if has_views else f"{self.name(default_backend)}() is {own}"
        named = f"chosen is {own} or chosen == {self.name(plan.backend.name)}"
        self.tests.append(
            f"({unchosen} if (chosen := backend or now.backend) is None else {named})"
        )
        guards, captures = plan.free_variables.checks(self.name)
        self._opening += [
            f"if len(arguments) != {len(names)}: return None",
            f"[{', '.join(names)}] = arguments",
            "try:",
            f"    if not ({' and '.join(guards) or True}): return None",
            f"    captured = {captures}",
            "except (AttributeError, ValueError, TypeError, IndexError): return None",
            f"now = {self.name(choice)}()",
        ]
        return True

    def _general_obstacles(self, fast: int) -> list[str]:
        plan, values = self._plan, self.values
        found = [
            f"({values[low]} < {values[other_high]} and {values[other_low]} < {values[high]})"
            for low, high, other_low, other_high, _ in plan.alias_pairs
        ]
        if plan.is_team and (scratch := plan.scratch_size(Aliasing.NONE)).slots:
            words = (
                f"{self.name(scratch.of)}([{', '.join(values[slot] for slot in scratch.slots)}])"
            )
            found.append(f"{self.name(fast_words)}({self.name(plan.backend)}, {words}) != {fast}")
        for each in plan.preconditions:
            given = ", ".join(values[slot] for slot in each.applies.slots)
            applies = f"{self.name(each.applies.of)}([{given}])"
            found.append(f"({'count > 1 and ' * bool(each.axes)}{applies})")
        return found

    def function(
        self, first: Sequence[str], last: Sequence[str], result: str, promoter: Promoter
    ) -> FastPath:
        """`first` are the lines that give `count`, and `last` those that launch."""
        call = ", ".join(["policy", "arguments", "backend", FUNCTION, RECEIVER, *self._options])
        obstacles = [
            *self._general_obstacles(getattr(self._plan.last_stage, "fast_words", 0)),
            *self.obstacles,
        ]
        promoting = f"{self.name(promoter)}(({call}), captured, [{', '.join(self.values)}])"
        lines = [
            f"def repeat({call}):",
            *first,
            *self._opening,
            *self.unpacking,
            f"if not ({' and '.join(self.tests)}): return None",
            *self.steps,
            f"if {' or '.join(obstacles) or 'False'}: return None",
            "threads = now.threads",
            *last,
            *[f"if next({self.name(promoter.is_due)}): {promoting}"] * promoter.is_wanted,
            f"return {result}",
        ]
        exec("\n    ".join(lines), self.objects)
        repeat: FastPath = self.objects["repeat"]
        promoter.plain = repeat
        return repeat
