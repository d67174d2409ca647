"""Finds the translation of an opcode. Every modifier must match, so none is ever ignored."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from typing import Any, TypeVar

from portable.backends.cuda.ptx.emitter import Emitter
from portable.backends.cuda.ptx.syntax import Instruction

INTEGER = r"(?P<kind>[su](?:16|32|64))"
BITS = r"(?P<kind>b(?:16|32|64))"
FLOAT = r"(?P<kind>f32|f64)"
FTZ = r"(?P<ftz>\.ftz)?"

_Translation = TypeVar("_Translation", bound=Callable[..., Any])
forms: list[tuple[re.Pattern[str], Callable[..., Any]]] = []


def instruction(pattern: str) -> Callable[[_Translation], _Translation]:
    """The function takes an `Emitter`, then the operands, then the pattern's groups by name."""

    def register(function: _Translation) -> _Translation:
        forms.append((re.compile(pattern), function))
        return function

    return register


@functools.cache
def _translation(opcode: str) -> Callable[..., Any] | None:
    for pattern, function in forms:
        if match := pattern.fullmatch(opcode):
            return functools.partial(function, **match.groupdict(""))
    return None


def translate(code: Emitter, instruction: Instruction) -> Any:
    """What the translation returns: for a meeting, its kind and how to finish it."""
    code.line, function = instruction.line, _translation(instruction.opcode)
    if function is None:
        raise code.refusal(instruction.opcode)
    try:
        return function(code, *instruction.operands)
    except TypeError:
        count = len(instruction.operands)
        raise code.refusal(f"{instruction.opcode} with these {count} operands") from None
