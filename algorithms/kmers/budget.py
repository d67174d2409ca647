"""Sharing the counter's memory among its buffers."""

from __future__ import annotations

from typing import NamedTuple

import portable as pt
from portable.runtime.memory import own_share
from portable.support.host import address_room, host_memory

from .kernels.windows import PREFIX_BITS
from .keys import Kind

LEAST_MEMORY = 56 << 20
_LONGEST_BATCH, _BYTES_A_LETTER = 1 << 24, 3  # two buffers on the host, and the packed letters
_GROUPS, _FEWEST_A_CORE = 64, 1 << 19  # small groups use their memory again, but cost launches
_LARGEST_GROUP = 1 << 27  # about a second's work, so that Ctrl-C is heard
_CACHE_BYTES_A_LETTER = 2  # of a bucket's table. With less cache, there are more buckets.
_MOST_FOR_NARROW_SLOTS = 16 << 30  # bytes, whose entries and rows have 32-bit addresses
# Under `ulimit -v`, a compiler that is yet to be loaded counts, and each thread's stack and heap.
_OTHER_ADDRESSES, _THREAD_ADDRESSES = 512 << 20, 80 << 20


def default_memory() -> int:
    return host_memory() // 2


class Budget(NamedTuple):
    bits: int  # of a key, that choose its bucket
    batch: int  # letters that are partitioned at a time
    resident: int  # entries that may wait in memory
    folded: int  # rows of the table that they may be folded into
    group: int  # rows that are best made at a time
    largest_group: int

    @classmethod
    def of(cls, memory: int, kind: Kind, most_letters: int | None, expected: int) -> Budget:
        """A tenth for a batch, 35% for the entries, a tenth for folding, and 45% for a group."""
        backend = pt.get_backend()
        if backend.has_own_memory:
            memory = min(memory, min(backend.largest_buffer, own_share(backend)) * 3 // 4)
        if not backend.has_64_bit_atomics:
            memory = min(memory, _MOST_FOR_NARROW_SLOTS)
        if not backend.has_own_memory:
            memory = min(
                memory, address_room() - _OTHER_ADDRESSES - _THREAD_ADDRESSES * backend.workers
            )
        memory = min(max(memory, LEAST_MEMORY), backend.largest_buffer)
        entry, row = kind.words * kind.entry_type.itemsize, 8 * kind.words + 8
        enough = max(most_letters, 4096) if most_letters is not None else memory
        # An entry on its way, its row, two copies in a sort, and two slots or the sort's order.
        largest = memory * 45 // 100 // (2 * entry + 3 * row + 32)
        largest = min(largest, _LARGEST_GROUP // kind.words, 2 * enough)
        group = min(expected // _GROUPS, 16 * _FEWEST_A_CORE * pt.concurrency())
        in_cache = backend.second_cache_bytes // _CACHE_BYTES_A_LETTER << PREFIX_BITS
        most = min(in_cache, 256 * largest)
        return cls(
            bits=PREFIX_BITS + sum(expected > most * times for times in (1, 4)),
            batch=min(memory // 10 // (entry + _BYTES_A_LETTER), _LONGEST_BATCH, enough),
            resident=min(memory * 35 // 100 // entry, enough),
            folded=memory // 20 // row,
            group=min(max(group, _FEWEST_A_CORE * pt.concurrency()) // kind.words, largest),
            largest_group=largest,
        )
