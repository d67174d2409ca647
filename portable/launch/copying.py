# mypy: allow-untyped-defs
"""The kernels that copy between two arrays of one device, whatever their layouts and types."""

from __future__ import annotations

from typing import Any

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


def copy_elements(to: View, source: Any) -> None:
    """From a View of the same shape, or from one number."""
    is_view = isinstance(source, View)
    kernels, general = (_COPY_KERNELS, _copy_any) if is_view else (_FILL_KERNELS, _fill_any)
    policy, label = to.shape if to.ndim in kernels else to.size, "copy" if is_view else "fill"
    parallel_for(policy, kernels.get(to.ndim, general), to, source, backend=to.owner, label=label)
