"""Built kernels, and scripts of their launches."""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from portable.programs.abi import size_slots
from portable.runtime.backend import Executable, Launch
from portable.support.forks import cached_property

from . import stacks
from .native import layout as at
from .objects import Object
from .runtime import Memory

if TYPE_CHECKING:
    from portable.compiler.program import Program

T = TypeVar("T")
_BRIEF = 1 << 20  # simple operations, for which neither other Python threads nor Ctrl-C wait long


class Kernel(Executable):
    def __init__(self, program: Program, code: Object, workers: int) -> None:
        super().__init__(program)
        self._code, self._workers = code, workers
        self.floats = [
            getattr(parameter.type, "is_float", False) for parameter in program.entry.parameters
        ]
        count = size_slots(program).items
        self._count_word = self.slots.index(count) if count in self.slots else -1
        self._brief = _BRIEF // program.item_cost if program.item_cost else 0
        needed = stacks.bytes_needed(program.entry)
        self.stack = 2 * needed + stacks.SPARE if needed > stacks.SPARE // 4 else 0

    def most_threads(self, wanted: int | None) -> int:
        return 1 if self.stack > stacks.ROOMY else min(wanted or self._workers, self._workers)

    @cached_property
    def memory(self) -> Memory:
        [address], memory = self._code.addresses(), Memory(at.IS_FLOAT + len(self.floats))
        memory.put(at.FUNCTION, [address, self.most_threads(None), self._count_word, self._brief])
        memory.put(at.WORD_COUNT, [len(self.floats), *self.floats])
        return memory

    def finish_building(self) -> None:
        if "launch" not in vars(self):
            native = self.memory.function("launch")
            vars(self)["launch"] = partial(with_stack, self.stack, native) if self.stack else native

    def launch(
        self, groups: int, size: int, arguments: tuple[Any, ...], threads: int | None
    ) -> None:
        self.finish_building()  # which puts the machine code in this method's place
        self.launch(groups, size, arguments, threads)


def with_stack(size: int, function: Callable[..., T], *arguments: Any) -> T:
    if size <= stacks.own.size:
        return function(*arguments)
    results: list[T] = []
    stacks.run_with_stack(size, lambda: results.append(function(*arguments)))
    return results[0]


def _word(value: Any, is_float: bool) -> int:
    return int.from_bytes(struct.pack("<d", value), "little") if is_float else int(value or 0)


class Script:
    """Launches as the native code reads them: a step for each, and then their arguments."""

    def __init__(self, launches: Sequence[Launch]) -> None:
        free = at.HEADING + at.STEP_WORDS * len(launches)
        self.memory = memory = Memory(free + sum(len(launch.arguments) for launch in launches))
        self.stack = 0
        memory.put(at.STEPS, [len(launches)])
        for place, (kernel, groups, _, arguments, threads) in enumerate(launches):
            assert isinstance(kernel, Kernel)
            memory.kept.append(kernel.memory)
            self.stack = max(self.stack, kernel.stack)
            words = memory.address + 8 * free
            step = kernel.memory.address, words, groups, kernel.most_threads(threads)
            memory.put(at.HEADING + at.STEP_WORDS * place, step)
            memory.put(free, [*map(_word, arguments, kernel.floats)])
            free += len(arguments)
