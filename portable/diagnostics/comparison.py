"""`pt.compare`: one launch on every backend, from the same inputs."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from portable.calls.general import run as run_call
from portable.errors import BackendError
from portable.language.policies import Policy
from portable.language.records import leaves_of, with_leaves
from portable.language.reducers import Reducers
from portable.launch.arguments import Arguments, arrays_in
from portable.launch.plan import Plan
from portable.launch.planning import call_of, plan_like
from portable.runtime.backend import Backend
from portable.runtime.selection import backend_names, get_backend, use, why_unavailable
from portable.views.staging import copies_on

from .described import Described

_RUNS, _PATIENCE = 5, 1.0  # warm runs, unless they take more seconds than this


class Run(NamedTuple):
    """One backend's outcome. Times are in seconds."""

    backend: str
    result: Any  # a reduction's, or None
    arrays: dict[str, Any]  # those that the kernel writes, after one launch
    difference: str  # from the first backend; empty if the bits are the same
    compile: float  # what the first launch took beyond a warm one
    launch: float  # until a warm call returns
    transfer: float  # all arrays in, and the written ones out
    run: float  # until its work is done


class Comparison(NamedTuple):
    runs: dict[str, Run]
    skipped: dict[str, str]  # each backend that did not run, and why

    @property
    def agree(self) -> bool:
        return not any(run.difference for run in self.runs.values())

    def __repr__(self) -> str:
        from portable.support.console import duration, table

        rows = [
            (
                name,
                *map(duration, run[-4:]),
                run.difference or ("same bits" if place else "reference"),
            )
            for place, (name, run) in enumerate(self.runs.items())
        ]
        heading = "backend", "compile", "launch", "transfer", "run", "result"
        skipped = (f"{name} did not run: {reason}" for name, reason in self.skipped.items())
        return "\n".join([table([heading, *rows], "<>>>><"), *skipped])


def _difference(name: str, ours: Any, theirs: Any) -> str:
    a, b = np.atleast_1d(ours), np.atleast_1d(theirs)
    if a.dtype.names or a.dtype.kind == "c":
        parts = (
            [(f"{name}.{field}", a[field], b[field]) for field in a.dtype.names]
            if a.dtype.names
            else [(name, a.real, b.real), (name, a.imag, b.imag)]
        )
        return next(filter(None, (_difference(*part) for part in parts)), "")
    differs = a != b
    if a.dtype.kind == "f":
        differs = (differs | (np.signbit(a) != np.signbit(b))) & ~(np.isnan(a) & np.isnan(b))
    if not differs.any():
        return ""
    first = tuple(np.argwhere(differs)[0].tolist())
    where = f" in {differs.sum():,} places, first at {list(first)}" if np.ndim(ours) else ""
    return f"{name} differs{where}: {a[first]}, not {b[first]}"


def compare(
    policy: Policy,
    kernel: Callable[..., Any],
    *args: Any,
    reducer: Reducers | None = None,
    backends: Sequence[str] | None = None,
    **keywords: Any,
) -> Comparison:
    """Run one launch on several backends, and compare their times and the bits of their results.

    Each gets its own copies of the arrays, so yours stay as they are.

    Args:
        policy: As for `parallel_for`.
        kernel: A `@pt.kernel`. One that returns a value is run as a reduction.
        args: As for `parallel_for`.
        reducer: That of a reduction. By default, `pt.Sum`.
        backends: Their names. By default, all that work here but "debug".
        keywords: Arguments for the kernel, by the names of its parameters.

    Returns:
        A comparison, which prints as a table. `agree` says whether all gave the same bits, `runs`
        has each backend's times and results, and `skipped` says why any did not run.

    Raises:
        KernelError: The kernel is not valid, or does not suit the arguments.

    Example:
        >>> pt.compare(100, pt.kernel(lambda i: 1 / (i + 1)), backends=["numba", "debug"]).agree
        True
    """
    call = Described(policy, kernel, args, keywords, reducer).on(get_backend("numba"))
    plan, arguments, full = call.plan, call.arguments, call.policy
    items = list(leaves_of(arguments))
    named = zip(plan.code.signature.arrays, arrays_in(arguments), plan.code.written, strict=True)
    names = {
        id(array): declared.name.partition(".")[0]
        if getattr(array, "planes", ())
        else declared.name
        for declared, array, writes in named
        if writes
    }
    written = {
        names[id(item)]: place
        for place, item in reversed(list(enumerate(items)))
        if id(item) in names
    }
    written = dict(reversed(written.items()))
    is_reduction = plan.code.reducer is not None
    plans: dict[Backend, Plan] = {}

    def launch(backend: Backend, copies: Arguments) -> Any:
        """The plan is made here, so that it runs on the copies of what the kernel captures too."""
        if backend not in plans:
            plans[backend] = plan_like(plan, copies, backend)
        if full.count:
            return run_call(call_of(plans[backend], full, copies))
        return plan.result(plan.identity, full) if is_reduction else None

    def on_one(name: str, reference: Run | None) -> Run:
        with use(name) as backend:
            times: list[tuple[float, ...]] = []  # copying in, the call, and the call with its work
            while len(times) < 2 or (len(times) <= _RUNS and np.sum(times[1:]) < _PATIENCE):
                marks = [time.perf_counter()]
                copies = copies_on(backend, items)
                backend.wait()
                marks.append(time.perf_counter())
                value = launch(backend, with_leaves(arguments, iter(copies)))
                marks.append(time.perf_counter())
                backend.wait()
                times.append(
                    (marks[1] - marks[0], marks[2] - marks[1], time.perf_counter() - marks[1])
                )
            started = time.perf_counter()
            arrays = {array: copies[place].numpy() for array, place in written.items()}
            copying_out = time.perf_counter() - started
        copying_in, calling, whole = np.median(times[1:], axis=0).tolist()
        pairs = []
        if reference:
            pairs = [(f"'{array}'", arrays[array], reference.arrays[array]) for array in arrays]
            both = zip(leaves_of(value), leaves_of(reference.result), strict=True)
            pairs += [("the result", *pair) for pair in both if is_reduction]
        difference = next(filter(None, (_difference(*pair) for pair in pairs)), "")
        return Run(
            name,
            value,
            arrays,
            difference,
            max(times[0][2] - whole, 0),
            calling,
            copying_in + copying_out,
            whole,
        )

    comparison = Comparison({}, {})
    for name in backend_names() if backends is None else backends:
        if backends is None and (reason := why_unavailable(name)):
            comparison.skipped[name] = reason
        elif backends is not None or not get_backend(name).interprets:
            try:
                comparison.runs[name] = on_one(name, next(iter(comparison.runs.values()), None))
            except BackendError as error:
                comparison.skipped[name] = str(error)
    return comparison
