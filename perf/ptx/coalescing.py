"""For `pt.explain`: the sectors that a sample of a launch moves, on copies of its arrays."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

import portable as pt
from portable.compiler.advice import Traffic
from portable.language.policies import MDRangePolicy
from portable.launch.abi import ArraySlots, Values, own_array
from portable.launch.arguments import Arguments, arrays_in, pack_arguments
from portable.launch.plan import Plan

from .counting import FEWEST_SECTORS, LAST_ACCESS, LAST_ADDRESS, REQUESTS, SECTORS, Counter
from .errors import KernelFaultError, UnsupportedPtxError
from .machine import Access
from .stand_in import StandIn, open_backend

_ARCHITECTURE, _BLOCKS = 80, 4
_MOST_BYTES = 1 << 30
_ALIGNMENT = 256


def _copied(array: Any, slots: ArraySlots, values: Values, backend: pt.Backend) -> Any:
    """The bytes that the array spans. Its values then lead there."""
    low, size = values[slots.low], max(values[slots.high] - values[slots.low], 0)
    base = array.buffer.address if isinstance(array, pt.View) else values[slots.handle]
    copy = pt.View.empty(low % _ALIGNMENT + size + 8, pt.uint8, backend)[low % _ALIGNMENT :]
    content = np.empty(size, np.uint8)
    if isinstance(array, pt.View):
        array.owner.download(content, array.buffer, low - base)
    else:
        ctypes.memmove(content.ctypes.data, low, size)
    copy[:size] = content
    values[slots.handle] = backend.handle_for(copy.buffer.address + copy.offset + base - low)
    return copy


def _sample(plan: Plan, arguments: Arguments, policy: MDRangePolicy, cupy: StandIn) -> Traffic:
    values: Values = []
    pack_arguments(arguments, [], values)
    copies = [
        (
            each.name,
            _copied(array, ArraySlots(each.slot, len(each.type.shape)), values, plan.backend),
        )
        for array, each in zip(arrays_in(arguments), plan.signature.arrays, strict=True)
    ]
    columns = plan.reduction.columns() if plan.reduction else ()
    results = [pt.View.empty(policy.count, each.type.dtype, plan.backend) for each in columns]
    outputs = [value for each in results for value in own_array(each.buffer.handle, 0, each.shape)]
    plan.backend.fence()
    cupy.driver.memory.counter = counter = Counter(_BLOCKS)
    plan.for_each(values, policy, plan.aliasing(values), None, outputs)
    plan.backend.fence()
    found: Traffic = {}
    for line in counter.by_line[counter.by_line[:, REQUESTS] > 0].tolist():
        for name, copy in copies:
            if 0 <= line[LAST_ADDRESS] - copy.buffer.address < copy.buffer.size:
                own = line[SECTORS] / line[REQUESTS], line[FEWEST_SECTORS] / line[REQUESTS]
                key = name, line[LAST_ACCESS] != Access.READ
                found[key] = max(own, found.get(key, own), key=lambda each: each[0] / each[1])
    return found


def sample(
    describe: Callable[[pt.Backend], tuple[Plan, Arguments]], policy: MDRangePolicy
) -> Traffic:
    """Nothing if there is no NVRTC, or if the launch is too large or would fail."""
    try:
        cupy = StandIn(_ARCHITECTURE, capacity=_MOST_BYTES)
        return _sample(*describe(open_backend("cuda", cupy)), policy, cupy)
    except (
        pt.BackendError,
        pt.BackendUnavailableError,
        pt.DeviceMemoryError,
        KernelFaultError,
        UnsupportedPtxError,
    ):
        return {}
