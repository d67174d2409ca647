"""The tests that need only the installed package. Each raises `WrongError`, or passes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

import portable as pt
from portable.backends.cuda import CudaBackend
from portable.backends.opencl import OpenCLBackend, drivers
from portable.perf.inputs.pairs import Pair

from . import cupy_trials, gpu_trials, real_dna
from .builtin_calls import builtins_are_inline
from .devices import lesser_twin
from .errors import WrongError
from .fuzzing.batches import Setting
from .fuzzing.hunting import LARGE, Case, check


def generated_program(seed: int, length: int = 6) -> None:
    """One long program, on the backend in use. An odd seed gives a kernel for teams."""
    setting = Setting(
        indices="team" if seed % 2 else "i",
        team_size=(8, 32, 5, 64)[seed // 2 % 4],
        layout=("right", "fields")[seed // 4 % 2],
    )
    check(Case((seed,), setting, LARGE._replace(statements=length)))


@pt.kernel
def _mixed(i: Any, out: Any, x: Any) -> Any:
    noise = pt.random_uniform(7, 0, i, dtype=x.dtype)
    out[i] = pt.pow(abs(x[i]), noise) / (pt.exp(-abs(x[i])) + 3) + pt.log(noise + 1) * x[i]
    return out[i], out[i]


@pt.kernel
def _element(i: Any, x: Any) -> Any:
    return x[i]


def _same_bits(dtype: Any) -> None:
    """Elementary functions, random numbers and a float sum, against the CPU's."""
    x = np.random.default_rng(0).normal(size=1_000_003).astype(dtype)

    def outcome(backend: Any) -> tuple[Any, ...]:
        out, reducers = np.empty_like(x), (pt.Sum, pt.MaxLoc)
        found = pt.parallel_reduce(len(x), _mixed, out, x, reducer=reducers, backend=backend)
        return found, out.tobytes()

    (total, peak), bits = own = outcome(None)
    values = np.frombuffer(bits, dtype)
    if peak != (values.max(), values.argmax()) or not np.isclose(total, values.sum(dtype=float)):
        raise WrongError("a reduction is not NumPy's")
    if own != outcome("numba"):
        raise WrongError("the bits are not those of numba")


def _scan_and_sort() -> None:
    keys = np.random.default_rng(0).integers(-(2**40), 2**40, 3_000_001)
    sums, order, ordered = np.empty_like(keys), np.arange(len(keys)), keys >> 20
    pt.parallel_scan(len(keys), _element, keys, out=sums, inclusive=True)
    if not np.array_equal(sums, keys.cumsum()):
        raise WrongError("a scan is not NumPy's")
    pt.sort(ordered, order)
    if not np.array_equal(order, np.argsort(keys >> 20, kind="stable")):
        raise WrongError("a sort is not NumPy's")


def _algorithms_on_a_lesser_device() -> None:
    backend = pt.get_backend()
    assert isinstance(backend, OpenCLBackend)
    gpu_trials.algorithms_agree(lesser_twin(backend))


def _builtins_are_inline() -> None:
    builtins_are_inline(pt.get_backend())


def trials(
    programs: int, backend: pt.Backend, pairs: Sequence[Pair] = ()
) -> dict[str, Callable[[], None]]:
    """The tests that apply to a backend, by name, with the most telling first.

    They are to run while it is in use, and can be sent to another process.
    """
    found: dict[str, Callable[[], None]] = {"float32 bits": partial(_same_bits, np.float32)}
    if not backend.uses_host_memory:  # Numba is the reference of this one, and of the many sums
        found["algorithms"] = gpu_trials.algorithms_agree
    found["scan and sort"] = _scan_and_sort
    found["a write across a barrier"] = gpu_trials.a_write_crosses_a_barrier
    if backend.has_float64:
        found["float64 bits"] = partial(_same_bits, np.float64)
    if not backend.uses_host_memory:
        found["many sums"] = gpu_trials.many_sums
        found["a graph with a flag"] = gpu_trials.a_graph_stops_at_its_flag
    if isinstance(backend, CudaBackend):
        found["CuPy's arrays"] = cupy_trials.shared_arrays
        found["a captured stream"] = cupy_trials.captured_launches
    if isinstance(backend, OpenCLBackend):
        if backend.has_float64 or backend.has_64_bit_atomics:
            found["algorithms without float64 and 64-bit atomics"] = _algorithms_on_a_lesser_device
        if backend.is_cpu and backend.has_float64 and drivers.is_pocl(backend.cl_device):
            found["built-ins are inline"] = _builtins_are_inline
    found |= real_dna.trials(pairs)
    return found | {f"program {n}": partial(generated_program, n) for n in range(programs)}
