"""Repeating a graph until a flag is set, without waiting for the device after every repeat.

The device looks at the flag itself, and closes a *gate* at which the launches that were started
ahead return at once. A gate is two 64-bit words: whether it is closed, and the repeats so far.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from portable.runtime.backend import Backend, Buffer

_GATE_BYTES = 16
_MOST_AHEAD = 32  # repeats
# The body of a kernel of one thread, in the C that CUDA and OpenCL share. It follows each repeat.
LOOK = """
{
    if (gate[0]) return;
    gate[1] += 1;
    for (int byte = 0; byte < size; ++byte) gate[0] |= flag[at + byte] & bits >> 8 * byte;
}"""


def open_gate(backend: Backend) -> Buffer:
    gate = backend.allocate_workspace(_GATE_BYTES, "a graph's gate")
    backend.zero(gate, 0, _GATE_BYTES)
    return gate


def run_ahead(backend: Backend, gate: Buffer, start: Callable[[int], object], repeats: int) -> int:
    """`start` starts so many repeats. Gives how many were done before the gate closed.

    Each batch is a fraction of what has been done, so few launches are started in vain.
    """
    seen = np.zeros(2, np.uint64)
    try:
        while (done := int(seen[1])) < repeats and not seen[0]:
            start(min(done // 4 + 1, _MOST_AHEAD, repeats - done))
            backend.download(seen.view(np.uint8), gate, 0)
    finally:
        backend.zero(gate, 0, _GATE_BYTES)
    return done
