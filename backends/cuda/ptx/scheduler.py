# mypy: allow-untyped-decorators
"""Runs a grid: block after block, and within a block warp by warp, in a seeded order.

The threads of a warp that stand at its earliest basic block, by the ranks of `convergence`, run it
together. So those that a branch has parted join again where their paths do.

If a kernel's blocks wait for each other, several are under way at once, and take seeded turns.
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from .counting import (
    ACCESS,
    ADDRESS,
    BARRIERS,
    INSTRUCTIONS,
    LONGEST_CHAIN,
    SHUFFLES,
    count_accesses,
)
from .machine import ANSWER, CTAID, MEMBERS, OFFER, SOURCE, TRACE_COLUMNS, Access, Fault, Meeting

WARP = 32
# The columns of the table that describes a kernel's basic blocks.
MEETING, FORM, LINE, POLLS, ISSUED, WIDE, DIVIDING, LOADS, TRIPS, RANK, RETURN_RANK = range(11)
TRAPPED = -1  # in place of the next basic block
_LONGEST_TURN = 16  # basic blocks
_PATIENCE = 64  # polls of memory, before a warp's later threads get a step
_SAMPLED = 200_000  # instructions, at most, of a launch that runs only some of its blocks
_UNFINISHED = -1
# The rows of a block's state. The first two have a column for each thread, and the rest for each
# warp.
_PLACES, _RANKS, _WARPS, _POLLS, _CHAINS, _READY = range(6)
_UNDEFINED, _NEVER = 0xCDCDCDCD, 1 << 62
_compiled = numba.njit(cache=True, nogil=True)


@intrinsic
def _call(typing: Any, code: Any, frame: Any, machine: Any, parameters: Any, block: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        function = builder.inttoptr(arguments[0], ir.FunctionType(word, [word] * 4).as_pointer())
        return builder.call(function, arguments[1:])

    return numba.int64(*[numba.int64] * 5), generate


@_compiled
def _meet_in_warp(frames: Any, places: Any, waiting: Any, blocks: Any, first: int) -> None:
    """Let go the threads of each shuffle or vote that all of its members have reached."""
    lanes = min(WARP, len(places) - first)
    for caller in range(first, first + lanes):
        if not waiting[caller] or blocks[places[caller], MEETING] == Meeting.BARRIER:
            continue
        members, form = frames[caller, MEMBERS], blocks[places[caller], FORM]
        is_whole, ballot = members >> (caller - first) & 1 == 1, 0
        for lane in range(lanes):
            if members >> lane & 1:
                other = first + lane
                is_here = waiting[other] and blocks[places[other], FORM] == form
                is_whole = is_whole and is_here and frames[other, MEMBERS] == members
                ballot |= (frames[other, OFFER] & 1) << lane
        for lane in range(lanes if is_whole else 0):
            if members >> lane & 1:
                thread, answer = first + lane, ballot
                if blocks[places[thread], MEETING] == Meeting.SHUFFLE:
                    source = frames[thread, SOURCE]
                    is_member = source < lanes and members >> source & 1
                    answer = frames[first + source, OFFER] if is_member else _UNDEFINED
                frames[thread, ANSWER], waiting[thread] = answer, False


@_compiled
def _meet_in_block(machine: Any, places: Any, waiting: Any, blocks: Any) -> bool:
    """With no thread able to go on: pass the barrier, if all are at it. False if they are done."""
    if not waiting.any():
        return False
    first = waiting.argmax()
    for thread in range(len(places)):
        if waiting[thread] and blocks[places[thread], MEETING] != Meeting.BARRIER:
            machine.fault, machine.line = Fault.PARTIAL_WARP.value, blocks[places[thread], LINE]
            machine.thread = thread
            return False
    for thread in range(len(places)):
        if places[thread] != places[first]:
            machine.fault, machine.line = Fault.PARTIAL_BARRIER.value, blocks[places[first], LINE]
            machine.thread = thread
            return False
    waiting[:] = False
    return True


@_compiled
def _count_step(tally: Any, machine: Any, block: Any, threads: int) -> None:
    totals, by_line, trace = tally
    for kind in range(RANK - ISSUED):  # the totals have them in the same order
        totals[INSTRUCTIONS + kind] += block[ISSUED + kind]
    totals[BARRIERS] += block[MEETING] == Meeting.BARRIER
    totals[SHUFFLES] += block[MEETING] == Meeting.SHUFFLE or block[MEETING] == Meeting.BALLOT
    accesses = (machine.trace - np.int64(trace.ctypes.data)) // (8 * TRACE_COLUMNS)
    if accesses:
        count_accesses(trace[:accesses], threads, totals, by_line)
        machine.trace = trace.ctypes.data


@_compiled
def _follow_waits(tally: Any, machine: Any, chain: int, published: Any) -> int:
    """A chain goes on from the block whose atomic it reads. Gives its length after this step."""
    trace = tally[2]
    for row in trace[: (machine.trace - np.int64(trace.ctypes.data)) // (8 * TRACE_COLUMNS)]:
        block, length = published.get(row[ADDRESS], (-1, 0))
        if row[ACCESS] == Access.READ:
            chain = max(chain, length)
        elif row[ACCESS] == Access.UPDATE and block != machine.block:
            published[row[ADDRESS]] = machine.block, chain
    return chain


@_compiled
def _run_block(
    code: int,
    machines: Any,
    parameters: Any,
    frames: Any,
    blocks: Any,
    tally: Any,
    most: int,
    state: Any,
    waiting: Any,
    turns: int,
    published: Any,
) -> int:
    """Gives the longest chain of its instructions, unless so many turns do not finish it.

    It is cut off once the tally has `most`. `published` is empty unless blocks wait for each other.
    """
    machine, threads, end = machines[0], len(frames), len(blocks)
    places, ranks, count = state[_PLACES], state[_RANKS], -(-threads // WARP)
    warps = state[_WARPS, :count]  # by their first threads; the first `ready` can go on
    polls, chains, ready = state[_POLLS, :count], state[_CHAINS, :count], state[_READY, 0]
    frame_zero, frame_size = frames.ctypes.data, frames.strides[0]
    while ready or _meet_in_block(machine, places, waiting, blocks):
        if tally[0][INSTRUCTIONS] >= most:
            break
        if not ready:
            ready, chains[:] = len(warps), chains.max()
        if (turns := turns - 1) < 0:
            state[_READY, 0] = ready
            return _UNFINISHED
        turn = np.random.randint(ready)
        first = warps[turn]
        lanes, shuffled = min(WARP, threads - first), np.random.randint(WARP)
        for _ in range(1 + np.random.randint(_LONGEST_TURN)):
            block, rank = end, _NEVER
            for thread in range(first, first + lanes):
                if ranks[thread] < rank and not waiting[thread]:
                    block, rank = places[thread], ranks[thread]
            if block == end:
                ready -= 1
                warps[turn], warps[ready] = warps[ready], first
                break
            polls[first // WARP] += blocks[block, POLLS]
            if polls[first // WARP] >= _PATIENCE:  # it may be waiting for a thread of its own warp
                polls[first // WARP], other = 0, first + np.random.randint(lanes)
                if not waiting[other] and places[other] != end:
                    block = places[other]
            has_arrivals, stepped = False, 0
            for lane in range(WARP):
                thread = first + (lane ^ shuffled)
                if thread >= threads or places[thread] != block or waiting[thread]:
                    continue
                machine.thread, frame = thread, frame_zero + thread * frame_size
                after = _call(code, frame, machines.ctypes.data, parameters.ctypes.data, block)
                if after == TRAPPED and not machine.fault:
                    machine.fault, machine.line = Fault.TRAP.value, blocks[block, LINE]
                if machine.fault:
                    return 0
                places[thread], ranks[thread] = after, _NEVER
                stepped += 1
                if after == end:
                    continue
                goes_back = blocks[after, RANK] <= blocks[block, RANK]
                ranks[thread] = blocks[after, RETURN_RANK if goes_back else RANK]
                if blocks[after, MEETING] != Meeting.NONE:
                    waiting[thread] = True
                    has_arrivals |= blocks[after, MEETING] != Meeting.BARRIER
            if machine.trace:
                if len(published) and blocks[block, POLLS]:
                    own = chains[first // WARP]
                    chains[first // WARP] = _follow_waits(tally, machine, own, published)
                _count_step(tally, machine, blocks[block], stepped)
                chains[first // WARP] += blocks[block, ISSUED]
            if has_arrivals:
                _meet_in_warp(frames, places, waiting, blocks, first)
    return chains.max()  # type: ignore[no-any-return]


@_compiled
def run_grid(
    code: int,
    machines: Any,
    parameters: Any,
    frames: Any,
    blocks: Any,
    shared: Any,
    grid: Any,
    seed: int,
    most_blocks: int,
    tally: Any,
    has_waits: bool,
) -> None:
    """Stops at the first fault.

    `frames` and `shared` have an entry for each block that is under way at once. In `shared` that
    has shared memory in one row, and its marks in another.

    `tally` is a counter's totals, its table by lines, and room for the trace of one step.
    """
    np.random.seed(seed)
    machine, count = machines[0], grid[0] * grid[1] * grid[2]
    # A stride that shares no factor with the count visits every block once.
    block, stride = np.random.randint(count), 1 + np.random.randint(count)
    while np.gcd(stride, count) != 1:
        stride += 1
    longest, most = 0, _SAMPLED if most_blocks else _NEVER
    (slots, threads), left = frames.shape[:2], min(most_blocks or count, count)
    states, waiting = np.zeros((slots, 6, threads), np.int64), np.zeros((slots, threads), np.bool_)
    running, slot, published = np.full(slots, -1), 0, {0: (0, 0)}
    if not has_waits:
        published.clear()
    while left or running.max() >= 0:
        moved = np.random.randint(slots) - slot if slots > 1 else 0
        if moved:
            slot += moved
            machine.shared_host[:] += moved * shared.strides[0]
            machine.local_host += moved * threads * machine.local_size
        if running[slot] < 0:
            if not left:
                continue
            running[slot] = block = (block + stride) % count
            left -= 1
            frames[slot, :, CTAID] = block % grid[0]
            frames[slot, :, CTAID + 1] = block // grid[0] % grid[1]
            frames[slot, :, CTAID + 2] = block // (grid[0] * grid[1])
            shared[slot, 1], states[slot], waiting[slot] = 0, 0, False
            warps = np.arange(0, threads, WARP)
            states[slot, _WARPS, : len(warps)], states[slot, _READY, 0] = warps, len(warps)
        machine.block = running[slot]
        turns = 1 + np.random.randint(_LONGEST_TURN) if slots > 1 else _NEVER
        chain = _run_block(
            code, machines, parameters, frames[slot], blocks, tally, most, states[slot],
            waiting[slot], turns, published,
        )  # fmt: skip
        if machine.fault:
            return
        if chain != _UNFINISHED:
            longest, running[slot] = max(longest, chain), -1
    tally[0][LONGEST_CHAIN] += longest
