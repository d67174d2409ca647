"""The kernels of the methods for many strings, on random DNA."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import portable as pt
from portable.algorithms.multiple_lcs.ants import AntOptions, Colonies
from portable.algorithms.multiple_lcs.beam import Beam
from portable.algorithms.multiple_lcs.enumeration import Sweep
from portable.algorithms.multiple_lcs.genetic import GeneticOptions, Population
from portable.algorithms.multiple_lcs.guidance import Suffix
from portable.algorithms.multiple_lcs.instance import Instance
from portable.algorithms.multiple_lcs.watch import Watch

from ..baselines import Baseline, Candidates
from ..multiple_lcs import plain
from . import Case, Problem

NAMES = ("ant-construction", "pheromone-update", "enumeration", "genetic-fitness", "beam-expansion")
_ANTS = AntOptions(candidates=10)
_CONSTRUCTIONS, _UPDATES = 10, 100  # launches in a run
_GAP = 25


def random_strings(count: int, length: int) -> list[bytes]:
    """Of the codes 0 to 3."""
    return list(map(bytes, np.random.default_rng(0).integers(0, 4, (count, length), np.uint8)))


def _instance(strings: list[bytes]) -> Instance:
    return Instance([np.frombuffer(each, np.uint8).astype(np.uint16) for each in strings], 4)


def _repeated(run: Callable[[], Any], times: int) -> Callable[[], Any]:
    return lambda: [run() for _ in range(times)]


def _if_written(name: str, colonies: Colonies, times: int) -> Callable[[Baseline], Candidates]:
    def candidates(baseline: Baseline) -> Candidates:
        offered = getattr(baseline, name)(colonies) if hasattr(baseline, name) else {}
        return {tuning: _repeated(run, times) for tuning, run in offered.items()}

    return candidates


def _ant_cases(strings: list[bytes]) -> list[Case]:
    fresh = np.full((len(strings), len(strings[0])), _ANTS.tau0, np.float32)
    walks = [plain.walk(strings, fresh, _ANTS, (0, ant, 0)) for ant in range(_ANTS.sizes()[0])]

    def construction(backend: pt.Backend) -> Problem:
        with pt.use(backend):
            colonies = Colonies(_instance(strings), _ANTS, 0)
        starts = colonies.instance.first_rows

        def is_right(_: Any) -> bool:
            ants = zip(colonies.trails.numpy()[0], colonies.lengths.numpy()[0], walks, strict=True)
            return all(
                (trail[:length] - starts[own]).tolist() == [places[own] for places in path]
                for trail, length, (own, path) in ants
            )

        layer = _repeated(colonies.construct, _CONSTRUCTIONS)
        by_hand = _if_written("construct", colonies, _CONSTRUCTIONS)
        return Problem(layer, by_hand, lambda: colonies.lengths.fill(0), is_right)

    def update(backend: pt.Backend) -> Problem:
        with pt.use(backend):
            colonies = Colonies(_instance(strings), _ANTS, 0)
        colonies.construct()
        expected, longest = fresh.copy(), max((path for _, path in walks), key=len)
        for turn in range(_UPDATES):
            plain.lay(expected, _ANTS, colonies.bound, longest if turn else [], longest)

        def reset() -> None:
            colonies.pheromones.fill(_ANTS.tau0)
            colonies.best_lengths.fill(0)

        layer, by_hand = (
            _repeated(colonies.update, _UPDATES),
            _if_written("update", colonies, _UPDATES),
        )
        return Problem(layer, by_hand, reset, lambda _: np.array_equal(colonies.matrix(), expected))

    steps = _CONSTRUCTIONS * sum(len(path) for _, path in walks)
    return [
        Case(NAMES[0], construction, steps / 1e6, "Msteps/s"),
        Case(NAMES[1], update, _UPDATES * fresh.size / 1e9, "Gcells/s"),
    ]


def _enumeration_case(count: int) -> Case:
    """One gap of the greatest width, with room for about half of its letters in the others."""
    first, *others = random_strings(count, 2 * _GAP)
    strings = [first[:_GAP], *others]

    def prepare(backend: pt.Backend) -> Problem:
        with pt.use(backend):
            sweep = Sweep(_instance(strings), np.empty(0, np.uint16))
        longest = plain.longest_length(strings)

        def is_right(found: tuple[int, int] | None) -> bool:
            mask = f"{found[1] if found else 0:0{_GAP}b}"
            letters = bytes(letter for letter, bit in zip(first, mask, strict=False) if bit == "1")
            return plain.fitness(strings, letters) == count**2 * longest

        return Problem(lambda: sweep.first_filling(1, 0), lambda _: {}, lambda: None, is_right)

    return Case(NAMES[2], prepare, 2**_GAP / 1e9, "Gmasks/s")


def _fitness_case(strings: list[bytes], individuals: int) -> Case:
    def prepare(backend: pt.Backend) -> Problem:
        with pt.use(backend):
            population = Population(_instance(strings), GeneticOptions(individuals), 0)
            population.succeed(0, Watch())
        bits = np.unpackbits(
            np.ascontiguousarray(population.masks.numpy()).view(np.uint8), 1, bitorder="little"
        )
        template = np.frombuffer(strings[0], np.uint8)
        scores = [plain.fitness(strings, template[row.nonzero()].tobytes()) for row in bits]
        expected = max(scores), scores.index(max(scores))
        return Problem(population.fittest, lambda _: {}, lambda: None, lambda got: got == expected)

    return Case(NAMES[3], prepare, individuals / 1e6, "Mmasks/s")


def _surprise(x: float) -> float:
    """Minus the log of the normal distribution's tail."""
    return (
        x * x / 2 + math.log(x * math.tau**0.5) if x > 9 else -math.log(math.erfc(x / 2**0.5) / 2)
    )


def _expansion_case(strings: list[bytes], width: int) -> Case:
    """Costing the children of a full beam, some way in."""

    def prepare(backend: pt.Backend) -> Problem:
        with pt.use(backend):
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

        def is_right(_: Any) -> bool:
            costs = beam.costs.numpy().reshape(-1, 4)[: rows.shape[1]]
            kept = ~np.isinf(costs).all(axis=1)  # the others are duplicates, or dominated
            return bool(kept.any() and np.allclose(costs[kept], wanted[kept], 0.01, 0.01))

        return Problem(
            lambda: (tabulate(), expand()), lambda _: {}, lambda: beam.costs.fill(-1), is_right
        )

    return Case(NAMES[4], prepare, width / 1e6, "Mnodes/s")


def multiple_lcs_cases(scale: float) -> list[Case]:
    """At a scale of 1: 100 strings of 600 letters, but for the genetic algorithm's 6 of 1,000."""

    def sized(full: int) -> int:
        return max(int(full * min(scale, 1) ** 0.5), 4)

    strings = random_strings(sized(100), sized(600) + 30 * (scale < 1))
    return [
        *_ant_cases(strings),
        _enumeration_case(sized(10)),
        _fitness_case(random_strings(6, sized(1000) + 30 * (scale < 1)), sized(4000)),
        _expansion_case(strings, sized(50_000)),
    ]
