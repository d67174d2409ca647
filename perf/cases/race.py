"""A kernel beside other ways to do its job."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import portable as pt
from portable.perf.baselines.openmp import ObviousLoops
from portable.perf.harness.case import Problem, Run


def random(*shape: int, low: float = 0.5, seed: int = 0) -> Any:
    return np.random.default_rng(seed).uniform(low, 1, shape)


class Race:
    """Every variant returns its result, which is checked against `expected`.

    Those on one backend share their arrays, since where an array lies can change a time.
    """

    def __init__(self, expected: Any, loops: type[ObviousLoops] = ObviousLoops) -> None:
        self._expected, self._loops = np.asarray(expected), loops
        self._outputs: dict[pt.Backend, pt.View] = {}
        self._inputs: dict[tuple[int, pt.Backend], tuple[Any, pt.View]] = {}

    def views(self, given: Sequence[Any], backend: str | None = None) -> list[Any]:
        chosen, found = pt.get_backend(backend), []
        for value in given:
            if isinstance(value, np.ndarray) and (id(value), chosen) not in self._inputs:
                self._inputs[id(value), chosen] = value, pt.View(value, chosen)
            found.append(self._inputs.get((id(value), chosen), (None, value))[1])
        return found

    def giving(self, bind: Callable[[pt.View], Run], backend: str | None = None) -> Run:
        """`bind` makes a run that writes to the output."""
        if (chosen := pt.get_backend(backend)) not in self._outputs:
            shape, dtype = self._expected.shape or 1, self._expected.dtype
            self._outputs[chosen] = pt.View.zeros(shape, dtype, chosen)
        out = self._outputs[chosen]
        run = bind(out)
        return lambda: (run(), out)[1]

    def kernel(self, policy: Any, kernel: Any, *given: Any, backend: str | None = None) -> Run:
        launch, views = (
            functools.partial(pt.parallel_for, backend=backend),
            self.views(given, backend),
        )
        return self.giving(
            lambda out: functools.partial(launch, policy, kernel, out, *views), backend
        )

    def in_c(self, name: str, *given: Any) -> dict[str, Any]:
        """The C function of that name, as a peer. There is none without a compiler."""
        try:
            peer, views = self._loops(pt.concurrency("numba")), self.views(given, "numba")
        except pt.BackendUnavailableError:
            return {}

        def bind(tuning: str, out: pt.View) -> Run:
            return peer.calls(name, out, *views)[tuning]

        runs = {
            tuning: self.giving(functools.partial(bind, tuning), "numba")
            for tuning in peer.calls(name)
        }
        return {peer.name: runs}

    def _wipe(self) -> None:
        for out in self._outputs.values():
            out.fill(0)

    def problem(self, run: Run, peers: dict[str, Any], **facts: Any) -> Problem:
        tolerance = 1e-4 if self._expected.itemsize < 8 else 1e-10

        def check(result: Any) -> bool:
            found = result.numpy() if isinstance(result, pt.View) else result
            return found is not None and np.allclose(found, self._expected, tolerance, 0)

        return Problem(run, check, wipe=self._wipe, peers=peers, **facts)

    def against_c(
        self, name: str, policy: Any, kernel: Any, given: Sequence[Any], *sizes: int, **facts: Any
    ) -> Problem:
        run, peers = self.kernel(policy, kernel, *given), self.in_c(name, *given, *sizes)
        return self.problem(run, peers, **facts)
