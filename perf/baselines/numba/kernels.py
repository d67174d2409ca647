# mypy: ignore-errors
"""Hand-written Numba. Subscripts are unsigned, which spares the test for wrap-around."""

from types import FunctionType

import numpy as np
from numba import njit, prange, types, uint8, uint32, uint64
from numba.cpython.unsafe.numbers import trailing_zeros

from .intrinsics import inlined, load_word, on_stack, unlikely, wide_vectors
from .schedules import share_of

parallel = njit(parallel=True, fastmath=True, cache=True, error_model="numpy")
TILE = 128


@parallel
def copy(out, x, y, scalar):
    for i in prange(len(out)):
        out[i] = x[i]


@parallel
def mul(out, x, y, scalar):
    for i in prange(len(out)):
        out[i] = scalar * x[i]


@parallel
def add(out, x, y, scalar):
    for i in prange(len(out)):
        out[i] = x[i] + y[i]


@parallel
def triad(out, x, y, scalar):
    for i in prange(len(out)):
        out[i] = x[i] + scalar * y[i]


@parallel
def dot(x, y):
    total = 0.0
    for i in prange(len(x)):
        total += x[i] * y[i]
    return total


def _alone(function):
    """The same loop on the calling thread. Its own name keeps the two apart in Numba's cache."""
    plain = function.py_func
    twin = FunctionType(plain.__code__, plain.__globals__)
    twin.__qualname__ += "_alone"
    return njit(fastmath=True, cache=True, error_model="numpy", _nrt=False)(twin)


ALONE = {stream.__name__: _alone(stream) for stream in (copy, mul, add, triad, dot)}


@njit(cache=True)
def increment(counter):
    counter[0] += 1


@inlined
def same_letters(text, a, b, k):
    while k > 8:
        if load_word(text, a) != load_word(text, b):
            return False
        a, b, k = a + 8, b + 8, k - 8
    return (load_word(text, a) ^ load_word(text, b)) << uint64(64 - 8 * k) == 0


@inlined
def verify(text, pattern, k, windows, start, passes):
    count = 0
    for first in range(0, TILE, 64):
        bits = uint64(0)
        for shift in range(0, 64, 8):
            gathered = load_word(passes, first + shift) * uint64(0x0102040810204080)
            bits |= gathered >> uint64(56) << uint64(shift)
        while bits:
            at = start + first + np.int64(trailing_zeros(bits))
            bits &= bits - uint64(1)
            count += at < windows and same_letters(text, at, pattern, k)
    return count


def counter_for(may_match):
    @inlined
    def passing_tiles(first, end, data, clue):
        wide_vectors()
        tiles = uint64(0)
        for tile in range((end - first + TILE - 1) >> 7):
            passed = False
            for j in range(TILE):
                passed |= may_match(data, first + tile * TILE + j, clue)
            tiles |= uint64(passed) << uint64(tile)
        return tiles

    @inlined
    def count_filtered(text, pattern, k, windows, data, clue, conclusive):
        wide_vectors()
        count = 0
        counted = windows - windows % TILE if conclusive else 0
        for start in range(0, counted, TILE):
            passed = uint8(0)
            for j in range(TILE):
                passed = uint8(passed + uint8(may_match(data, start + j, clue)))
            count += passed
        passes = on_stack(types.uint8, TILE)
        for block in range(counted, windows, 64 * TILE):
            tiles = passing_tiles(block, min(block + 64 * TILE, windows), data, clue)
            while tiles:
                start = block + np.int64(trailing_zeros(tiles)) * TILE
                tiles &= tiles - uint64(1)
                for j in range(TILE):
                    passes[j] = may_match(data, start + j, clue)
                count += verify(text, pattern, k, windows, start, passes)
        return count

    return count_filtered


@inlined
def probes_agree(text, at, clue):
    offsets, letters = clue
    difference = uint8(0)
    for probe in range(8):
        difference = uint8(difference | (text[uint64(at + offsets[probe])] ^ letters[probe]))
    return difference == 0


@inlined
def hashes_agree(hashes, at, wanted):
    return hashes[uint64(at)] == wanted


count_naive, count_rabin_karp = counter_for(probes_agree), counter_for(hashes_agree)


@inlined
def search_naive(pattern, frequencies, text, k):
    wide_vectors()
    offsets, letters = on_stack(types.int64, 8), on_stack(types.uint8, 8)
    for probe in range(8):
        offsets[probe] = probe * (k - 1) // 7
        letters[probe] = text[uint64(pattern + offsets[probe])]
    clue = offsets, letters
    frequencies[pattern] = count_naive(text, pattern, k, len(frequencies), text, clue, k <= 8)


share_of_search_naive = share_of(search_naive)


@parallel
def naive(frequencies, text, k, patterns, threads, chunk):
    taken = np.zeros(1, np.int64)
    for thread in prange(threads):
        share_of_search_naive(
            np.int64(thread), threads, chunk, taken, patterns, (frequencies, text, k)
        )


@inlined
def hash_chunk(hashes, text, first, last, k, base, scramble):
    rolling, leaving = uint32(0), uint32(1)
    for j in range(k - 1):
        rolling, leaving = uint32(rolling * base + text[uint64(first + j)]), uint32(leaving * base)
    for at in range(first, last):
        rolling = uint32(rolling * base + text[uint64(at + k - 1)])
        hashes[uint64(at)] = uint32(rolling * scramble) >> uint32(16)
        rolling = uint32(rolling - leaving * text[uint64(at)])


@inlined
def search_hashes(pattern, frequencies, text, k, hashes, conclusive):
    frequencies[pattern] = count_rabin_karp(
        text, pattern, k, len(frequencies), hashes, hashes[pattern], conclusive
    )


share_of_search_hashes = share_of(search_hashes)


@parallel
def rabin_karp(
    frequencies, text, k, patterns, hashes, length, base, scramble, conclusive, threads, chunk
):
    windows = len(frequencies)
    for part in prange((windows + length - 1) // length):
        first = np.int64(part) * length
        hash_chunk(hashes, text, first, min(first + length, windows), k, base, scramble)
    taken = np.zeros(1, np.int64)
    for thread in prange(threads):
        share_of_search_hashes(
            np.int64(thread),
            threads,
            chunk,
            taken,
            patterns,
            (frequencies, text, k, hashes, conclusive),
        )


@inlined
def step(at, count, text, pattern, k, endings, wanted, jumps):
    code = endings[uint64(at)]
    if unlikely(code == wanted):
        count += same_letters(text, at, pattern, k)
    return at + np.int64(jumps[code]), count


@inlined
def search_hash3(pattern, frequencies, text, k, grams, endings):
    windows = len(frequencies)
    longest = max(k - 2, 1)
    jumps = on_stack(types.uint16, 64)
    for code in range(64):
        jumps[code] = longest
    for distance in range(longest - 1, 0, -1):
        jumps[grams[uint64(pattern + k - 1 - distance)]] = distance
    fixed = text, pattern, k, endings, endings[pattern], jumps
    part = windows // 4
    a, b, c, d, count = 0, part, 2 * part, 3 * part, 0
    safe = part // longest
    while safe > 0:
        for _ in range(safe):
            a, count = step(a, count, *fixed)
            b, count = step(b, count, *fixed)
            c, count = step(c, count, *fixed)
            d, count = step(d, count, *fixed)
        safe = min(part - a, 2 * part - b, 3 * part - c, windows - d) // longest
    for at, end in ((a, part), (b, 2 * part), (c, 3 * part), (d, windows)):
        while at < end:
            at, count = step(at, count, *fixed)
    frequencies[pattern] = count


share_of_search_hash3 = share_of(search_hash3)


@njit(parallel=True, cache=True, error_model="numpy")
def hash3(frequencies, text, k, patterns, grams, threads, chunk):
    skipped = min(k - 1, 2)
    for j in prange(len(grams) - skipped):
        end = np.int64(j) + skipped
        earlier = 4 * text[uint64(end - 1)] if k > 1 else 0
        earliest = 16 * text[uint64(end - 2)] if k > 2 else 0
        grams[uint64(end)] = (text[uint64(end)] + earlier + earliest) & 63
    endings = grams[k - 1 :]
    taken = np.zeros(1, np.int64)
    for thread in prange(threads):
        share_of_search_hash3(
            np.int64(thread),
            threads,
            chunk,
            taken,
            patterns,
            (frequencies, text, k, grams, endings),
        )
