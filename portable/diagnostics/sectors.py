"""For `pt.explain`: what a launch's accesses move, on a simulated GPU with copies of its arrays."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np

from portable.compiler.advice import Sectors
from portable.errors import BackendError, BackendUnavailableError
from portable.launch.arguments import arrays_in
from portable.launch.call import Call
from portable.launch.running import start
from portable.programs.abi import ArraySlots, Values, own_array
from portable.runtime.backend import Backend, Buffer
from portable.views.view import View

from .described import Described

_ALIGNMENT = 256


def _copied(array: Any, slots: ArraySlots, values: Values, backend: Backend) -> Buffer:
    """The bytes that the array spans, aligned as they were. Its values then lead there."""
    low, size = values[slots.low], max(values[slots.high] - values[slots.low], 0)
    base = array.buffer.address if isinstance(array, View) else values[slots.handle]
    copy: View = View.empty(low % _ALIGNMENT + size + 8, np.uint8, backend)[low % _ALIGNMENT :]
    content = np.empty(size, np.uint8)
    if isinstance(array, View):
        array.owner.read(content, array.buffer, low - base)
    else:
        ctypes.memmove(content.ctypes.data, low, size)
    copy[:size] = content
    values[slots.handle] = backend.handle_for(copy.buffer.address + copy.offset + base - low)
    return copy.buffer


def _count(call: Call) -> Sectors:
    plan, backend, values = call.plan, call.plan.backend, list(call.values)
    arrays = zip(arrays_in(call.arguments), plan.code.signature.arrays, strict=True)
    copies = {
        parameter.origin: _copied(array, ArraySlots.of(parameter), values, backend)
        for array, parameter in arrays
    }
    results = [View.empty(call.policy.count, number.dtype, backend) for number in plan.identity]
    outputs = [value for view in results for value in own_array(view.buffer.handle, 0, view.shape)]
    call = call._replace(values=tuple(values))
    found: Sectors = {}
    traffic = backend.traffic(lambda: start(plan.grid.loop(call.job, outputs), call))
    backend.pending_reports.clear()  # it is only a trial, on copies
    for line in traffic:
        for origin, copy in copies.items():
            if 0 <= line.address - copy.address < copy.size:
                key, own = (origin, line.is_store), (line.sectors, line.fewest_sectors)
                found[key] = max(own, found.get(key, own), key=lambda pair: pair[0] / pair[1])
    return found


def count_sectors(described: Described, like: Backend) -> Sectors:
    """Nothing if that backend has no simulator, or if the launch is too large or would fail."""
    try:
        simulator = like.simulator()
        return _count(described.on(simulator)) if simulator else {}
    except (BackendError, BackendUnavailableError):
        return {}
