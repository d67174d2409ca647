"""A generated function that repeats a launch, so that a loop of launches skips the general path.

It compares the arguments with those of its plan in straight-line code and then calls the backend.
On any difference it does nothing and returns False.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .arguments import DATA_FIELD, constant_key, read_pointer
from .functions import no_shortcut
from .policies import TeamPolicy
from .profiling import active
from .selection import checks_bounds, choice, default_backend
from .team_launch import ScratchSize, fast_words
from .view import View

if TYPE_CHECKING:
    from .plan import Plan

Shortcut = Callable[[Any, Sequence[Any], Any], bool]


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
            self.values += [f"{name}_0", "0", f"len({name})", "1", f"{name}_0"]
            self.values.append(f"{name}_0 + {name}.nbytes")
        else:
            if isinstance(given, int):
                self.tests.append(f"{-(2**63)} <= {name} <= {2**63 - 1}")
            self.values.append(f"{name}.item()" if isinstance(given, np.generic) else name)
        return True


def make_shortcut(
    plan: Plan, arguments: Sequence[Any], scratch: ScratchSize | None, fast: int
) -> Shortcut:
    """For `parallel_for` over an integer or teams, with arguments that do not overlap.

    Teams take the build with `fast` words of scratch, for as long as their size asks for that one.
    """
    writer, kernel, backend = _Writer(), plan.kernel, plan.backend
    if plan.checks_bounds or (plan.is_team and not fast):
        return no_shortcut
    writer.tests.append(f"not ({writer.name(active)} or {writer.name(checks_bounds)}())")
    names = [f"a{place}" for place in range(len(arguments))]
    for name, parameter, given in zip(names, kernel.parameters[1:], arguments, strict=True):
        if not writer.argument(name, given, constant=parameter in kernel.constants):
            return no_shortcut

    own = writer.name(backend)
    has_view = any(isinstance(given, View) for given in arguments)
    unchosen = "True" if has_view else f"{writer.name(default_backend)}() is {own}"
    named = f"chosen is {own} or chosen == {writer.name(backend.name)}"
    writer.tests.append(f"({unchosen} if chosen is None else {named})")
    for scope, key, content in plan.session.outside.globals_read():
        writer.tests.append(
            f"{writer.name(scope)}.get({writer.name(key)}) is {writer.name(content)}"
        )
    for owner, key, content in plan.session.outside.attributes_read():
        read = f"getattr({writer.name(owner)}, {writer.name(key)}, None)"
        writer.tests.append(f"{read} is {writer.name(content)}")

    values = [*writer.values, "count", "grain", "0", "count"]
    obstacles = [
        f"({values[a]} < {values[b + 1]} and {values[b]} < {values[a + 1]})"
        for a, b, _ in plan.may_clash
    ]
    if scratch and scratch.slots:
        words = f"{writer.name(scratch.of)}([{', '.join(values[slot] for slot in scratch.slots)}])"
        obstacles.append(f"{writer.name(fast_words)}({own}, {words}) != {fast}")
    executable = plan.executable(fast or "each", "none")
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
    repeat: Shortcut = writer.scope["repeat"]
    return repeat
