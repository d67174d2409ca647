# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The genetic algorithm. An individual is a mask over the template, in words of 64 bits."""

import portable as pt
from portable.algorithms.bit_sets import without_lowest

from .tables import dead_row

SPARSE_BITS = 20
_SHUFFLE, _CUTS, _FLIPS, _BITS = range(4)  # what a stream of random numbers is for


@pt.func
def stream_for(purpose, generation, index):
    return (generation << 2 | purpose) << 32 | index


@pt.func
def shuffled(index, count, seed, stream):
    """A random permutation of range(count): a Feistel network, repeated until it lands inside."""
    half = (65 - pt.clz(count - 1)) // 2
    while True:
        high, low = divmod(index, 1 << half)
        for iteration in range(6):
            noise = pt.int64(pt.random_bits(seed, stream, iteration << 32 | low) >> 32)
            high, low = low, (high ^ noise) & ((1 << half) - 1)
        index = high << half | low
        if index < count:
            return index


@pt.func
def bits_below(word, place):
    return (pt.uint64(1) << max(place - 64 * word, 0)) - 1


@pt.kernel
def populate(individual, word, masks, size, seed):
    """The first half are distinct numbers up to 2^20, and the others have random bits."""
    bits = pt.random_bits(seed, stream_for(_BITS, 0, individual), word)
    if individual < len(masks) // 2:
        count = min(1 << SPARSE_BITS, (1 << min(size, 62)) - 1)
        number = shuffled(individual % count, count, seed, stream_for(_SHUFFLE, 0, 0)) + 1
        bits = pt.uint64(number if word == 0 else 0)
    masks[individual, word] = bits & bits_below(word, size)


@pt.kernel
def breed(place, children, masks, size, pairs, flips, seed, generation):
    """In a random order, the first `pairs` swap a chunk with the next. The rest flip bits."""
    order = stream_for(_SHUFFLE, generation, 0)
    individual = shuffled(place, len(masks), seed, order)
    if place < 2 * pairs:
        mate = shuffled((place + pairs) % (2 * pairs), len(masks), seed, order)
        cuts = pt.random_bits(seed, stream_for(_CUTS, generation, place % pairs), 0)
        one, other = pt.int64(cuts >> 32) * size >> 32, pt.int64(pt.uint32(cuts)) * size >> 32
        for word in range(masks.shape[1]):
            swapped = bits_below(word, max(one, other) + 1) ^ bits_below(word, min(one, other))
            own = masks[individual, word] & ~swapped
            children[individual, word] = own | masks[mate, word] & swapped
        return
    for word in range(masks.shape[1]):
        children[individual, word] = masks[individual, word]
    for flip in range(min(flips, size)):
        at = shuffled(flip, size, seed, stream_for(_FLIPS, generation, place))
        children[individual, at >> 6] ^= pt.uint64(1) << (at & 63)


@pt.func
def length_of(mask):
    return sum(pt.popcount(word) for word in mask)


@pt.func
def match_strings(mask, template, following, starts, first, count: pt.Const[int]):
    """The letters that each of a few strings matches. Their look-ups overlap."""
    strings, dead = len(starts) - 1, dead_row(following)
    rows = tuple(
        pt.uint32(starts[first + j]) if first + j < strings else dead for j in range(count)
    )
    matched = tuple(0 for _ in range(count))
    for word in range(len(mask)):
        bits = mask[word]
        while bits:
            letter = template[64 * word + pt.ctz(bits)]
            rows = tuple(following[row, letter] for row in rows)
            matched = tuple(matched[j] + (rows[j] != dead) for j in range(count))
            bits = without_lowest(bits)
        if min(rows) == dead:
            break
    return matched


@pt.kernel
def match(part, individual, tallies, masks, template, following, starts, count: pt.Const[int]):
    """Add up the strings that hold all of its letters, and the letters matched in all strings."""
    mask = masks[individual]
    length, holders, letters = length_of(mask), 0, 0
    for matched in match_strings(mask, template, following, starts, part * count, count):
        holders, letters = holders + (matched == length), letters + matched
    pt.atomic_add(tallies, (0, individual), holders)
    pt.atomic_add(tallies, (1, individual), letters)


@pt.kernel
def fitness(individual, tallies, strings):
    """With m strings and v letters: m v if that is every string, and otherwise -(strings - m) v."""
    holders, letters = pt.int64(tallies[0, individual]), pt.int64(tallies[1, individual])
    tallies[0, individual] = tallies[1, individual] = 0
    return (strings if holders == strings else holders - strings) * letters
