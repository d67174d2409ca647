# mypy: ignore-errors
"""Canonical 21-mers in hand-written Numba, as in `counting.h`."""

import numpy as np
from numba import int64, prange, types, uint32, uint64
from numba.cpython.unsafe.numbers import trailing_zeros

from portable.perf.baselines.layouts import BUCKETS, MASKED

from .intrinsics import atomic_add, inlined, on_stack, prefetch, serial, unlikely, wide_vectors
from .kernels import parallel

u = np.uint64  # a signed operand would turn the arithmetic into floats
BYTES, SEVENS, ONE = u(0x0101010101010101), u(0x7F7F7F7F7F7F7F7F), u(1 << 32)


@serial
def pack_tile(packed, others, letters, first, end):
    wide_vectors()
    for block in range(u(first), u(end)):
        word, other = u(0), u(0)
        for part in range(4):
            eight = letters[u(4) * block + u(part)]
            codes = (eight >> u(1) ^ eight >> u(2)) & u(3) * BYTES
            low, high = codes & BYTES, codes >> u(1) & BYTES
            as_rna = u(65) * BYTES + u(2) * low + u(6) * high + u(12) * (low & high)
            wrong = (eight & ~(u(32) * BYTES) | low & high) ^ as_rna
            tops = ((wrong & SEVENS) + SEVENS | wrong) >> u(7) & BYTES
            pairs = (codes << u(2) | codes >> u(8)) & u(0x000F000F000F000F)
            fours = (pairs << u(4) | pairs >> u(16)) & u(0x000000FF000000FF)
            other |= tops * u(0x0102040810204080) >> u(56) << u(8 * part)
            word = word << u(16) | (fours << u(8) | fours >> u(32)) & u(0xFFFF)
        packed[block], others[block] = word, other


@inlined
def reverse_complement(word):
    for level in range(1, 6):
        shift = u(1 << level)
        mask = ~u(0) // ((u(1) << shift) + u(1))
        word = word >> shift & mask | (word & mask) << shift
    return ~word


@inlined
def block_keys(keys, packed, others, block):
    first, second = packed[block], packed[block + u(1)]
    low, high = reverse_complement(first), reverse_complement(second)
    for window in range(32):
        ahead, behind = u(2 * window), u(63 - 2 * window)
        forward = (first << ahead | second >> u(1) >> behind) >> u(22)
        keys[window] = min(forward, (low >> ahead | high << u(1) << behind) & u(2**42 - 1))
    spoiled = u(others[block]) | u(others[block + u(1)]) << u(32)
    for level in range(4):
        spoiled |= spoiled >> u(1 << level)
    return ~(spoiled | spoiled >> u(5)) & ONE - u(1)


@serial
def tally_tile(offsets, packed, others, first, end):
    wide_vectors()
    keys, counts = on_stack(types.uint64, 32), on_stack(types.uint32, BUCKETS)
    for bucket in range(BUCKETS):
        counts[bucket] = 0
    for block in range(u(first), u(end)):
        clean = block_keys(keys, packed, others, block)
        for window in range(32):
            counts[keys[window] >> u(32)] += clean >> u(window) & u(1)
    for bucket in range(BUCKETS):
        offsets[bucket] = counts[bucket]


@serial
def partition_tile(entries, offsets, packed, others, first, end):
    wide_vectors()
    keys, places = on_stack(types.uint64, 32), on_stack(types.uint32, BUCKETS)
    for bucket in range(BUCKETS):
        places[bucket] = offsets[bucket]
    for block in range(u(first), u(end)):
        clean = block_keys(keys, packed, others, block)
        while clean:
            key, clean = keys[trailing_zeros(clean)], clean & clean - u(1)
            row = u(places[key >> u(32)])
            places[key >> u(32)], entries[row] = row + u(1), key
            prefetch(entries, row + u(4))


@parallel
def partition(entries, starts, offsets, packed, others, letters):
    tiles, blocks = len(offsets), len(packed) - 1
    cuts = np.empty(tiles + 1, np.int64)
    for tile in range(tiles + 1):
        cuts[tile] = blocks * tile // tiles
    for tile in prange(tiles):
        pack_tile(packed, others, letters, cuts[tile], cuts[tile + 1] + (tile == tiles - 1))
    for tile in prange(tiles):
        tally_tile(offsets[tile], packed, others, cuts[tile], cuts[tile + 1])
    total = 0
    for bucket in range(BUCKETS):
        for earlier in range(tiles):
            offsets[earlier, bucket], total = total, total + offsets[earlier, bucket]
        starts[bucket + 1] = total
    for tile in prange(tiles):
        partition_tile(entries, offsets[tile], packed, others, cuts[tile], cuts[tile + 1])


@inlined
def home(entry, size):
    return u(uint32(entry * uint32(0x9E3779B1))) * size >> u(32)


@serial
def count_bucket(keys, counts, rows, slots, entries, bucket, begin, end, size):
    wide_vectors()
    for at in range(begin, end):
        prefetch(slots, home(entries[at + u(12)], size))
        entry = u(entries[at])
        slot, probes = home(entry, size), u(0)
        while unlikely((u(uint32(slots[slot])) ^ entry) * (slots[slot] >> u(32)) != 0):
            slot, probes = slot + u(1) if slot + u(1) < size else u(0), probes + u(1)
            if probes == size:
                break
        slots[slot] = (slots[slot] | entry) + ONE
    own = 0
    for place in range(size):
        own += slots[place] != 0
    row = u(atomic_add(rows, uint32(own)))
    for start in range(u(0), size, u(64)):
        taken = u(0)
        for place in range(64):
            taken |= u(slots[u(start) + u(place)] != 0) << u(place)
        while taken:
            slot, taken = u(start) + u(trailing_zeros(taken)), taken & taken - u(1)
            word, slots[slot] = slots[slot], 0
            keys[row], counts[row] = (bucket << u(32) | u(uint32(word))) << u(22), word >> u(32)
            row += u(1)


@parallel
def count(keys, counts, rows, tables, entries, starts, first, last, slots_a_key, room):
    rows[0], hashers = 0, len(tables) // (room + MASKED)
    for hasher in prange(hashers):
        slots = tables[int64(hasher) * (room + MASKED) :]
        for bucket in range(first + int64(hasher), last, hashers):
            begin, end = int64(starts[bucket]), int64(starts[bucket + 1])
            size = min(2 * (end - begin) + 1, (end - begin) * slots_a_key // 1024 + 4096, room)
            own = uint64(bucket), uint64(begin), uint64(end), uint64(size)
            count_bucket(keys, counts, rows, slots, entries, *own)
    return rows[0]
