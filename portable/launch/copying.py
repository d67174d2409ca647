# mypy: allow-untyped-defs
"""The kernels that copy between two arrays of one device, whatever their layouts and types."""

from __future__ import annotations

from portable.language.functions import kernel
from portable.schedules.items import unravel
from portable.views.view import View

from .calls import parallel_for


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


_COPY_KERNELS = {1: _copy_1, 2: _copy_2, 3: _copy_3, 4: _copy_4}


def copy_elements(to: View, source: View) -> None:
    policy = to.shape if to.ndim in _COPY_KERNELS else to.size
    parallel_for(policy, _COPY_KERNELS.get(to.ndim, _copy_any), to, source, backend=to.owner)
