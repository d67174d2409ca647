"""The methods' steps in plain Python, on bytes and positions. They check the kernels' results."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

import portable as pt
from portable.algorithms.multiple_lcs.ants import AntOptions

Places = list[int]  # a position in each string


def step(strings: Sequence[bytes], places: Sequence[int], letter: int) -> Places | None:
    after = [string.find(letter, place) + 1 for string, place in zip(strings, places, strict=True)]
    return after if all(after) else None


def longest_length(strings: Sequence[bytes]) -> int:
    """Exact, by the recurrence over all positions that a common subsequence reaches."""

    @functools.cache
    def after(places: tuple[int, ...]) -> int:
        children = (step(strings, places, letter) for letter in set(strings[0][places[0] :]))
        return max((1 + after(tuple(child)) for child in children if child), default=0)

    return after((0,) * len(strings))


def fitness(strings: Sequence[bytes], letters: bytes) -> int:
    matched = []
    for string in strings:
        remaining = iter(string)
        matched.append(sum(letter in remaining for letter in letters))
    holders = matched.count(len(letters))
    return (holders if holders == len(strings) else holders - len(strings)) * sum(matched)


def walk(
    strings: Sequence[bytes], pheromones: Any, options: AntOptions, key: tuple[int, int, int]
) -> tuple[int, list[Places]]:
    """One ant's string, and its positions after each letter. `key` is (seed, stream, iteration)."""
    seed, stream, iteration = key
    draws = (int(pt.random_bits(seed, stream, (iteration + 1 << 32) + n)) for n in range(2**32))
    own, places, path = (next(draws) >> 32) * len(strings) >> 32, [0] * len(strings), []

    def heuristic_beta(letter: int) -> np.float32:
        price, after = 0, step(strings, places, letter)
        for string, old, new in zip(strings, places, after or (), strict=False):
            share = 2**30 // len(strings) // (len(string) - old)
            price += (new - old) * (share if options.heuristic == "eta2" else 1)
        return (
            np.float32(price) ** -options.beta if options.beta != 2 and price else _squared(price)
        )

    while places[own] < len(strings[own]):
        window = strings[own][places[own] :][: options.candidates]
        heuristics = {letter: heuristic_beta(letter) for letter in set(window)}
        pheromone_alpha = pheromones[own][places[own] :][: len(window)] ** options.alpha
        weights, bits = (
            pheromone_alpha * np.array([heuristics[letter] for letter in window]),
            next(draws),
        )
        if (bits >> 32) >= int(options.q1 * 2**32) or not weights.any():
            places = [place + len(window) * (string == own) for string, place in enumerate(places)]
            continue
        chosen = weights.argmax()
        if (bits >> 32) >= int(options.q0 * 2**32):
            goal = np.float32(bits % 2**24 / 2**24) * weights.cumsum()[-1]
            chosen = np.searchsorted(weights.cumsum(), goal, "right")
        places = step(strings, places, window[chosen]) or []
        path.append(places)
    return own, path


def _squared(price: int) -> np.float32:
    return 1 / (np.float32(price) * np.float32(price)) if price else np.float32(0)


def lay(
    pheromones: Any, options: AntOptions, bound: int, best: list[Places], latest: list[Places]
) -> None:
    """Evaporate, let the best so far and the iteration's best deposit, and clamp."""
    pheromones *= np.float32(1 - options.rho)
    factors = options.best_so_far_factor, options.iteration_best_factor
    for path, factor in zip((best, latest), factors, strict=True):
        for places in path:
            deposit = np.float32(factor / bound) * np.float32(len(path))
            pheromones[range(len(places)), np.array(places) - 1] += deposit
    pheromones.clip(np.float32(options.tau_min), np.float32(options.tau_max), out=pheromones)
