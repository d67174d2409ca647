"""Puts a fault into words."""

from __future__ import annotations

from typing import Any

from .machine import SHARED_ARRAYS, SHARED_BITS, Access, Fault, Space, split
from .memory import Memory

_MEETINGS = {
    Fault.PARTIAL_BARRIER: "only some threads of a block reached a barrier, and this one did not",
    Fault.PARTIAL_WARP: "only some of the threads in its mask reached a shuffle or a vote",
    Fault.TRAP: "it ran `trap`",
}
_ACCESSES = {
    Fault.OUT_OF_BOUNDS: "is out of bounds",
    Fault.MISALIGNED: "is misaligned",
    Fault.UNWRITTEN: "comes before any thread of the block has written there",
    Fault.OTHER_DEVICE: "is in another device's memory",
}


def _place(machine: Any, memory: Memory) -> str:
    address = int(machine["address"])
    if machine["space"] == Space.LOCAL:
        return f"byte {address} of {machine['local_size']} bytes of local memory"
    if machine["space"] == Space.SHARED:
        array, offset = split(address, SHARED_BITS)
        size = machine["shared_size"][array] if 0 <= array < SHARED_ARRAYS else 0
        return f"byte {offset} of {size} bytes of shared memory"
    if (size := memory.size_around(address)) is None:
        return f"{address:#x}, which is freed or was never allocated,"
    return f"byte {split(address)[1]} of an allocation of {size} bytes"


def describe(memory: Memory, kernel: str, ptx: str) -> str:
    machine = memory.machines[0]
    fault, line = Fault(machine["fault"]), int(machine["line"])
    what = _MEETINGS.get(fault) or (
        f"the {Access(machine['access']).name.lower()} of {machine['width']} bytes "
        f"at {_place(machine, memory)} {_ACCESSES[fault]}"
    )
    return (
        f"{kernel}, block {machine['block']}, thread {machine['thread']}: {what}\n"
        f"  line {line} of the PTX: {' '.join(ptx.splitlines()[line - 1].split())}"
    )
