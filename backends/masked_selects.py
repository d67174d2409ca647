"""Finding an instruction of AVX-512 that LLVM may have got wrong, in finished machine code.

LLVM joins `(a & MASK | b & ~MASK) if test else a` into one masked `vpternlog`, and so too a
`copysign` under a test. Where that moves all three operands, it writes the wrong truth table. The
fault is in LLVM 14 and still in 22: https://github.com/llvm/llvm-project/issues/157929

The optimiser makes that form from many others, so no rewriting of the source could rule it out.
A backend looks at what was built instead, and builds such a kernel again in another way.
"""

from __future__ import annotations

import re
from collections.abc import Callable


def _byte(test: Callable[[int], bool]) -> bytes:
    return b"[%s]" % re.escape(bytes(byte for byte in range(256) if test(byte)))


def _operand(mode: int, registers: tuple[int, ...]) -> bytes:
    """A ModR/M byte."""
    return _byte(lambda byte: byte >> 6 == mode and byte & 7 in registers)


_PLAIN, _INDEXED, _ABSOLUTE = (0, 1, 2, 3, 6, 7), (4,), (5,)
_LAST_OPERANDS = (
    _operand(0, _PLAIN),
    _operand(0, _ABSOLUTE) + b".{4}",
    _operand(0, _INDEXED) + b".(?:.{4})?",
    _operand(1, _PLAIN + _ABSOLUTE) + b".",
    _operand(1, _INDEXED) + b".{2}",
    _operand(2, _PLAIN + _ABSOLUTE) + b".{4}",
    _operand(2, _INDEXED) + b".{5}",
    _byte(lambda byte: byte >> 6 == 3),  # its load may have been hoisted since
)
_MASKED_SELECT = b"".join(
    (
        b"\x62",  # EVEX
        _byte(lambda byte: byte & 7 == 3),  # the opcodes of 0F3A
        _byte(lambda byte: byte & 7 == 5),  # the prefix 66
        _byte(lambda byte: byte < 0x80 and byte & 7 != 0),  # a mask that keeps the other lanes
        b"\x25",
        b"(?:%s)" % b"|".join(_LAST_OPERANDS),
        b"[\xb8\xd8\xe2\xe4]",  # the second or third operand selects between the others
    )
)


def has_masked_select(binary: bytes) -> bool:
    """Right code may have one too, and data may look like one. Either costs only speed."""
    return re.search(_MASKED_SELECT, binary, re.S) is not None
