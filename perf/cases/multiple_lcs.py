"""The kernels of the methods for many strings, on random DNA."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from operator import methodcaller
from typing import Any

import numpy as np

from portable.algorithms.multiple_lcs.ants import AntOptions, Colonies
from portable.algorithms.multiple_lcs.beam import Beam
from portable.algorithms.multiple_lcs.enumeration import Sweep
from portable.algorithms.multiple_lcs.genetic import GeneticOptions, Population
from portable.algorithms.multiple_lcs.guidance import Suffix
from portable.algorithms.multiple_lcs.incumbent import Incumbent
from portable.algorithms.multiple_lcs.instance import Instance
from portable.perf.harness.case import Case, Problem
from portable.perf.oracles import many_strings

from . import scaled

_ANTS = AntOptions(candidates=10)
_GAP = 25


def random_strings(count: int, length: int) -> list[bytes]:
    """Of the codes 0 to 3."""
    return list(map(bytes, np.random.default_rng(0).integers(0, 4, (count, length), np.uint8)))


def _instance(strings: list[bytes]) -> Instance:
    return Instance([np.frombuffer(each, np.uint8).astype(np.uint16) for each in strings], 4)


def _ant_strings(count: int) -> list[bytes]:
    return random_strings(count, 600 if count >= 10 else 40)


@functools.lru_cache(maxsize=2)
def _plain_walks(count: int) -> tuple[Any, list[tuple[int, list[many_strings.Places]]]]:
    strings = _ant_strings(count)
    fresh = np.full((count, len(strings[0])), _ANTS.tau0, np.float32)
    return fresh, [
        many_strings.walk(strings, fresh, _ANTS, (0, n, 0)) for n in range(_ANTS.sizes()[0])
    ]


def _construction(count: int) -> Problem:
    colonies, walks = Colonies(_instance(_ant_strings(count)), _ANTS, 0), _plain_walks(count)[1]
    starts = colonies.instance.first_rows

    def check(_: Any) -> bool:
        ants = zip(colonies.trails.numpy()[0], colonies.lengths.numpy()[0], walks, strict=True)
        return all(
            (trail[:length] - starts[own]).tolist() == [places[own] for places in path]
            for trail, length, (own, path) in ants
        )

    def wipe() -> None:
        colonies.lengths.fill(0)
        colonies.trails.fill(0)

    by_hand, steps = methodcaller("construct", colonies), sum(len(path) for _, path in walks)
    return Problem(colonies.construct, check, wipe=wipe, by_hand=by_hand, work=steps)


def _update(count: int) -> Problem:
    """The run that is checked has a shorter best solution to deposit, and then to replace."""
    colonies = Colonies(_instance(_ant_strings(count)), _ANTS, 0)
    colonies.construct()
    fresh, walks = _plain_walks(count)
    expected, longest = fresh.copy(), max((path for _, path in walks), key=len)
    many_strings.lay(expected, _ANTS, colonies.bound, longest[:-1], longest)
    rows = np.array(longest) + colonies.instance.first_rows[:-1]

    def wipe() -> None:
        colonies.pheromones.fill(_ANTS.tau0)
        colonies.best.fill(0)
        colonies.best[0, : len(rows) - 1] = rows[:-1]
        colonies.best_lengths.fill(len(rows) - 1)

    def check(_: Any) -> bool:
        is_kept = np.array_equal(colonies.best.numpy()[0, : len(rows)], rows)
        is_kept &= bool((colonies.best_lengths.numpy() == len(rows)).all())
        return is_kept and np.array_equal(colonies.matrix(), expected)

    by_hand = methodcaller("update", colonies)
    return Problem(colonies.update, check, wipe=wipe, by_hand=by_hand, work=fresh.size)


def _enumeration(count: int) -> Problem:
    """One gap of the greatest width, with room for about half of its letters in the others."""
    first, *others = random_strings(count, 2 * _GAP)
    strings = [first[:_GAP], *others]
    sweep = Sweep(_instance(strings), np.empty(0, np.uint16), 0)
    longest = many_strings.longest_length(strings)

    def run() -> Any:
        sweep.instance.backend.zero(sweep.found.buffer, 0, sweep.found.nbytes)
        sweep.try_gaps()
        return sweep.found.numpy()[0]

    def check(found: int | None) -> bool:
        mask = f"{int(found or 0) % 2**_GAP:0{_GAP}b}"
        letters = bytes(letter for letter, bit in zip(first, mask, strict=False) if bit == "1")
        return many_strings.fitness(strings, letters) == count**2 * longest

    by_hand = methodcaller("fill_gap", sweep)
    return Problem(run, check, by_hand=by_hand, work=2**_GAP)


def _fitness(individuals: int) -> Problem:
    strings = random_strings(6, individuals // 4 + 30 * (individuals < 400))
    population = Population(_instance(strings), GeneticOptions(individuals), 0)
    population.succeed(0, Incumbent())
    masks = np.ascontiguousarray(population.masks.numpy()).view(np.uint8)
    bits, template = np.unpackbits(masks, 1, bitorder="little"), np.frombuffer(strings[0], np.uint8)
    scores = [many_strings.fitness(strings, template[row.nonzero()].tobytes()) for row in bits]
    expected = max(scores), scores.index(max(scores))
    return Problem(population.fittest, lambda found: found == expected)


def _surprise(x: float) -> float:
    """Minus the log of the normal distribution's tail."""
    return (
        x * x / 2 + math.log(x * math.tau**0.5) if x > 9 else -math.log(math.erfc(x / 2**0.5) / 2)
    )


def _expansion(width: int) -> Problem:
    """Costing the children of a full beam, some way in."""
    strings = _ant_strings(max(width // 500, 4))
    instance = _instance(strings)
    guide = Suffix(instance, lambda: None)
    beam = Beam(instance, guide, width)
    levels = min(len(strings[0]) // 16, 16) * 2
    for level in range(levels):
        for launch in beam.rounds[level % 2]:
            launch()
    tabulate, expand = beam.rounds[0][:2]
    moments, expected, _ = guide.arguments(beam.level)
    mean, sharpness = moments.numpy()[:, 1:-1]
    excess = (max(1.1 * (expected - levels - 1), 1) - 0.5 - mean) * sharpness
    surprises = np.array([np.inf, *map(_surprise, excess.tolist()), np.inf])
    rows = beam.rows[0][:, : int(beam.sizes[0])].numpy()
    outlook = surprises[instance.following.numpy()]
    wanted: Any = sum(outlook[each] for each in rows)

    def check(_: Any) -> bool:
        costs = beam.costs.numpy().reshape(-1, 4)[: rows.shape[1]]
        kept = ~np.isinf(costs).all(axis=1)  # the others are duplicates, or dominated
        return bool(kept.any() and np.allclose(costs[kept], wanted[kept], 0.01, 0.01))

    return Problem(lambda: (tabulate(), expand()), check, wipe=lambda: beam.costs.fill(-1))


def multiple_lcs_cases(scales: Sequence[float]) -> list[Case]:
    def sizes(full: int) -> tuple[int, ...]:
        return scaled(lambda scale: max(full * min(scale, 1) ** 0.5, 4), scales)

    colony = "32 ants on SIZE strings of 600 bases"
    return [
        Case("ant-construction", _construction, sizes(100), "steps", colony),
        Case("pheromone-update", _update, sizes(100), "cells", colony),
        Case("enumeration", _enumeration, sizes(10), "masks", "a gap of 25 in SIZE strings"),
        Case("genetic-fitness", _fitness, sizes(4000), "masks", "SIZE masks over 6 strings"),
        Case("beam-expansion", _expansion, sizes(50_000), "nodes", "a beam of width SIZE"),
    ]
