"""A generated function that repeats a launch, so that a loop of launches skips the general path.

It compares the arguments with those of its plan in straight-line code and then calls the backend.
On any difference it does nothing and returns False.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from portable.compiler.program import Aliasing
from portable.language.functions import FastPath, no_fast_path
from portable.language.policies import TeamPolicy
from portable.runtime.profiling import active
from portable.runtime.selection import checks_bounds, choice, default_backend
from portable.support.host import DATA_FIELD, read_pointer
from portable.views.view import View

from .abi import array_values, range_values
from .arguments import constant_key
from .plan import Plan
from .stages import FOR_ITEMS, ForTeams
from .team_scratch import fast_words


class _Writer:
    """Only names made here go into the text. The user's objects go into its globals."""

    def __init__(self) -> None:
        self.scope: dict[str, Any] = {}
        self.unpacking: list[str] = []
        self.tests: list[str] = []
        self.steps: list[str] = []
        self.values: list[str] = []  # an expression for each of the launch's values

    def name(self, content: Any) -> str:
        self.scope[f"_{len(self.scope)}"] = content
        return f"_{len(self.scope) - 1}"

    def argument(self, name: str, given: Any, *, constant: bool) -> bool:
        """Add the tests and values of one argument, if it is of a kind that has a quick test."""
        kind = type(given)
        if isinstance(given, tuple):
            items = [f"{name}x{place}" for place in range(len(given))]
            self.unpacking += [
                f"if type({name}) is not tuple or len({name}) != {len(given)}: return False",
                f"[{', '.join(items)}] = {name}",
            ]
            pairs = zip(items, given, strict=True)
            return all(self.argument(*pair, constant=constant) for pair in pairs)
        if constant or not isinstance(given, View | np.ndarray | int | float | np.generic):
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
            if given.strides != (given.itemsize,):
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


def fast_path(plan: Plan, arguments: Sequence[Any]) -> FastPath:
    """For the launch that the plan has just made."""
    if plan.fast_words not in plan.fast_paths:
        plan.fast_paths[plan.fast_words] = _generated(plan, arguments, plan.fast_words)
    return plan.fast_paths[plan.fast_words]


def _generated(plan: Plan, arguments: Sequence[Any], fast: int) -> FastPath:
    """For `parallel_for` over an integer or teams, with arguments that do not overlap.

    Teams take the build with `fast` words of scratch, for as long as their size asks for that one.
    """
    writer, kernel, backend = _Writer(), plan.kernel, plan.backend
    if plan.checks_bounds or (plan.is_team and not fast):
        return no_fast_path
    writer.tests.append(f"not ({writer.name(active)} or {writer.name(checks_bounds)}())")
    names = [f"a{place}" for place in range(len(arguments))]
    for name, parameter, given in zip(names, kernel.parameters[1:], arguments, strict=True):
        if not writer.argument(name, given, constant=parameter in kernel.constants):
            return no_fast_path

    own = writer.name(backend)
    has_view = any(isinstance(given, View) for given in arguments)
    unchosen = "True" if has_view else f"{writer.name(default_backend)}() is {own}"
    named = f"chosen is {own} or chosen == {writer.name(backend.name)}"
    writer.tests.append(f"({unchosen} if chosen is None else {named})")
    for scope, key, content in plan.session.free_variables.globals_read():
        writer.tests.append(
            f"{writer.name(scope)}.get({writer.name(key)}) is {writer.name(content)}"
        )
    for owner, key, content in plan.session.free_variables.attributes_read():
        read = f"getattr({writer.name(owner)}, {writer.name(key)}, None)"
        writer.tests.append(f"{read} is {writer.name(content)}")

    values = [*writer.values, *range_values("count", "grain", ["0"], ["count"])]
    obstacles = [
        f"({values[low]} < {values[other_high]} and {values[other_low]} < {values[high]})"
        for low, high, other_low, other_high, _ in plan.alias_pairs
    ]
    scratch = plan.scratch_size(Aliasing.NONE) if plan.is_team else None
    if scratch and scratch.slots:
        words = f"{writer.name(scratch.of)}([{', '.join(values[slot] for slot in scratch.slots)}])"
        obstacles.append(f"{writer.name(fast_words)}({own}, {words}) != {fast}")
    executable = plan.executable(ForTeams(fast) if fast else FOR_ITEMS, Aliasing.NONE)
    taken = "".join(f"{values[slot]}, " for slot in executable.slots)
    grain = f"{writer.name(plan.grain)}(count, None, threads)"
    if plan.is_team:
        size, grain = plan.members or 1, "1" if plan.gpu_shaped else grain
        is_alike = f"type(policy) is {writer.name(TeamPolicy)} and not policy.hinted"
        is_alike, count = f"{is_alike} and policy.form == {writer.name(plan.form)}", "policy.count"
    else:
        size, is_alike, count = plan.group_size(executable), "type(policy) is int", "policy"
        grain = (
            str(size) if plan.gpu_shaped else f"count if count < {plan.short_count} else {grain}"
        )
    lines = [
        "def repeat(policy, arguments, chosen):",
        f"if not ({is_alike} and len(arguments) == {len(names)}): return False",
        f"count = {count}",
        f"if not 0 < count <= {backend.most_groups}: return False",
        f"[{', '.join(names)}] = arguments",
        *writer.unpacking,
        f"if not ({' and '.join(writer.tests)}): return False",
        *writer.steps,
        f"if {' or '.join(obstacles) or 'False'}: return False",
        f"threads = {writer.name(choice)}.threads",
        f"grain = {grain}",
        f"{writer.name(executable.launch)}(-(-count // grain), {size}, ({taken}), threads)",
        "return True",
    ]
    exec("\n    ".join(lines), writer.scope)
    repeat: FastPath = writer.scope["repeat"]
    return repeat
