# mypy: allow-untyped-defs
"""The kernels that copy between two arrays of one device, whatever their layouts and types."""

from __future__ import annotations

from typing import Any

from portable.arrays.strided import Strided
from portable.language.functions import kernel
from portable.language.policies import as_policy
from portable.schedules.items import unravel

from . import guards, running
from .callables import Given
from .planning import plan_call


@kernel(emulate=True)
def _copy_1(i, to, source):
    to[i] = source[i]


@kernel(emulate=True)
def _copy_2(i, j, to, source):
    to[i, j] = source[i, j]


@kernel(emulate=True)
def _copy_3(i, j, k, to, source):
    to[i, j, k] = source[i, j, k]


@kernel(emulate=True)
def _copy_4(i, j, k, m, to, source):
    to[i, j, k, m] = source[i, j, k, m]


@kernel(emulate=True)
def _copy_any(position, to, source):
    index = unravel(position, to.shape)
    to[index] = source[index]


@kernel(emulate=True)
def _fill_1(i, to, number):
    to[i] = number


@kernel(emulate=True)
def _fill_2(i, j, to, number):
    to[i, j] = number


@kernel(emulate=True)
def _fill_any(position, to, number):
    to[unravel(position, to.shape)] = number


_FILL_KERNELS = {1: _fill_1, 2: _fill_2}
_COPY_KERNELS = {1: _copy_1, 2: _copy_2, 3: _copy_3, 4: _copy_4}


def copy_elements(to: Strided, source: Any) -> None:
    """From an array of the same shape, or from one number."""
    if isinstance(source, Strided):
        label, by_rank, any_rank = "copy", _COPY_KERNELS, _copy_any
    else:
        label, by_rank, any_rank = "fill", _FILL_KERNELS, _fill_any
    chosen, arguments = by_rank.get(to.ndim, any_rank), (to, source)
    policy = as_policy(to.shape if to.ndim in by_rank else to.size)
    if policy.count and not guards.retry(chosen, policy, arguments, to.owner, None, None):
        call = plan_call(Given(chosen, chosen.function, None), policy, arguments, to.owner, label)
        running.submit(call)
        guards.install(call)
