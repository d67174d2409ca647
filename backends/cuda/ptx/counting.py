# mypy: allow-untyped-decorators
"""Counts what decides speed on a GPU, one step of a warp at a time. No cache is modelled."""

from __future__ import annotations

from typing import Any, NamedTuple

import numba
import numpy as np

from .machine import Access, Space

SECTOR, BANKS, BANK_BYTES = 32, 32, 4


class Counts(NamedTuple):
    """Of a launch or of many. A *request* is one instruction of one warp that uses memory."""

    instructions: int = 0  # of PTX. One that a warp issues counts once, for any number of threads.
    wide_instructions: int = 0  # those on integers of 64 bits, which a GPU does in halves
    divisions: int = 0  # those that divide integers, which a GPU does in software
    loads: int = 0  # those that read global memory
    round_trips: int = 0  # the times that a warp waits for some of them: see `latency`
    sectors_read: int = 0  # of global memory: the aligned 32 bytes that each request touches
    sectors_written: int = 0  # by atomics too
    shared_requests: int = 0
    bank_conflicts: int = 0  # the further turns that those take
    local_requests: int = 0
    global_atomics: int = 0  # one for each thread
    shared_atomics: int = 0
    barriers: int = 0  # one for each warp of the block
    shuffles: int = 0  # with votes
    longest_chain: int = 0  # of instructions that must follow each other, on a GPU of any size
    launches: int = 0
    waits: int = 0  # by the host, for work that it had given
    bytes_transferred: int = 0  # to and from the host

    @property
    def sectors(self) -> int:
        return self.sectors_read + self.sectors_written

    @property
    def loads_in_flight(self) -> float:
        """How many a warp has on their way when it waits, on average."""
        return self.loads / max(self.round_trips, 1)

    @property
    def busy_warps(self) -> int:
        """How many the work could keep busy, on average."""
        return round(self.instructions / max(self.longest_chain, 1))


(
    INSTRUCTIONS, WIDE_INSTRUCTIONS, DIVISIONS, LOADS, ROUND_TRIPS, SECTORS_READ, SECTORS_WRITTEN,
    SHARED_REQUESTS, BANK_CONFLICTS, LOCAL_REQUESTS, GLOBAL_ATOMICS, SHARED_ATOMICS, BARRIERS,
    SHUFFLES, LONGEST_CHAIN, LAUNCHES, WAITS, BYTES_TRANSFERRED,
) = range(len(Counts._fields))  # fmt: skip
# The columns of a step's trace, which has a row for each access, and of the table by lines of PTX.
SPACE, ADDRESS, WIDTH, ACCESS, LINE, THREAD = range(6)
REQUESTS, SECTORS, FEWEST_SECTORS, LAST_ADDRESS, LAST_ACCESS = range(5)


class Counter:
    """What has run since it was made. `by_line` is the last launch's, for global memory."""

    def __init__(self, most_blocks: int = 0) -> None:
        """With `most_blocks`, a launch runs only so many: a sample, whose results are of no use."""
        self.totals, self.most_blocks = np.zeros(len(Counts._fields), np.int64), most_blocks
        self.by_line = np.zeros((0, 5), np.int64)

    def counts(self) -> Counts:
        return Counts(*self.totals.tolist())

    def add_copy(self, size: int, *, reads: bool) -> None:
        """A copy or a fill within the device moves as much as a kernel that did it would."""
        self.totals[SECTORS_WRITTEN] += -(-size // SECTOR)
        self.totals[SECTORS_READ] += -(-size // SECTOR) * reads


_compiled = numba.njit(cache=True, nogil=True)


@_compiled
def _distinct(rows: Any, unit: int, found: Any) -> int:
    """Fills `found` with the different units of memory in which these accesses start."""
    count = 0
    for row in range(len(rows)):
        own, other = rows[row, ADDRESS] // unit, count - 1
        while other >= 0 and found[other] != own:
            other -= 1
        if other < 0:
            found[count] = own
            count += 1
    return count


@_compiled
def _bank_conflicts(rows: Any, found: Any) -> int:
    """Threads that want one word share it. Wider accesses go by half or quarter warps."""
    width = max(rows[0, WIDTH], BANK_BYTES)
    side_by_side, conflicts = BANKS * BANK_BYTES // width, 0
    parts = rows[:, THREAD] % BANKS // side_by_side
    for part in range(BANKS // side_by_side):
        turns = np.zeros(side_by_side, np.int64)
        for place in range(_distinct(rows[parts == part], width, found)):
            turns[found[place] % side_by_side] += 1
        conflicts += max(turns.max() - 1, 0)
    return conflicts


@_compiled
def _count_request(rows: Any, totals: Any, by_line: Any, found: Any) -> None:
    space, access = rows[0, SPACE], rows[0, ACCESS]
    atomics = len(rows) if access == Access.UPDATE else 0
    if space == Space.LOCAL:
        totals[LOCAL_REQUESTS] += 1
    elif space == Space.SHARED:
        totals[SHARED_REQUESTS] += 1
        totals[BANK_CONFLICTS] += _bank_conflicts(rows, found)
        totals[SHARED_ATOMICS] += atomics
    else:
        sectors, width = _distinct(rows, SECTOR, found), rows[0, WIDTH]
        totals[SECTORS_READ if access == Access.READ else SECTORS_WRITTEN] += sectors
        totals[GLOBAL_ATOMICS] += atomics
        line = by_line[rows[0, LINE]]
        line[REQUESTS] += 1
        line[SECTORS] += sectors
        line[FEWEST_SECTORS] += -(-_distinct(rows, width, found) * width // SECTOR)
        line[LAST_ADDRESS], line[LAST_ACCESS] = rows[0, ADDRESS], access


@_compiled
def count_accesses(trace: Any, threads: int, totals: Any, by_line: Any) -> None:
    """Each thread of the step has made the same accesses, in the same order."""
    accesses, found = len(trace) // threads, np.empty(BANKS, np.int64)
    for place in range(accesses):
        rows = trace[place::accesses]
        if rows[:, SPACE].min() == rows[:, SPACE].max():
            _count_request(rows, totals, by_line, found)
            continue
        for space in np.unique(rows[:, SPACE]):  # a generic address may be in any
            _count_request(rows[rows[:, SPACE] == space], totals, by_line, found)
