"""A call that is only looked at, and so leaves its kernel's plans as they are."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from portable.arrays.foreign import with_foreign_shared
from portable.language.policies import Policy, as_policy
from portable.language.reducers import Reducers
from portable.launch.arguments import Arguments
from portable.launch.call import Call
from portable.launch.callables import Given, resolve, with_defaults
from portable.launch.planning import Planner, call_of, checked_reducer
from portable.runtime.backend import Backend
from portable.views.view import View


class Described(NamedTuple):
    """A call's parameters. With no reducer, it is a sum if the kernel returns a value."""

    policy: Policy
    kernel: Any
    args: tuple[Any, ...]
    keywords: Mapping[str, Any]
    reducer: Reducers | None

    def on(self, backend: Backend | type[Backend] | None) -> Call:
        given, policy = Given(*resolve(self.kernel)), as_policy(self.policy)
        args = with_defaults(given, policy, self.args, self.keywords)
        arguments = Arguments(with_foreign_shared(View, args, None))
        reducer = ... if self.reducer is None else checked_reducer(self.reducer)
        planner = Planner(given, policy.form, arguments, reducer, backend)
        plan = planner.plan()
        return call_of(plan, policy, planner.finish(plan))
