"""How many of a warp's loads from global memory are on their way together.

A load takes hundreds of cycles, and the warp goes on until it needs the value. So a stretch of code
costs a *round trip* for each load in its longest chain. A load joins a chain if its address needs
an earlier load's value, or if it has to stay behind a store that does. The assembler moves a load
ahead of a store only if the load is `.nc`, or if the two have one base register.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from .flow import Block
from .syntax import Address, Group, Instruction, Name, Operand

_STORES = ("st.global", "red.global", "atom.global")
_WITHOUT_RESULT = ("st.", "red.", "bra")


def _registers(operand: Operand) -> Iterator[str]:
    if isinstance(operand, Name):
        yield operand.text
    elif isinstance(operand, Address):
        yield from _registers(operand.base)
    elif isinstance(operand, Group):
        for item in operand.items:
            yield from _registers(item)


def _base(access: Instruction) -> str | None:
    address = next(operand for operand in access.operands if isinstance(operand, Address))
    return next(_registers(address), None)


def _loads_and_trips(stretch: Sequence[Instruction]) -> tuple[int, int]:
    trips_before: dict[str, int] = {}  # each register has its value
    stores: list[tuple[str | None, int]] = []  # a base register, and the trips before the store
    loads = longest = 0
    for instruction in stretch:
        opcode, operands = instruction.opcode, instruction.operands
        results = () if opcode.startswith(_WITHOUT_RESULT) else operands[:1]
        read = (name for operand in operands[len(results) :] for name in _registers(operand))
        trips = max((trips_before.get(name, 0) for name in read), default=0)
        if opcode.startswith(_STORES):
            stores.append((_base(instruction), trips))
        elif opcode.startswith(("ld.global", "ld.volatile.global")):
            if ".nc" not in opcode:
                ahead = (before for base, before in stores if base != _base(instruction))
                trips = max([trips, *ahead])
            loads, trips = loads + 1, trips + 1
            longest = max(longest, trips)
        for result in results:
            trips_before |= dict.fromkeys(_registers(result), trips)
    return loads, longest


def _is_guarded(block: Block) -> bool:
    return not all(instruction.is_issued for instruction in block.instructions)


def loads_and_trips(blocks: Sequence[Block]) -> list[tuple[int, int]]:
    """For each block, those of the stretch of code without a branch or a meeting that it starts.

    A guarded instruction has a block to itself, but is no branch on a GPU.
    """
    stretches: dict[int, list[Instruction]] = {}
    start = 0
    for number, block in enumerate(blocks):
        if not (_is_guarded(block) or _is_guarded(blocks[number - 1])):
            start = number
        stretches.setdefault(start, []).extend(block.instructions)
    return [_loads_and_trips(stretches.get(number, ())) for number in range(len(blocks))]
