"""The types of all that a launch passes."""

from __future__ import annotations

import re
from dataclasses import dataclass

from portable.compiler.frontend.source import find_source
from portable.compiler.program import ArrayParameter
from portable.compiler.types.values import ValueType
from portable.errors import SourceLocation
from portable.language.functions import Kernel
from portable.support.forks import cached_property

from .abi import arrays_among


@dataclass(frozen=True)
class Signature:
    types: tuple[ValueType, ...]  # of each of the kernel's arguments, and then of all its captures
    out: tuple[ValueType, ...] = ()  # of the arrays that a scan fills

    @cached_property
    def arrays(self) -> tuple[ArrayParameter, ...]:
        return arrays_among((self.types, self.out))


def declared_at(kernel: Kernel, parameter: str = "") -> SourceLocation:
    """Where a kernel is declared, or the parameter that a name such as `pair.x[0]` starts with."""
    source, name = find_source(kernel), re.split(r"[.[]", parameter)[0]
    declared = source.definition.args
    for node in (*declared.posonlyargs, *declared.args, *declared.kwonlyargs):
        if node.arg == name:
            return source.location(node)
    return source.location(source.definition)
