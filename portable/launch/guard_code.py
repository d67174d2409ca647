"""Writing a guard: the code that tests a call's arguments, and takes them apart into values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from portable.arrays.strided import Strided
from portable.compiler.frontend.paths import FUNCTION, RECEIVER
from portable.compiler.names import Scope
from portable.compiler.program import Aliasing
from portable.compiler.sites import ENTRY_GATE
from portable.language.functions import Guard
from portable.language.policies import as_policy
from portable.language.records import field_names, fields_of, leaves_of
from portable.programs.abi import ArraySlots, Values, array_values
from portable.programs.safety.verdicts import Verdicts
from portable.runtime import profiling
from portable.runtime.selection import (
    CHECK_BOUNDS,
    ENVIRONMENT,
    checks_bounds,
    choice,
    default_backend,
)
from portable.support.host import DATA_FIELD, read_pointer

from .arguments import Arguments, constant_key, own_backend, pack_arguments, parts_of
from .call import Call
from .plan import Plan
from .steps import REPORT, Job, Slot, Step
from .workspace import Workspaces

_GUARD = """
def guard(policy, arguments, backend, {function}, {receiver}, options=None):
    try:
        {tests}
    except (AttributeError, ValueError, TypeError, IndexError):
        return None
    now = choice()
    if now.recording or profiles or {has_other_checks}:
        return None
    if CHECK_BOUNDS in ENVIRONMENT and checks_bounds():
        return None
    chosen = backend or now.backend
    if not ({unchosen} if chosen is None else chosen is own or chosen == own.name):
        return None
    threads = now.threads
    key = policy if type(policy) is int else range_key(policy)
    {opening}
    [{entry}] = remembered.get(key, nothing)
    if {has_changed} or (({has_other_numbers}) and settled(({values}), box) is not kept):
        entry = work_out(policy, ({values}), ({decisive}), ({numbers}), workspace, remembered)
        if entry is None:
            {closing}
            return None
        [{entry}] = entry
    {launches}
    result = {result}
    {closing}
    return result
"""


def range_key(policy: Any) -> Any:
    """Equal for policies that give the same launch. `2.0` equals `2`, so types are looked at."""
    if type(policy) is int or type(policy) is range:
        return policy
    if type(policy) is not tuple:
        return as_policy(policy).key
    for axis in policy:
        if type(axis) is not int and type(axis) is not range:
            return as_policy(policy).key
    return policy


_HELPERS = {
    "choice": choice,
    "profiles": profiling.active,
    "CHECK_BOUNDS": CHECK_BOUNDS,
    "ENVIRONMENT": ENVIRONMENT,
    "checks_bounds": checks_bounds,
    "default_backend": default_backend,
    "as_policy": as_policy,
    "range_key": range_key,
}
_NEVER = object()  # equal to nothing that a call has


class Options(NamedTuple):
    """What a reduction or a scan has besides its arguments. A guard takes a plain tuple."""

    reducer: Any
    out: Any
    inclusive: bool | None  # None for a reduction

    @property
    def form(self) -> tuple[Any, ...]:
        """Equal for calls of one plan that one guard can take."""
        outs = tuple(getattr(array, "kind", None) for array in leaves_of(self.out))
        return type(self.out), outs, self.inclusive, self.reducer


def own_places(step: Step) -> list[int]:
    """Of its arguments that are neither the call's values nor the report."""
    arguments = enumerate(step.arguments)
    return [place for place, value in arguments if type(value) is not Slot and value is not REPORT]


def own_values(steps: Sequence[Step]) -> list[Any]:
    """All that the steps' launches take, but for the call's values."""
    found: list[Any] = [[step.scratch for step in steps]]  # which must outlive them
    for step in steps:
        found += step.groups, step.size, *[step.arguments[place] for place in own_places(step)]
    return found


def _values_if(key: list[Any], argument: Any) -> Values | None:
    found: list[Any] = []
    values: Values = []
    pack_arguments([argument], found, values)
    return values if found == key else None


class _Writer(Scope):
    def __init__(self) -> None:
        super().__init__()
        self.tests: list[str] = []  # lines that return None, or raise, for any other kind of call
        self.values: list[str] = []  # an expression for each of the call's values

    def require(self, *conditions: str) -> None:
        self.tests.append(f"if not ({' and '.join(conditions)}): return None")

    def unpack(self, source: str, count: int) -> list[str]:
        names = [f"v{len(self.tests)}_{number}" for number in range(count)]
        self.tests.append(f"[{', '.join(names)}] = {source}")
        return names

    def argument(self, name: str, given: Any, *, is_constant: bool = False) -> None:
        """Test that what the name holds is of the same kind as `given`, and take its values."""
        key: list[Any] = []
        values: Values = []
        pack_arguments([given], key, values)
        is_alike = f"type({name}) is {self.name(type(given))}"
        is_number = isinstance(given, int | float | np.number | np.bool_)
        if (fields := fields_of(given)) is not None:
            self.require(is_alike)
            self._fields(name, given, fields, is_constant)
        elif isinstance(given, Strided):
            self.require(f"{name}.kind is {self.name(given.kind)}")
            self.values += self.unpack(f"{name}.fields", len(values))
        elif type(given) is np.ndarray and given.strides == (given.itemsize,):
            self.require(is_alike)
            self._row(name, given)
        elif is_constant and parts_of(given) is not None:  # a vector may change in place
            self.require(f"{self.name(constant_key)}({name}) == {self.name(constant_key(given))}")
            self.values += ["None"] * len(values)
        elif values == [None] or (is_constant and is_number):
            is_same = f"{self.name(constant_key)}({name}) == {self.name(constant_key(given))}"
            self.require(f"({name} is {self.name(given)} or {is_same})")
            self.values.append("None")
        elif is_number and len(values) == 1:
            self.require(is_alike)
            if isinstance(given, int):
                self.require(f"{-(2**63)} <= {name} <= {2**63 - 1}")
            self.values.append(f"{name}.item()" if isinstance(given, np.generic) else name)
        else:
            packed = f"{self.name(_values_if)}({self.name(key)}, {name})"
            self.values += self.unpack(packed, len(values))

    def _fields(self, name: str, given: Any, fields: Sequence[Any], is_constant: bool) -> None:
        if not isinstance(given, tuple):
            name = f"[{', '.join(f'{name}.{field}' for field in field_names(type(given)) or ())}]"
        for item, field in zip(self.unpack(name, len(fields)), fields, strict=True):
            self.argument(item, field, is_constant=is_constant)

    def _row(self, name: str, given: Any) -> None:
        """A contiguous 1-D NumPy array."""
        self.require(
            f"{name}.dtype is {self.name(given.dtype)}",
            f"{name}.strides == {given.strides}",
            f"{name}.flags.num == {given.flags.num}",
        )
        start = f"{name}_start"
        self.tests.append(f"{start} = {self.name(read_pointer)}(id({name}) + {DATA_FIELD}).value")
        end = f"{start} + {name}.nbytes"
        self.values += array_values(start, "0", [f"len({name})"], ["1"], start, end)

    def call(self, plan: Plan, arguments: Arguments) -> None:
        """Its arguments, and all that the kernel reads from the program around it."""
        names = self.unpack("arguments", len(arguments.own))
        parameters = plan.kernel.parameters[plan.code.form.leading :]
        for name, parameter, given in zip(names, parameters, arguments.own, strict=True):
            self.argument(name, given, is_constant=parameter in plan.kernel.constants)
        unchanged, captures = plan.code.free_variables.checks(self.name)
        if unchanged:
            self.require(*unchanged)
        if captured := arguments.captured:
            for name, given in zip(self.unpack(captures, len(captured)), captured, strict=True):
                self.argument(name, given)

    def options(self, options: Options | None) -> None:
        if options is None:
            self.require("options is None")
            return
        reducer, out, inclusive = self.unpack("options", len(options))
        own = self.name(options.reducer)
        self.require(f"({reducer} is {own} or type({reducer}) is tuple and {reducer} == {own})")
        self.require(f"{inclusive} is {options.inclusive}")
        if options.out is None:
            self.require(f"{out} is None")
            return
        self.argument(out, options.out)
        length = "1" if options.inclusive is None else "as_policy(policy).count"
        if isinstance(options.out, tuple):
            self.require(*(f"len({out}[{n}]) == {length}" for n in range(len(options.out))))
        else:
            self.require(f"len({out}) == {length}")

    def surveyed(self, plan: Plan, verdicts: Verdicts | None, *, is_aliased: bool) -> list[str]:
        """Expressions for all that a call's kept sites and its certain faults depend on."""
        if verdicts is None:
            return []
        slots = verdicts.slots
        if is_aliased:
            slots = [*slots, *(ArraySlots.of(array).low for array in plan.code.signature.arrays)]
        return [self.values[slot] for slot in slots]

    def decisive(self, plan: Plan, job: Job) -> dict[str, str]:
        """Expressions for all else that a call's steps depend on.

        Each has the comparison that finds a change. `is not` is quicker, where it will do.
        """
        code, values, found = plan.code, self.values, {"threads": "is not"}
        if code.form.is_league:
            slots = code.scratch_size(job.aliasing, code.team_threads, job.kept).slots
            found |= {values[slot]: "!=" for slot in slots}
        if overlaps := " or ".join(
            f"{values[low]} < {values[other_high]} and {values[other_low]} < {values[high]}"
            for low, high, other_low, other_high, _ in plan.alias_pairs
        ):
            found[f"(({overlaps}) and {self.name(plan.aliasing)}(({_listed(values)})))"] = "is not"
        if plan.grid.placement:
            found[f"{self.name(plan.grid.placement)}(({_listed(values)}))"] = "!="
        return found

    def launches(self, steps: Sequence[Step], *, runs_behind: bool) -> tuple[list[str], list[str]]:
        """A line for each step, and the names by which those take its `own_values`."""
        lines, names = [], ["scratch"]
        if any(step.takes_report for step in steps):
            lines.append("report = reports.report")
        for number, step in enumerate(steps):
            names += f"groups{number}", f"size{number}"
            arguments = []
            for place, argument in enumerate(step.arguments):
                if type(argument) is Slot:
                    arguments.append(self.values[argument])
                elif argument is REPORT:
                    arguments.append("report.handle")
                else:
                    names.append(f"own{number}_{place}")
                    arguments.append(names[-1])
            step.executable.finish_building()
            launch = self.name(step.executable.launch)
            lines.append(f"{launch}(groups{number}, size{number}, ({_listed(arguments)}), threads)")
            if step.executable.details:
                is_news = "not report.is_pending" if runs_behind else "report.head[0]"
                lines.append(f"if {is_news}: report.note_launch()")
        return lines, names


def _listed(items: Iterable[str]) -> str:
    return "".join(f"{item}, " for item in items)


def write_guard(
    call: Call,
    options: Options | None,
    steps: Sequence[Step],
    work_out: Callable[..., Any],
) -> Guard:
    """For calls like this one. `work_out` is asked about each range that it does not remember."""
    writer, plan, arguments, job = _Writer(), call.plan, call.arguments, call.job
    writer.call(plan, arguments)
    writer.options(options)
    if plan.code.device.is_gpu and not any(site.is_check for site in job.kept):
        writer.require(f"{writer.name(plan.grid.is_gated)}() is {ENTRY_GATE in job.kept}")
    launches, own = writer.launches(steps, runs_behind=plan.backend.runs_behind)
    decisive, verdicts = writer.decisive(plan, job), plan.code.verdicts(job.aliasing)
    numbers = writer.surveyed(plan, verdicts, is_aliased=job.aliasing is not Aliasing.NONE)
    earlier = [f"earlier{number}" for number in range(len(decisive))]
    earlier_numbers = [f"number{number}" for number in range(len(numbers))]
    entry = [*earlier, *earlier_numbers, "box", "kept", *own]
    scope: dict[str, Any] = writer.objects | _HELPERS
    scope.update(plan=plan, own=plan.backend, reports=plan.backend.own, work_out=work_out)
    scope.update(nothing=(_NEVER,) * len(entry), settled=verdicts and verdicts.settled)
    if options:  # its steps use a workspace, and are remembered there
        scope["workspaces"] = Workspaces(plan.backend, plan.identity)
        opening = "workspace = workspaces.take(); remembered = workspace.remembered"
        closing = "workspaces.give_back(workspace, key)"
    else:
        scope.update(workspace=None, remembered={})
        opening = closing = ""
    has_result = options and (options.out is None or options.inclusive is not None)
    has_views = own_backend((arguments, options and options.out))
    text = _GUARD.format(
        function=FUNCTION,
        receiver=RECEIVER,
        tests="\n        ".join(writer.tests),
        unchosen="True" if has_views else "default_backend() is own",
        opening=opening,
        entry=_listed(entry),
        has_other_checks="not now.is_unchecked" if choice().is_unchecked else "now.is_unchecked",
        has_other_numbers=" or ".join(map("{} != {}".format, earlier_numbers, numbers)) or False,
        has_changed=" or ".join(map("{} {} {}".format, earlier, decisive.values(), decisive)),
        values=_listed(writer.values),
        decisive=_listed(decisive),
        numbers=_listed(numbers),
        launches="\n    ".join(launches),
        result="plan.result_in(workspace, policy)" if has_result else "True",
        closing=closing,
    )
    exec(text, scope)
    guard: Guard = scope["guard"]
    return guard
