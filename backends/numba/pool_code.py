# mypy: ignore-errors
"""The thread pool's machine code. Importing this compiles it.

Each thread starts on its own chunk of the groups, which keeps its cache warm from launch to
launch, and then takes what the others have not reached. So no launch waits for a sleeping thread.
"""

import platform

from llvmlite import ir as llvm
from numba.core import cgutils
from numba.types import int64, void

from . import pool_state as at
from .lowering import entry, helper
from .primitives import (
    Pointer,
    atomic_add,
    atomic_exchange,
    atomic_load,
    offset,
    primitive,
    quot,
    smaller,
)

SPINS = 2000  # about 0.1 ms: longer than the gap between two launches in a Python loop
YIELDS = 1000  # about 1 ms more, for the host's work between a wavefront's launches
words = Pointer(int64)
_WORD = llvm.IntType(64)


def _call(builder, kind, address, first, second):
    function = builder.inttoptr(address, llvm.FunctionType(_WORD, [_WORD, _WORD]).as_pointer())
    return builder.call(function, [first, second])


def _pause(builder, kind, nothing):
    if platform.machine() in ("x86_64", "AMD64"):
        signature = llvm.FunctionType(llvm.VoidType(), [])
        builder.call(
            cgutils.get_or_insert_function(builder.module, signature, "llvm.x86.sse2.pause"), []
        )
    return nothing


call, pause = primitive(_call), primitive(_pause)


@helper()
def fetch_add(base: words, index: int64, value: int64) -> int64:
    return atomic_add(offset(base, index), value)


@helper()
def exchange(base: words, index: int64, value: int64) -> int64:
    return atomic_exchange(offset(base, index), value)


@helper()
def read(base: words, index: int64) -> int64:
    return atomic_load(offset(base, index))


@helper()
def work(state: words, own: int64) -> void:
    team = state[at.TEAM]
    for iteration in range(team):
        other = own + iteration if own + iteration < team else own + iteration - team
        slot = offset(state, at.SLOTS + other * at.SLOT_WORDS)
        while read(slot, at.NEXT) < slot[at.END]:
            group = fetch_add(slot, at.NEXT, 1)
            if group < slot[at.END]:
                call(state[at.FUNCTION], state[at.ARGUMENTS], group)


@entry(restrict=False)
def launch(state: words, function: int64, arguments: int64, groups: int64, threads: int64) -> void:
    first = 0
    while exchange(state, at.BUSY, 1) == 1:  # another Python thread's launch: get on meanwhile
        call(function, arguments, first)
        first += 1
        if first == groups:
            return
    groups -= first
    team = smaller(threads, groups)
    state[at.FUNCTION], state[at.ARGUMENTS], state[at.TEAM] = function, arguments, team
    for thread in range(team):
        slot = offset(state, at.SLOTS + thread * at.SLOT_WORDS)
        slot[at.NEXT] = first + quot(groups * thread, team)
        slot[at.END] = first + quot(groups * (thread + 1), team)
    fetch_add(state, at.EPOCH, 1)
    for thread in range(1, team):
        slot = offset(state, at.SLOTS + thread * at.SLOT_WORDS)
        if read(slot, at.ASLEEP) == 1 and exchange(slot, at.ASLEEP, 0) == 1:
            call(state[at.RELEASE], slot[at.LOCK], 0)
    work(state, 0)
    fetch_add(state, at.EPOCH, 1)
    spins = 0
    while read(state, at.INSIDE) != 0:
        spins += 1
        if spins < SPINS:
            pause(0)
        else:
            call(state[at.YIELD], 0, 0)
    exchange(state, at.BUSY, 0)


@entry(restrict=False)
def serve(slot: words) -> void:
    own = slot[at.NUMBER]
    state = offset(slot, -at.SLOTS - own * at.SLOT_WORDS)
    seen = spins = 0
    while own > 0:
        epoch = read(state, at.EPOCH)
        if epoch != seen and epoch & 1 == 1:
            seen = epoch
            fetch_add(state, at.INSIDE, 1)
            if read(state, at.EPOCH) == epoch and own < state[at.TEAM]:
                work(state, own)
                spins = 0
            fetch_add(state, at.INSIDE, -1)
        elif spins < SPINS:
            spins += 1
            pause(0)
        elif spins < SPINS + YIELDS:
            spins += 1
            call(state[at.YIELD], 0, 0)
        else:
            exchange(slot, at.ASLEEP, 1)
            # If a launch came meanwhile and has not yet taken the flag, there is no wake-up to eat.
            if read(state, at.EPOCH) == epoch or exchange(slot, at.ASLEEP, 0) == 0:
                call(state[at.ACQUIRE], slot[at.LOCK], 1)
            spins = 0
