"""`source` and `explain`: what a launch would run, and why."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from portable.compiler import LIBRARY_FOLDERS, advice
from portable.compiler.program import Aliasing, Program, Remark
from portable.compiler.sites import SCRATCH, UPDATE, Kept
from portable.errors import BackendUnavailableError
from portable.language.policies import Policy, as_policy
from portable.language.reducers import Reducers
from portable.launch.stores import stores_of
from portable.programs.abi import range_values
from portable.programs.building import final_program
from portable.programs.specialised import Specialised, Variant
from portable.programs.stages import (
    ForItems,
    ForRuns,
    ForShares,
    ForSquares,
    ForTeams,
    ForTiles,
    ReduceBlocks,
    ReducePanels,
    Stage,
)
from portable.runtime.backend import Backend
from portable.runtime.selection import backend_class, choice, get_backend
from portable.schedules.gpu import RUN_ITEMS

from .described import Described
from .sectors import count_sectors


class _Launch(NamedTuple):
    """The first step of a call."""

    code: Specialised
    stage: Stage
    program: Program
    kept: Kept


def _look_at(described: Described, backend: str | Backend | None) -> _Launch:
    chosen: Backend | type[Backend] | None
    try:
        chosen = get_backend(backend) if backend else choice().backend
    except BackendUnavailableError:
        if not isinstance(backend, str):
            raise
        chosen = backend_class(backend)
    call = described.on(chosen)
    code, grid, job = call.plan.code, call.plan.grid, call.job
    stage: Stage
    if code.form.is_league:
        stage, threads = grid.team_stage(job, code.team_threads)[0], code.team_threads
    else:
        stage = grid.block_stage(job) if code.reduction else grid.item_stage(job)
        threads = code.merging_threads
    deferrals = tuple(store.deferral for store in stores_of(grid, job))
    sample = [*call.values, *range_values(call.policy.count, 1, *grid.box(call.policy))]
    return _Launch(
        code,
        stage,
        final_program(code, Variant(stage, job.aliasing, threads, job.kept, deferrals), sample),
        job.kept,
    )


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
        args: As for `parallel_for`. Their types and constants matter, and the numbers and shapes
            that decide which checks it needs.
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
    code, _, program, _ = _look_at(Described(policy, kernel, args, keywords, reducer), backend)
    return code.backend.source(program)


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
    barriers and the registers. For both it lists the checks that are left in the kernel and the
    updates that are atomic, and names float64 arithmetic among float32 arrays, and accesses that a
    GPU will not coalesce. For CUDA it counts what those cost, by simulating a few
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
        - No check is left in the kernel.
    """
    described = Described(policy, kernel, args, keywords, reducer)
    launch = _look_at(described, backend)
    code = launch.code
    lines = [f"{code.kernel.name} on {backend if isinstance(backend, str) else code.backend.name}"]
    counted = count_sectors(described, code.backend) if as_policy(policy).count else {}
    own, elsewhere = list(_remarks(launch)), list(_uncoalesced(code, counted))
    if code.device.is_gpu or not elsewhere:
        lines += _listed([*own, *elsewhere])
    else:
        lines += [*_listed(own), "On a GPU, besides", *_listed(elsewhere)]
    print("\n".join(lines))


def _listed(remarks: list[Remark]) -> Iterator[str]:
    for remark in dict.fromkeys(remarks):
        yield f"- {remark.text}."
        if remark.location and not remark.location.file.startswith(LIBRARY_FOLDERS):
            yield from str(remark.location).splitlines()


def _uncoalesced(code: Specialised, counted: advice.Sectors) -> Iterator[Remark]:
    body = code.body()
    fastest = body.indices[:1] if code.order.transposed else body.indices[-1:]
    return advice.uncoalesced(body.function, () if code.form.is_league else fastest, counted)


def _why_no_lanes(code: Specialised, program: Program) -> str | None:
    if code.kernel.lanes is False:
        return "the kernel has lanes=False"
    if not code.backend.vector_bytes:
        return "this backend takes no vectors"
    if not code.device.processor:
        return "PORTABLE_LANES is never"
    if program.aliasing is Aliasing.MIXED:
        return "arrays of different types overlap"
    return None


def _remarks(launch: _Launch) -> Iterator[Remark]:
    code, stage, program, kept = launch
    is_gpu, is_league = code.device.is_gpu, code.form.is_league
    if is_gpu:
        yield Remark(_threads(code, stage))
    elif cause := _why_no_lanes(code, program):
        yield Remark(f"Nothing shares vector lanes, since {cause}")
    own = (remark for remark in program.remarks if not _is_the_librarys(remark))
    yield from sorted(own, key=lambda remark: remark.is_of_loop)
    yield from _safeguards(code, kept)
    if code.form.rank > 1 and not is_league:
        yield Remark(_order(code, stage))
    elements = [array.type.element for array in code.signature.arrays]
    yield from advice.needless_float64(code.body().function, elements)
    if is_gpu and is_league:
        yield from advice.barriers(program.entry)
    if is_gpu and (used := code.backend.resources(program)):
        yield Remark(used)


def _safeguards(code: Specialised, kept: Kept) -> Iterator[Remark]:
    if code.checks_everything:
        yield Remark("Every access is checked as the kernel runs")
    elif not any(site.is_check for site in kept):
        yield Remark("No check is left in the kernel" if code.is_checked else "Nothing is checked")
    for site in sorted(kept, key=lambda site: site.location[:3] if site.location else ("",)):
        if site.kind == UPDATE:
            yield Remark("This update is atomic, since others may share its element", site.location)
        elif site.kind == SCRATCH:
            yield Remark("This scratch is cleared, since it may be read first", site.location)
        elif site.is_check and not code.checks_everything:
            yield Remark(f"The kernel checks {site.subject} as it runs", site.location)


def _threads(code: Specialised, stage: Stage) -> str:
    match stage:
        case ForTeams():
            return f"Each team has {code.team_threads} threads"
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


def _order(code: Specialised, stage: Stage) -> str:
    match stage:
        case ForItems(by_columns=True) | ReducePanels(has_short_rows=True):
            return "The range is walked column by column, since its rows are short"
        case ReducePanels(axis):
            return f"Axis {axis} runs fastest, and the values are then put in the reduction's order"
    fastest = f"The {'first' if code.order.transposed else 'last'} index runs fastest"
    if isinstance(stage, ForTiles):
        return f"{fastest}, in tiles of {code.order.walked(code.order.tile)}"
    return fastest
