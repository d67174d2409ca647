"""The kernels of the methods for many strings, on random DNA."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np

from portable.algorithms.multiple_lcs.ants import AntOptions, Colonies
from portable.algorithms.multiple_lcs.beam import Beam
from portable.algorithms.multiple_lcs.enumeration import Sweep
from portable.algorithms.multiple_lcs.genetic import GeneticOptions, Population
from portable.algorithms.multiple_lcs.guidance import Suffix
from portable.algorithms.multiple_lcs.incumbent import Incumbent
from portable.algorithms.multiple_lcs.instance import Instance
from portable.algorithms.multiple_lcs.kernels.enumeration import WINDOW, State
from portable.perf.harness.case import Case, Problem
from portable.perf.oracles import many_strings
from portable.perf.oracles.many_strings import Places

from . import scaled, textbook

_ANTS = AntOptions("cpu", candidates=10)
_GAP, _NARROW_GAP, _FEWEST_TIMED = 25, 18, 5  # letters, letters and strings
_USUAL_ANTS = _ANTS.sizes()[0]


class Crowd(NamedTuple):
    """How much independent work each case has. The defaults are one iteration of a search."""

    ants: int = _USUAL_ANTS
    colonies: int = 1
    gaps: int = 1


def random_strings(count: int, length: int, seed: int = 0) -> list[bytes]:
    """Of the codes 0 to 3."""
    return list(map(bytes, np.random.default_rng(seed).integers(0, 4, (count, length), np.uint8)))


def _instance(strings: list[bytes]) -> Instance:
    return Instance([np.frombuffer(string, np.uint8).astype(np.uint16) for string in strings], 4)


def _ant_strings(count: int) -> list[bytes]:
    return random_strings(count, 600 if count >= 10 else 40)


@functools.lru_cache(maxsize=2)
def _plain_walks(count: int, ants: range) -> tuple[Any, list[tuple[int, list[Places]]]]:
    strings = _ant_strings(count)
    fresh = np.full((count, len(strings[0])), _ANTS.tau0, np.float32)
    return fresh, [many_strings.walk(strings, fresh, _ANTS, (0, ant, 0)) for ant in ants]


def _construction(ants: int, count: int) -> Problem:
    """Of very many ants, Python walks an even sample."""
    colonies = Colonies(_instance(_ant_strings(count)), replace(_ANTS, ants=ants), 0)
    checked = range(0, ants, ants // _USUAL_ANTS | 1)
    (fresh, walks), starts = _plain_walks(count, checked), colonies.instance.first_rows

    def check(_: Any) -> bool:
        trails, lengths = colonies.trails.numpy()[0], colonies.lengths.numpy()[0]
        return lengths.all() and all(
            (trails[ant, : lengths[ant]] - starts[own]).tolist() == [places[own] for places in path]
            for ant, (own, path) in zip(checked, walks, strict=True)
        )

    def wipe() -> None:
        colonies.lengths.fill(0)
        colonies.trails.fill(0)

    steps = sum(len(path) for _, path in walks) * ants // len(checked)
    by_hand = methodcaller("construct", colonies)
    paths = {ant: path for ant, (_, path) in zip(checked, walks, strict=True)}
    plain = functools.partial(textbook.construction, _ant_strings(count), fresh, ants, paths)
    return Problem(colonies.construct, check, wipe=wipe, by_hand=by_hand, plain=plain, work=steps)


def _update(copies: int, count: int) -> Problem:
    """The run that is checked has a shorter best solution to deposit, and then to replace.

    Every colony has the first one's ants.
    """
    instance = _instance(_ant_strings(count))
    first, colonies = (Colonies(instance, _ANTS, 0, count=number) for number in (1, copies))
    first.construct()
    colonies.trails[...] = np.repeat(first.trails.numpy(), copies, axis=0)
    colonies.lengths[...] = np.repeat(first.lengths.numpy(), copies, axis=0)
    fresh, walks = _plain_walks(count, range(_USUAL_ANTS))
    expected, longest = fresh.copy(), max((path for _, path in walks), key=len)
    many_strings.lay(expected, _ANTS, colonies.bound, longest[:-1], longest)
    rows = np.array(longest) + instance.first_rows[:-1]

    def wipe() -> None:
        colonies.pheromones.fill(_ANTS.tau0)
        colonies.best.fill(0)
        colonies.best[:, : len(rows) - 1] = np.repeat(rows[None, :-1], copies, axis=0)
        colonies.best_lengths.fill(len(rows) - 1)

    def check(_: Any) -> bool:
        pheromones = colonies.pheromones.numpy()
        return bool(
            (colonies.best.numpy()[:, : len(rows)] == rows).all()
            and (colonies.best_lengths.numpy() == len(rows)).all()
            and (pheromones == pheromones[0]).all()
            and np.array_equal(colonies.matrix(), expected)
        )

    by_hand = methodcaller("update", colonies)
    paths, work = [path for _, path in walks], copies * fresh.size
    plain = functools.partial(textbook.update, fresh, expected, paths, colonies.bound, copies)
    return Problem(colonies.update, check, wipe=wipe, by_hand=by_hand, plain=plain, work=work)


def _gap(count: int, seed: int) -> list[bytes]:
    """One with room for about half of its letters in the other strings.

    It has the greatest width, except at sizes that only test: the plain version tries every mask.
    """
    width = _GAP if count >= _FEWEST_TIMED else _NARROW_GAP
    first, *others = random_strings(count, 2 * width, seed)
    return [first[:width], *others]


def _gaps_in_a_row(gaps: int, count: int) -> tuple[list[list[bytes]], int]:
    """As in a search, all but the last are tried in vain. Gives the length that they lack too."""
    if gaps == 1:
        return [_gap(count, 0)], 0
    by_length: dict[int, list[bytes]] = {}
    for seed in itertools.count():
        by_length.setdefault(many_strings.longest_length(gap := _gap(count, seed)), gap)
        if len(by_length) == 2:
            break
    shorter, longer = sorted(by_length)
    return [*[by_length[shorter]] * (gaps - 1), by_length[longer]], shorter


def _enumeration(gaps: int, count: int) -> Problem:
    row, removal = _gaps_in_a_row(gaps, count)
    instance = _instance([b"".join(parts) for parts in zip(*row, strict=True)])
    sweep = Sweep(instance, np.empty(0, np.uint16), removal)
    edges = instance.first_rows[:-1] + np.outer(range(gaps + 1), [*map(len, row[0])])
    sweep.earliest[:gaps], sweep.latest[removal : removal + gaps] = edges[:-1], edges[1:]
    sweep.state[0] = State(done=0, pending=0, gaps=gaps, stale=-1)
    last, longest = row[-1], many_strings.longest_length(row[-1])
    width = len(last[0])

    def run() -> Any:
        instance.backend.zero(sweep.found.buffer, 0, sweep.found.nbytes)
        sweep.try_gaps()
        return sweep.found.numpy()[:gaps]

    def is_best(mask: int) -> bool:
        bits = f"{mask % 2**_GAP:0{_GAP}b}"
        letters = bytes(letter for letter, bit in zip(last[0], bits, strict=False) if bit == "1")
        return many_strings.fitness(last, letters) == count**2 * longest

    def check(found: Any) -> bool:
        return found is not None and not found[:-1].any() and is_best(int(found[-1]))

    by_hand = methodcaller("fill_gaps", sweep, gaps, removal)
    plain = functools.partial(textbook.gaps, row, lambda mask: is_best(mask << _GAP - width))
    return Problem(run, check, by_hand=by_hand, plain=plain, work=gaps * 2**width)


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
    wanted: Any = sum(outlook[row] for row in rows)

    def check(_: Any) -> bool:
        costs = beam.costs.numpy().reshape(-1, 4)[: rows.shape[1]]
        kept = ~np.isinf(costs).all(axis=1)  # the others are duplicates, or dominated
        return bool(kept.any() and np.allclose(costs[kept], wanted[kept], 0.01, 0.01))

    return Problem(lambda: (tabulate(), expand()), check, wipe=lambda: beam.costs.fill(-1))


def multiple_lcs_cases(scales: Sequence[float], crowd: Crowd | None = None) -> list[Case]:
    """Beyond the full size, it is the crowd that grows."""
    times = math.ceil(max(scales))
    crowd = crowd or Crowd(times * _USUAL_ANTS, times, min(times, WINDOW))

    def sizes(full: int) -> tuple[int, ...]:
        return scaled(lambda scale: max(full * min(scale, 1) ** 0.5, 4), scales)

    def case(name: str, prepare: Any, many: str, full: int, unit: str, summary: str) -> Case:
        number = getattr(crowd, many)
        options = "" if number == Crowd._field_defaults[many] else f"{many}={number}"
        return Case(
            name, functools.partial(prepare, number), sizes(full), unit, summary, options=options
        )

    colony = "ants on SIZE strings of 600 bases"
    return [
        case("ant-construction", _construction, "ants", 100, "steps", colony),
        case("pheromone-update", _update, "colonies", 100, "cells", colony),
        case("enumeration", _enumeration, "gaps", 10, "masks", "gaps of 25 in SIZE strings"),
        Case("genetic-fitness", _fitness, sizes(4000), "masks", "SIZE masks over 6 strings"),
        Case("beam-expansion", _expansion, sizes(50_000), "nodes", "a beam of width SIZE"),
    ]
