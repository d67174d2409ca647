# mypy: allow-untyped-decorators
"""The state that translated code and the scheduler share, and the check of each access.

A device address is no host address. Its high bits name a region, and regions lie far apart, so
a stray access meets nothing, and the host cannot follow a device pointer by mistake.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

REGION_BITS, REGIONS = 40, 1 << 16
SHARED_WINDOW, LOCAL_WINDOW = 1, 2  # regions of the generic address space
FIRST_ALLOCATION = 256  # above every address of the host
SHARED_BITS, SHARED_ARRAYS = 20, 1 << 10  # each shared array has a region of that window
TRACE_COLUMNS = 6
POISON = 0xCD  # fills all that nobody has written

# The first words of a thread's frame. Its registers follow.
SPECIAL_REGISTERS = (
    *(f"%{name}.{axis}" for name in ("tid", "ntid", "ctaid", "nctaid") for axis in "xyz"),
    "%laneid",
)
TID, NTID, CTAID, NCTAID, LANE = 0, 3, 6, 9, 12
# What a thread brings to a meeting, and what it takes away.
MEMBERS, OFFER, SOURCE, ANSWER = 13, 14, 15, 16
FIRST_REGISTER = 17


class Space(IntEnum):
    GENERIC = 0
    GLOBAL = 1
    SHARED = 2
    LOCAL = 3


class Access(IntEnum):
    READ = 1
    WRITE = 2
    UPDATE = 3


class Meeting(IntEnum):
    NONE = 0
    BARRIER = 1
    SHUFFLE = 2
    BALLOT = 3
    WARP_BARRIER = 4


class Fault(IntEnum):
    NONE = 0
    OUT_OF_BOUNDS = 1
    MISALIGNED = 2
    UNWRITTEN = 3
    OTHER_DEVICE = 4
    PARTIAL_BARRIER = 5
    PARTIAL_WARP = 6
    TRAP = 7


MACHINE = np.dtype(
    [
        *((name, "i8") for name in ("fault", "line", "space", "address", "width", "access")),
        *((name, "i8") for name in ("device", "block", "thread")),
        ("local_host", "i8"),
        ("local_size", "i8"),
        ("shadow_distance", "i8"),  # from a byte of shared memory to the mark that it is written
        ("trace", "i8"),  # if not 0, the address at which the next access is noted for counting
        ("nowhere", "u1", 64),  # takes a faulty access
        ("shared_host", "i8", SHARED_ARRAYS),
        ("shared_size", "i8", SHARED_ARRAYS),
        ("host", "i8", REGIONS),
        ("size", "i8", REGIONS),
        ("owner", "i8", REGIONS),
    ],
    align=True,
)


def region_start(region: int, bits: int = REGION_BITS) -> int:
    """Halfway through its addresses, so that an access just before it is still told apart."""
    return (2 * region + 1) << (bits - 1)


def split(address: int, bits: int = REGION_BITS) -> tuple[int, int]:
    """The region, and the offset from its start."""
    return address >> bits, (address & ((1 << bits) - 1)) - (1 << (bits - 1))


_split = numba.njit(split, inline="always")


@intrinsic
def _pointer_to(typing: Any, element: Any, address: Any) -> Any:
    pointer = numba.types.CPointer(element.instance_type)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[1], context.get_value_type(pointer))

    return pointer(element, address), generate


@numba.cfunc(
    numba.int64(numba.types.CPointer(numba.from_dtype(MACHINE)), *[numba.int64] * 5), cache=True
)
def locate(machines: Any, space: int, address: int, width: int, access: int, line: int) -> Any:
    """Where those bytes are on the host. A faulty access is noted, and goes nowhere."""
    machine = numba.carray(machines, 1)[0]
    if space == Space.GENERIC:
        window, space = address >> REGION_BITS, Space.GLOBAL.value
        if window in (SHARED_WINDOW, LOCAL_WINDOW):
            space = Space.SHARED.value if window == SHARED_WINDOW else Space.LOCAL.value
            address -= window << REGION_BITS
    if machine.trace:
        row = _pointer_to(np.int64, machine.trace)
        row[0], row[1], row[2], row[3] = space, address, width, access
        row[4], row[5] = line, machine.thread
        machine.trace += 8 * TRACE_COLUMNS
    host, size, offset, reach, fault = 0, 0, address, width, Fault.NONE.value
    if space == Space.GLOBAL:
        region, offset = _split(address, REGION_BITS)
        if 0 <= region < REGIONS:
            host, size = machine.host[region], machine.size[region]
            if size and machine.owner[region] != machine.device:
                fault = Fault.OTHER_DEVICE.value
        if access == Access.READ and width == 8:
            reach = 1  # an allocation is padded to whole words, and `load_word` relies on that
    elif space == Space.SHARED:
        region, offset = _split(address, SHARED_BITS)
        if 0 <= region < SHARED_ARRAYS:
            host, size = machine.shared_host[region], machine.shared_size[region]
    else:
        size = machine.local_size
        host = machine.local_host + machine.thread * size
    if not 0 <= offset <= size - reach:
        fault = Fault.OUT_OF_BOUNDS.value
    elif offset & (width - 1):
        fault = Fault.MISALIGNED.value
    elif space == Space.SHARED:
        written = _pointer_to(np.uint8, host + offset + machine.shadow_distance)
        for byte in range(width):
            if access != Access.WRITE and not written[byte]:
                fault = Fault.UNWRITTEN.value
            written[byte] = 1
    if not fault:
        return host + offset
    if not machine.fault:
        machine.fault, machine.line, machine.space = fault, line, space
        machine.address, machine.width, machine.access = address, width, access
    return machine.nowhere.ctypes.data
