"""A generated function that repeats a launch, so that a loop of launches skips the general path.

It compares the arguments with those of its plan in straight-line code and then calls the backend.
On any difference it does nothing and returns False.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from portable.compiler.frontend.paths import FUNCTION, RECEIVER
from portable.compiler.names import Scope
from portable.compiler.program import Aliasing
from portable.language.functions import FastPath, no_fast_path
from portable.language.policies import TeamPolicy
from portable.language.records import field_names, fields_of
from portable.language.vectors import HostVector
from portable.runtime.profiling import active
from portable.runtime.selection import checks_bounds, choice, default_backend
from portable.support.host import DATA_FIELD, read_pointer
from portable.views.view import View

from .abi import Values, array_values, range_values
from .arguments import constant_key, own_backend, parts_of
from .plan import Plan
from .stages import ForItems, ForTeams, ForTiles, Stage
from .team_scratch import fast_words


class _Writer(Scope):
    def __init__(self) -> None:
        super().__init__()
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
                f"if type({name}) is not {self.name(kind)}{length}: return False",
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


def fast_path(
    plan: Plan, values: Values, own: Sequence[Any], captured: Sequence[Any]
) -> FastPath | None:
    """For the launch that the plan has just made, if it is of a kind that can have one."""
    if plan.needs_staging or plan.rank > 1 or plan.aliasing(values) is not Aliasing.NONE:
        return None
    key = type(plan.last_stage), plan.last_stage
    if key not in plan.fast_paths:
        plan.fast_paths[key] = _generated(plan, own, captured, plan.last_stage)
    return plan.fast_paths[key]


def _generated(
    plan: Plan, arguments: Sequence[Any], captured: Sequence[Any], stage: Stage
) -> FastPath:
    """For `parallel_for` over an integer or teams, with arguments that do not overlap.

    It takes the build of one stage, for as long as the sizes ask for that one.
    """
    writer, kernel, backend = _Writer(), plan.kernel, plan.backend
    fast = stage.fast_words if isinstance(stage, ForTeams) else 0
    if plan.checks_bounds or (plan.is_team and not fast) or isinstance(stage, ForTiles):
        return no_fast_path
    writer.tests.append(f"not ({writer.name(active)} or {writer.name(checks_bounds)}())")
    names = [f"a{place}" for place in range(len(arguments))]
    for name, parameter, given in zip(names, kernel.parameters[1:], arguments, strict=True):
        if not writer.argument(name, given, constant=parameter in kernel.constants):
            return no_fast_path

    guards, captures = plan.free_variables.checks(writer.name)
    if captured and not writer.argument("captured", tuple(captured), constant=False):
        return no_fast_path
    own = writer.name(backend)
    unchosen = (
        "True"
        if own_backend((tuple(arguments), tuple(captured)))
        else f"{writer.name(default_backend)}() is {own}"
    )
    named = f"chosen is {own} or chosen == {writer.name(backend.name)}"
    writer.tests.append(f"({unchosen} if chosen is None else {named})")

    values = [*writer.values, *range_values("count", "grain", ["0"], ["count"])]
    obstacles = [
        f"({values[low]} < {values[other_high]} and {values[other_low]} < {values[high]})"
        for low, high, other_low, other_high, _ in plan.alias_pairs
    ]
    scratch = plan.scratch_size(Aliasing.NONE) if plan.is_team else None
    if scratch and scratch.slots:
        words = f"{writer.name(scratch.of)}([{', '.join(values[slot] for slot in scratch.slots)}])"
        obstacles.append(f"{writer.name(fast_words)}({own}, {words}) != {fast}")
    for each in plan.preconditions:
        given = ", ".join(values[slot] for slot in each.applies.slots)
        obstacles.append(
            f"({'count > 1 and ' * bool(each.axes)}{writer.name(each.applies.of)}([{given}]))"
        )
    items = plan.items
    if plan.gpu_shaped and not plan.is_team:
        chosen = f"{writer.name(items.stage)}((count,), (), [{', '.join(writer.values)}])"
        is_other = f"(type(own := {chosen}), own) != {writer.name((type(stage), stage))}"
        obstacles.append(f"({f'count >= {items.many} and ' * (type(stage) is ForItems)}{is_other})")
    executable = plan.executable(stage, Aliasing.NONE)
    taken = "".join(f"{values[slot]}, " for slot in executable.slots)
    grain = f"{writer.name(plan.grain)}({writer.name(executable)}, count, None, threads)"
    if plan.is_team:
        shape = f"1, {plan.members}" if plan.gpu_shaped else f"{grain}, 1"
        is_alike = f"type(policy) is {writer.name(TeamPolicy)} and not policy.hinted"
        is_alike, count = f"{is_alike} and policy.form == {writer.name(plan.form)}", "policy.count"
    else:
        is_alike, count = "type(policy) is int", "policy"
        shape = f"(count if count < {plan.short_count} else {grain}), 1"
        if plan.gpu_shaped:
            groups = partial(items.groups, stage, executable)  # type: ignore[arg-type]
            shape = f"{writer.name(groups)}(count, {items.threads})"
    lines = [
        f"def repeat(policy, arguments, chosen, {FUNCTION}, {RECEIVER}):",
        f"if not ({is_alike} and len(arguments) == {len(names)}): return False",
        f"count = {count}",
        f"if not 0 < count <= {backend.most_groups}: return False",
        f"[{', '.join(names)}] = arguments",
        "try:",
        f"    if not ({' and '.join(guards) or True}): return False",
        f"    captured = {captures}",
        "except (AttributeError, ValueError, TypeError, IndexError): return False",
        *writer.unpacking,
        f"if not ({' and '.join(writer.tests)}): return False",
        *writer.steps,
        f"if {' or '.join(obstacles) or 'False'}: return False",
        f"threads = {writer.name(choice)}().threads",
        f"grain, size = {shape}",
        f"{writer.name(executable.launch)}(-(-count // grain), size, ({taken}), threads)",
        "return True",
    ]
    exec("\n    ".join(lines), writer.objects)
    repeat: FastPath = writer.objects["repeat"]
    return repeat
