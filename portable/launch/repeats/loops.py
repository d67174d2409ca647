"""The fast path of `parallel_for` over an integer or a league, which serves any length."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from portable.compiler.program import Aliasing
from portable.language.functions import FastPath, no_fast_path
from portable.language.policies import TeamPolicy
from portable.launch.abi import range_values
from portable.launch.plan import Plan
from portable.launch.stages import ForItems

from .promotion import Promoter
from .traces import trace_loop
from .writer import Writer


def for_any_length(plan: Plan, arguments: Sequence[Any], captured: Sequence[Any]) -> FastPath:
    """It takes the build of the last launch's stage, for as long as the sizes ask for that one."""
    key = type(plan.last_stage), plan.last_stage
    if key not in plan.fast_paths:
        plan.fast_paths[key] = _generated(plan, arguments, captured, plan.last_stage)
    return plan.fast_paths[key]  # type: ignore[no-any-return]


def _generated(
    plan: Plan, arguments: Sequence[Any], captured: Sequence[Any], stage: Any
) -> FastPath:
    writer, items = Writer(plan), plan.items
    if not writer.call(arguments, captured):
        return no_fast_path
    if plan.gpu_shaped and not plan.is_team:
        chosen = f"{writer.name(items.stage)}((count,), (), [{', '.join(writer.values)}])"
        is_other = f"(type(own := {chosen}), own) != {writer.name((type(stage), stage))}"
        writer.obstacles.append(
            f"({f'count >= {items.many} and ' * (type(stage) is ForItems)}{is_other})"
        )
    executable = plan.executable(stage, Aliasing.NONE)
    values = [*writer.values, *range_values("count", "grain", ["0"], ["count"])]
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
            shape = (
                f"{writer.name(partial(items.groups, stage, executable))}(count, {items.threads})"
            )
    return writer.function(
        [
            f"if not ({is_alike}): return None",
            f"if not 0 < (count := {count}) <= {plan.backend.most_groups}: return None",
        ],
        [
            f"grain, size = {shape}",
            f"{writer.name(executable.launch)}(-(-count // grain), size, ({taken}), threads)",
        ],
        "True",
        Promoter(plan, "repeat", partial(trace_loop, plan)),
    )
