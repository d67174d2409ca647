"""A reduction with `comm=`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from portable.arrays.foreign import with_foreign_shared
from portable.errors import ArgumentError
from portable.language.functions import Kernel
from portable.language.policies import Policy, as_policy
from portable.language.reducers import Reducers
from portable.launch import guards
from portable.launch.callables import Given, resolve, with_defaults
from portable.launch.guard_code import Options
from portable.launch.planning import checked_reducer, plan_call
from portable.mpi.ranks import Ranks
from portable.mpi.reductions import reduce_across
from portable.mpi.shares import merged, needs_no_order
from portable.runtime.backend import Backend
from portable.runtime.selection import choice
from portable.views.view import View

from . import general
from .results import delivered

_OWN_RESULT = "of one rank"  # goes with the reducer, in the guards of plans that need no order


def reduce(
    policy: Policy,
    kernel: Callable[..., Any],
    args: tuple[Any, ...],
    keywords: dict[str, Any],
    backend: str | Backend | None,
    label: str | None,
    reducer: Reducers,
    out: View | tuple[Any, ...] | None,
    comm: Any,
) -> Any:
    if choice().recording:
        raise ArgumentError("a graph cannot record a reduction over ranks: make it between replays")
    ranks = Ranks(comm)
    if ranks.size == 1:
        return general.reduce(policy, kernel, args, keywords, backend, label, reducer, out)
    try:
        full, tagged, own = as_policy(policy), (_OWN_RESULT, reducer), None
        if type(kernel) is Kernel and out is None and not keywords:
            own = guards.retry(kernel, policy, args, backend, None, None, (tagged, None, None))
        if own is not None and (whole := merged(ranks, reducer, full, own)) is not None:
            return whole
        given, merging = Given(*resolve(kernel, policy)), checked_reducer(reducer)
        args = with_defaults(given, full, args, keywords)
        args, out = with_foreign_shared(View, (args, out), backend)
        call = plan_call(given, full, args, general.backend_for(backend, args, out), label, merging)
        if own is None and needs_no_order(call.plan):
            own = general.merge(call, None, "out", Options(tagged, None, None))
            if (whole := merged(ranks, reducer, full, own)) is not None:
                return whole if out is None else delivered(call.plan, [whole], full, out, "out")
        numbers, joined = general.run(call, partial(reduce_across, ranks))
        return delivered(call.plan, numbers, joined, out, "out")
    except BaseException as error:
        ranks.end(error)  # so that every rank hears of it
        raise
