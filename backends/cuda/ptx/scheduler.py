# mypy: allow-untyped-decorators
"""Runs a grid: block after block, and within a block warp by warp, in a seeded order.

The threads of a warp that stand at its earliest basic block, by the ranks of `convergence`, run it
together. So those that a branch has parted join again where their paths do.
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from .counting import BARRIERS, INSTRUCTIONS, LONGEST_CHAIN, SHUFFLES, count_accesses
from .machine import ANSWER, CTAID, MEMBERS, OFFER, SOURCE, TRACE_COLUMNS, Fault, Meeting

WARP = 32
# The columns of the table that describes a kernel's basic blocks.
MEETING, FORM, LINE, POLLS, ISSUED, WIDE, DIVIDING, LOADS, TRIPS, RANK, RETURN_RANK = range(11)
TRAPPED = -1  # in place of the next basic block
_LONGEST_TURN = 16  # basic blocks
_PATIENCE = 64  # polls of memory, before a warp's later threads get a step
_SAMPLED = 200_000  # instructions, at most, of a launch that runs only some of its blocks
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
def _run_block(
    code: int, machines: Any, parameters: Any, frames: Any, blocks: Any, tally: Any, most: int
) -> int:
    """Gives the longest chain of its instructions. It is cut off once the tally has `most`."""
    machine, threads, end = machines[0], len(frames), len(blocks)
    places, waiting = np.zeros(threads, np.int64), np.zeros(threads, np.bool_)
    warps = np.arange(0, threads, WARP)  # by their first threads; the first `ready` can go on
    ready, polls = len(warps), np.zeros(len(warps), np.int64)
    ranks, chains = np.zeros(threads, np.int64), np.zeros(len(warps), np.int64)
    frame_zero, frame_size = frames.ctypes.data, frames.strides[0]
    while ready or _meet_in_block(machine, places, waiting, blocks):
        if tally[0][INSTRUCTIONS] >= most:
            break
        if not ready:
            ready, chains[:] = len(warps), chains.max()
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
) -> None:
    """Stops at the first fault. `shared` has shared memory in one row, and its marks in another.

    `tally` is a counter's totals, its table by lines, and room for the trace of one step.
    """
    np.random.seed(seed)
    machine, count = machines[0], grid[0] * grid[1] * grid[2]
    # A stride that shares no factor with the count visits every block once.
    block, stride = np.random.randint(count), 1 + np.random.randint(count)
    while np.gcd(stride, count) != 1:
        stride += 1
    longest, most = 0, _SAMPLED if most_blocks else _NEVER
    for _ in range(min(most_blocks or count, count)):
        machine.block = block = (block + stride) % count
        frames[:, CTAID] = block % grid[0]
        frames[:, CTAID + 1] = block // grid[0] % grid[1]
        frames[:, CTAID + 2] = block // (grid[0] * grid[1])
        shared[1] = 0
        longest = max(longest, _run_block(code, machines, parameters, frames, blocks, tally, most))
        if machine.fault:
            return
    tally[0][LONGEST_CHAIN] += longest
