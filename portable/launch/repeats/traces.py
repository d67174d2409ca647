"""The fast path of every other launch. It remembers the groups of each range that has recurred."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from portable.language.functions import FastPath, no_fast_path
from portable.language.policies import MDRangePolicy, as_policy
from portable.launch.abi import Values, width
from portable.launch.plan import Plan
from portable.launch.tracing import Trace, Traced, tracing
from portable.runtime.selection import choice
from portable.views.view import View

from . import recent
from .promotion import Promoter
from .writer import Writer

_MOST_RANGES = 16  # of one plan


def _trace(run: Callable[..., Any], values: Values, *given: Any) -> Trace:
    with tracing() as trace:
        run(list(values), *given)
    return trace


def trace_loop(plan: Plan, values: Values, policy: MDRangePolicy, threads: int | None) -> Trace:
    return _trace(plan.run, values, policy, threads)


def _trace_reduction(
    plan: Any, values: Values, policy: Any, threads: Any, _: Any, out: Any
) -> Trace:
    return _trace(plan.reduce, values, policy, threads, out)


def _trace_scan(plan: Any, values: Values, policy: Any, threads: Any, *options: Any) -> Trace:
    return _trace(plan.scan, values, policy, threads, bool(options[-1]), None)


class Kind(NamedTuple):
    attribute: str  # of a kernel
    options: tuple[str, ...]
    trace: Callable[..., Trace]


LOOP = Kind("repeat", (), trace_loop)
REDUCTION = Kind("repeat_reduce", ("reducer", "out"), _trace_reduction)
SCAN = Kind("repeat_scan", ("reducer", "out", "inclusive"), _trace_scan)


def _write_options(
    writer: Writer, plan: Plan, kind: Kind, options: Sequence[Any]
) -> list[str] | None:
    """Gives a handle and an offset for each View that takes a reduction's result."""
    if kind is LOOP:
        return []
    out, reducer = options[1], writer.name(plan.reducer)
    writer.tests.append(
        f"(reducer is {reducer} or type(reducer) is tuple and reducer == {reducer})"
    )
    arrays, before = out if type(out) is tuple else (out,), len(writer.values)
    names = [f"outx{place}" for place in range(len(arrays))] if type(out) is tuple else ["out"]
    if kind is SCAN:
        writer.tests.append(f"inclusive is {bool(options[2])}")
        is_plain = all(getattr(each, "ndim", 0) == 1 for each in arrays)
    else:
        is_plain = out is None or all(
            type(x) is View and x.ndim == 1 and not x.element for x in arrays
        )
    if not (is_plain and writer.argument("out", out, constant=False)):
        return None
    if out is not None:
        writer.obstacles += (f"len({each}) != {'count' if kind is SCAN else 1}" for each in names)
    if kind is SCAN:
        return []
    own, writer.values[before:] = writer.values[before:], []
    return [] if out is None else own


def _sources(
    traced: Traced, given: Sequence[str], first_given: int, results: Sequence[str]
) -> dict[int, str]:
    """The slots that a call fills. The others depend only on its range."""
    found = dict(enumerate(given[:first_given])) if traced.runs_kernel else {}
    return found | dict(enumerate(results, traced.outputs))


def _generated(
    plan: Plan, kind: Kind, call: Sequence[Any], trace: Trace, remembered: dict[Any, Any]
) -> tuple[FastPath, list[list[int]]]:
    """With the slots of each launch whose values it needs to have remembered."""
    (arguments, captured, *options), writer = call, Writer(plan, kind.options)
    if not writer.call(arguments, captured):
        return no_fast_path, []
    if (targets := _write_options(writer, plan, kind, options)) is None:
        return no_fast_path, []
    own = width(plan.signature.types)
    names, lines, slots = ["_", "result"], list[str](), list[list[int]]()
    for number, traced in enumerate(trace.launches):
        is_last, executable = traced is trace.launches[-1], traced.launch.executable
        sources = _sources(traced, writer.values, own, [*writer.values[own:], *targets] * is_last)
        slots.append([each for each in dict.fromkeys(executable.slots) if each not in sources])
        sources |= {each: f"v{number}_{each}" for each in slots[-1]}
        names += f"groups{number}", f"size{number}", *map(sources.__getitem__, slots[-1])
        taken = "".join(f"{sources[each]}, " for each in executable.slots)
        lines.append(
            f"{writer.name(executable.launch)}(groups{number}, size{number}, ({taken}), threads)"
        )
    known = writer.name(remembered)
    first = [
        "if type(policy) is int: key = count = policy",
        f"else: key, count = (full := {writer.name(as_policy)}(policy)).key, full.count",
    ]
    # While it is in use it is taken out, so no other thread can use its memory.
    last = [
        f"if (launches := {known}.pop((key, threads), None)) is None: return None",
        f"{', '.join(names)} = launches",
        *lines,
        "result = result() if result else True",
        f"{known}[key, threads] = launches",
    ]
    return writer.function(
        first, last, "result", Promoter(plan, kind.attribute, partial(kind.trace, plan))
    ), slots


def remember(plan: Plan, kind: Kind, given: Any, values: Values, call: Sequence[Any]) -> None:
    """After a launch with the `given` policy. `call` has its arguments, captures and options."""
    policy = as_policy(given)
    key = given if type(given) is int else policy.key, choice().threads
    if key not in plan.seen:
        if len(plan.seen) >= _MOST_RANGES:
            plan.seen.clear()
        plan.seen.add(key)
        return
    form = [len(each) if type(each) is tuple else each is True or type(each) for each in call[3:]]
    if plan.fast_paths.get(tuple(form)) is no_fast_path:
        return
    trace = kind.trace(plan, values, policy, key[1], *call[2:])
    builds = *form, *(each.launch.executable for each in trace.launches)
    if builds not in plan.fast_paths:
        remembered: dict[Any, Any] = {}
        plan.fast_paths[builds] = *_generated(plan, kind, call, trace, remembered), remembered
    repeat, slots, remembered = plan.fast_paths[builds]
    if repeat is no_fast_path:
        plan.fast_paths[tuple(form)] = no_fast_path
        return
    if len(remembered) >= _MOST_RANGES:
        remembered.clear()
    kept: list[Any] = [trace.kept, trace.result]
    for traced, own in zip(trace.launches, slots, strict=True):
        kept += traced.launch.groups, traced.launch.size, *map(traced.values.__getitem__, own)
    remembered[key] = tuple(kept)
    recent.install(plan.kernel, kind.attribute, repeat)
