"""`source` and `explain`: what a launch would run, and why."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from portable.compiler import LIBRARY_FOLDERS, advice
from portable.compiler.passes import pipeline
from portable.compiler.program import Program, Remark
from portable.errors import BackendUnavailableError
from portable.language.policies import Policy, as_policy
from portable.language.reducers import Reducers
from portable.launch.abi import Values, range_values
from portable.launch.arguments import pack_arguments
from portable.launch.gpu.assuming import Numbers
from portable.launch.plan import Plan
from portable.launch.planning import describe_launch
from portable.launch.stages import (
    ForItems,
    ForRuns,
    ForShares,
    ForSquares,
    ForTeams,
    ForTiles,
    ReduceBlocks,
    Stage,
)
from portable.launch.team_scratch import fast_words
from portable.runtime.backend import Backend
from portable.runtime.selection import backend_class, choice, get_backend
from portable.schedules.gpu import RUN_ITEMS
from portable.support import plugins


class _Launch(NamedTuple):
    plan: Plan
    stage: Stage
    program: Program


def _look_at(
    policy: Policy,
    kernel: Callable[..., Any],
    args: tuple[Any, ...],
    keywords: Mapping[str, Any],
    backend: str | Backend | None,
    reducer: Reducers | None,
) -> _Launch:
    chosen: Backend | type[Backend] | None
    try:
        chosen = get_backend(backend) if backend else choice().backend
    except BackendUnavailableError:
        if not isinstance(backend, str):
            raise
        chosen = backend_class(backend)
    plan, arguments = describe_launch(policy, kernel, args, keywords, reducer, chosen)
    values: Values = []
    pack_arguments(arguments, [], values)
    full, order, aliasing = as_policy(policy), -1 if plan.transposed else 1, plan.aliasing(values)
    origin, extent = full.origin[::order] + full.step[::order], full.extent[::order]
    stage: Stage
    if plan.is_team:
        stage = ForTeams(fast_words(plan.backend, plan.scratch_size(aliasing)(values)))
    elif plan.reduction is None:
        stage = plan.item_stage(extent, origin, values)
    else:
        stage = plan.block_stage(extent)
    program = plan.tuned(plan.program(stage, aliasing), stage)
    sample = [*values, *range_values(full.count, 1, origin, extent)]
    if plan.gpu_shaped and (bounds := plan.bounds(Numbers(program), stage, sample)):
        program = pipeline.run(pipeline.NARROWING, program, bounds)
    return _Launch(plan, stage, plan.as_understood(program))


def source(
    policy: Policy,
    kernel: Callable[..., Any],
    *args: Any,
    backend: str | Backend | None = None,
    reducer: Reducers | None = None,
    **keywords: Any,
) -> str:
    """Give the code that a launch would run. It needs no device, and takes Views of any backend.

    Args:
        policy: As for `parallel_for`.
        kernel: A `@pt.kernel`. One that returns a value is shown as a reduction.
        args: As for `parallel_for`. Only their types and constants matter.
        backend: The backend whose code is wanted, which need not work here.
        reducer: That of a reduction. By default, `pt.Sum`.
        keywords: Arguments for the kernel, by the names of its parameters.

    Returns:
        CUDA C++, OpenCL C, or Python for Numba.

    Raises:
        KernelError: The kernel is not valid, or does not suit the arguments.

    Example:
        >>> "__global__" in pt.source(10, pt.kernel(lambda i: i), backend="cuda")
        True
    """
    plan, _, program = _look_at(policy, kernel, args, keywords, backend, reducer)
    return plan.backend.source(program)


def explain(
    policy: Policy,
    kernel: Callable[..., Any],
    *args: Any,
    backend: str | Backend | None = None,
    reducer: Reducers | None = None,
    **keywords: Any,
) -> None:
    """Print what the compiler does with a launch, and which of its lines cost time.

    For a CPU it says whether items share vector lanes, and else why not. For a GPU it shows the
    barriers and the registers. For both it names float64 arithmetic among float32 arrays, and
    accesses that a GPU will not coalesce. For CUDA it counts what those cost, by simulating a few
    groups on copies of the arrays. No array is changed, and it needs no device.

    Args:
        policy: As for `parallel_for`.
        kernel: A `@pt.kernel`. One that returns a value is shown as a reduction.
        args: As for `parallel_for`.
        backend: The backend to explain it for, which need not work here.
        reducer: That of a reduction. By default, `pt.Sum`.
        keywords: Arguments for the kernel, by the names of its parameters.

    Raises:
        KernelError: The kernel is not valid, or does not suit the arguments.

    Example:
        >>> @pt.kernel
        ... def column_sums(j, out, table):
        ...     for i in range(len(table)):
        ...         out[j] += table[i, j]
        >>> pt.explain(64, column_sums, np.zeros(64), np.ones((9, 64)), backend="numba")
        column_sums on numba
        - Items share vector lanes, ... at a time.
    """
    launch = _look_at(policy, kernel, args, keywords, backend, reducer)
    plan = launch.plan
    name = backend if isinstance(backend, str) else plan.backend.name
    lines = [f"{plan.kernel.name} on {name}"]
    counted: advice.Traffic = {}
    if (
        counter := plugins.entry_points("portable.counters").get(name.partition(":")[0])
    ) and as_policy(policy).count:
        describe = partial(describe_launch, policy, kernel, args, keywords, reducer)
        counted = plugins.load(counter)(describe, as_policy(policy))
    for remark in dict.fromkeys(_remarks(launch, counted)):
        place = remark.location
        lines.append(f"- {remark.text}.")
        if place and not place.file.startswith(LIBRARY_FOLDERS):
            lines += str(place).splitlines()
    print("\n".join(lines))


def _remarks(launch: _Launch, counted: advice.Traffic) -> Iterator[Remark]:
    plan, stage, program = launch
    if plan.gpu_shaped:
        yield Remark(_threads(plan, stage))
    elif not plan.processor:
        is_checked = plan.checks_bounds
        cause = "every access is being checked" if is_checked else "this backend takes no vectors"
        yield Remark(f"Nothing shares vector lanes, since {cause}")
    yield from (each for each in program.remarks if not _is_the_librarys(each))
    if plan.rank > 1 and not plan.is_team:
        yield Remark(_order(plan, stage))
    body, indices = plan.body()
    fastest = () if plan.is_team else indices[:1] if plan.transposed else indices[-1:]
    yield from advice.needless_float64(body, [each.type.element for each in plan.signature.arrays])
    yield from advice.uncoalesced(body, fastest, counted)
    if plan.members:
        yield from advice.barriers(program.entry)
    if plan.gpu_shaped and (used := plan.backend.resources(program)):
        yield Remark(used)


def _threads(plan: Plan, stage: Stage) -> str:
    match stage:
        case ForTeams():
            return f"Each team has {plan.members} threads"
        case ForRuns() | ForSquares():
            return f"Each thread takes {RUN_ITEMS} items, since they are many and light"
        case ForShares() | ReduceBlocks():
            return "Each group of threads takes many items, and merges what they give"
    return "Each item is a thread"


def _is_the_librarys(remark: Remark) -> bool:
    """A loop that the user did not write."""
    return remark.is_of_loop and bool(
        remark.location and remark.location.file.startswith(LIBRARY_FOLDERS)
    )


def _order(plan: Plan, stage: Stage) -> str:
    if isinstance(stage, ForItems | ReduceBlocks) and stage.by_columns:
        return "The range is walked column by column, since its rows are short"
    fastest = f"The {'first' if plan.transposed else 'last'} index runs fastest"
    if isinstance(stage, ForTiles):
        return f"{fastest}, in tiles of {plan.tile[:: -1 if plan.transposed else 1]}"
    return fastest
