"""Where each of a kernel's variables lives."""

from __future__ import annotations

from .flow import Flow
from .machine import FIRST_REGISTER, SHARED_BITS, SPECIAL_REGISTERS, region_start
from .syntax import Variable


def _aligned(offset: int, alignment: int) -> int:
    return -(-offset // alignment) * alignment


class Layout:
    """A variable gets its place when code first names it, so the unused ones take no room."""

    def __init__(self, flow: Flow) -> None:
        self._variables = flow.variables
        self.frame_words, self.local_size = FIRST_REGISTER, 0
        self.shared_sizes: list[int] = []  # 0 for the memory that a launch sizes
        self.tables: list[Variable] = []  # in global memory. Their addresses follow the parameters.
        self._places = {name: word for word, name in enumerate(SPECIAL_REGISTERS)}
        self.parameters: dict[str, tuple[int, int]] = {}  # each one's offset and size
        end = 0
        for parameter in flow.entry.parameters:
            start = _aligned(end, parameter.alignment)
            self.parameters[parameter.name], end = (start, parameter.size), start + parameter.size
        self.first_table = _aligned(end, 8)

    def word(self, name: str) -> int:
        """The first word in a thread's frame of a register, or of a call's parameter."""
        if name not in self._places:
            variable = self._variables.get(name)
            self._places[name] = self.frame_words
            is_parameter = variable is not None and variable.space == "param"
            self.frame_words += -(-variable.size // 8) if variable and is_parameter else 1
        return self._places[name]

    def address(self, name: str) -> int:
        """A shared or local variable's address; for a table, where the parameters hold it."""
        if name not in self._places:
            self._places[name] = self._placed(self._variables[name])
        return self._places[name]

    def _placed(self, variable: Variable) -> int:
        if variable.space == "local":
            start = _aligned(self.local_size, variable.alignment)
            self.local_size = start + variable.size
            return start
        if variable.space == "shared":
            if variable.size or 0 not in self.shared_sizes:
                self.shared_sizes.append(variable.size)
            index = len(self.shared_sizes) - 1 if variable.size else self.shared_sizes.index(0)
            return region_start(index, SHARED_BITS)
        self.tables.append(variable)
        return self.first_table + 8 * (len(self.tables) - 1)
