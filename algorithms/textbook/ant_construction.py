# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Ants that each spell a common subsequence. A step costs strings x letters table reads.

An ant walks along one string. Each of its next `WINDOW` letters has the weight

    tau[place] * eta(letter) ** 2,   eta(c) = 1 / sum over strings of (skip to c / letters left)

With the chance `Q0` it takes the heaviest. Up to `Q1` it draws one in proportion to the weights.
Otherwise it passes the window by. The sum is kept in integers, as fractions of 2 ** 30.
"""

import portable as pt

LETTERS, WINDOW, Q0, Q1 = 4, 10, 0.9, 0.95


@pt.kernel
def link(string, letter, following, text, lengths):
    """`following[string, place, letter]` is the place after that letter's next occurrence, or 0."""
    after = 0
    for place in range(lengths[string] - 1, -1, -1):
        if text[string, place] == letter:
            after = place + 1
        following[string, place, letter] = after


@pt.func
def heuristic(eta_squared, places, following, lengths):
    prices, is_missing = pt.local(LETTERS, pt.int64), pt.local(LETTERS, bool)
    for string, place in enumerate(places):
        unit = 2**30 // len(places) // max(lengths[string] - place, 1)
        for letter in range(LETTERS):
            after = following[string, place, letter]
            prices[letter] += (after - place) * unit
            is_missing[letter] |= after == 0
    for letter in range(LETTERS):
        price = pt.float32(prices[letter])
        eta_squared[letter] = 0 if is_missing[letter] else 1 / (price * price)


@pt.func
def choose(tau, eta_squared, letters, bits):
    """A position in the window, or -1."""
    chosen, heaviest, total = -1, pt.float32(0), pt.float32(0)
    for position, letter in enumerate(letters):
        weight = tau[position] * eta_squared[letter]
        total += weight
        if weight > heaviest:
            chosen, heaviest = position, weight
    if bits >> 32 < int(Q0 * 2**32) or chosen < 0:
        return chosen
    if bits >> 32 >= int(Q1 * 2**32):
        return -1
    goal, passed = pt.float32(bits % 2**24) / 2**24 * total, pt.float32(0)
    for position, letter in enumerate(letters):
        passed += tau[position] * eta_squared[letter]
        if passed > goal:
            return position
    return chosen


@pt.kernel
def walk(ant, paths, sizes, all_places, tau, text, lengths, following, seed, iteration):
    """`paths[ant, step, string]` gets its place after each letter, `sizes[ant]` their number."""
    places, eta_squared, draw = (
        all_places[ant],
        pt.local(LETTERS, pt.float32),
        (iteration + 1) << 32,
    )
    own, size = pt.int64(pt.random_bits(seed, ant, draw) >> 32) * len(places) >> 32, 0
    for string in range(len(places)):
        places[string] = 0
    while places[own] < lengths[own]:
        first, end, draw = places[own], min(places[own] + WINDOW, lengths[own]), draw + 1
        heuristic(eta_squared, places, following, lengths)
        bits = pt.random_bits(seed, ant, draw)
        chosen = choose(tau[own, first:end], eta_squared, text[own, first:end], bits)
        if chosen < 0:
            places[own] = end
            continue
        letter = text[own, first + chosen]
        for string in range(len(places)):
            places[string] = following[string, places[string], letter]
            paths[ant, size, string] = places[string]
        size += 1
    sizes[ant] = size


class Colony:
    """`text` has a row of codes for each string, which is padded beyond its length."""

    def __init__(self, text: pt.View, lengths: pt.View, ants: int) -> None:
        strings, longest = text.shape
        following = pt.View.zeros((strings, longest + 1, LETTERS), pt.int32)
        pt.parallel_for((strings, LETTERS), link, following, text, lengths)
        self.paths = pt.View.zeros((ants, longest, strings), pt.int32)
        self.sizes, self._places = (
            pt.View.zeros(ants, pt.int32),
            pt.View.zeros((ants, strings), int),
        )
        self._tables = text, lengths, following

    def construct(self, tau: pt.View, seed: int, iteration: int) -> None:
        ants = self.paths, self.sizes, self._places
        pt.parallel_for(len(self.sizes), walk, *ants, tau, *self._tables, seed, iteration)
