"""The genetic algorithm of Chiang, and the hybrid with hill climbing of Rawat and others."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

import portable as pt
from portable.algorithms.options import check_integer, check_number, option
from portable.algorithms.sizes import resident_threads
from portable.runtime.memory import require_room

from . import watchdog
from .incumbent import STRIDE_SECONDS, Incumbent
from .instance import Codes, Instance
from .kernels import genetic as kernels
from .kernels.climbing import Strings, Workspace, climb

_CLIMBERS_A_THREAD, _CLIMBING_BYTES = 8, 1 << 28
_STRINGS_TOGETHER = 4  # in one item of a CPU, whose loads would otherwise wait for each other


@dataclass
class GeneticOptions:
    population: int = option(1000, "individuals")
    generations: int = option(100, "at most")
    patience: int = option(10, "stop after so many without a gain")
    crossover: float = option(0.8, "the share that is crossed; the rest mutate")
    flips: int = option(10, "bits that a mutation changes")

    def __post_init__(self) -> None:
        check_integer("population", self.population, 2, 2**24)
        check_integer("generations", self.generations, 1, 2**28)
        check_integer("patience", self.patience, 1, 2**28)
        check_integer("flips", self.flips, 0, 2**20)
        check_number("crossover", self.crossover, 0, 1)


class Population:
    """Masks over the shortest string, which must have no foreign letters."""

    def __init__(self, instance: Instance, options: GeneticOptions, seed: int) -> None:
        self.instance, self.options, self._seed = instance, options, np.uint64(seed)
        self._home = int(instance.lengths.argmin())
        self.template = instance.text[int(instance.first_rows[self._home]) :][: instance.shortest]
        shape = int(options.population), -(-instance.shortest // 64)
        what = f"a population of {shape[0]:,} on these strings"
        require_room(instance.backend, 16 * shape[0] * shape[1], what, "use a smaller one")
        self.masks, self._children = (
            pt.View.empty(shape, pt.uint64, layout="native", label="masks") for _ in "ab"
        )
        self._tallies = pt.View.zeros((2, shape[0]), pt.uint32)
        pt.parallel_for(shape, kernels.populate, self._children, instance.shortest, self._seed)

    def breed(self, generation: int) -> None:
        count, options = len(self.masks), self.options
        rules = self.instance.shortest, round(options.crossover * count) // 2, int(options.flips)
        pt.parallel_for(
            count, kernels.breed, self._children, self.masks, *rules, self._seed, generation
        )

    def succeed(self, generation: int, incumbent: Incumbent) -> None:
        """The children take their parents' places."""
        self.masks, self._children = self._children, self.masks

    def fittest(self) -> tuple[int, int]:
        """Its fitness and its number."""
        tables = self.masks, self.template, self.instance.following, self.instance.starts
        strings, backend = self.instance.count, self.instance.backend
        together = max(_STRINGS_TOGETHER // backend.resident_threads, 1)
        for batch in watchdog.batches(backend, len(self.masks), strings * self.instance.shortest):
            items = -(-strings // together), batch
            pt.parallel_for(items, kernels.match, self._tallies, *tables, together)
        fitness, individual = pt.parallel_reduce(
            len(self.masks), kernels.fitness, self._tallies, strings, reducer=pt.MaxLoc
        )
        return int(fitness), int(individual)

    def letters(self, individual: int) -> Codes:
        words = np.ascontiguousarray(self.masks[individual].numpy(), "<u8")
        bits = np.unpackbits(words.view(np.uint8), bitorder="little")
        return self.instance.strings[self._home][bits.nonzero()[0]]


class ClimbingPopulation(Population):
    def __init__(self, instance: Instance, options: GeneticOptions, seed: int) -> None:
        super().__init__(instance, options, seed)
        backend, places, strings = instance.backend, instance.shortest + 1, instance.count
        climbers = _CLIMBERS_A_THREAD * resident_threads(backend)
        climbers = max(min(climbers, len(self.masks), _CLIMBING_BYTES // (4 * places * strings)), 1)

        def room(*shape: int, dtype: Any = pt.uint32) -> Any:
            # Padded by a cache line, which two threads would otherwise fight over.
            padded = pt.View.empty((climbers, shape[0] + 32, *shape[1:]), dtype, layout="native")
            return padded[:, : shape[0]]

        self._workspaces = Workspace(
            letters=room(places, dtype=pt.uint16),
            latest=room(places, strings),
            rows=room(strings),
            trial=room(strings),
        )
        seconds = 1e-9 * places * (20 * strings + 10 * instance.letters**2)
        self._batch = climbers * max(int(STRIDE_SECONDS / seconds / _CLIMBERS_A_THREAD), 1)

    def succeed(self, generation: int, incumbent: Incumbent) -> None:
        instance, count = self.instance, len(self.masks)
        strings = Strings(
            instance.following, instance.preceding, instance.starts, self._home, instance.letters
        )
        for first in range(0, count, self._batch):
            if first:
                # This waits, and is an answer before any is rated.
                incumbent.offer(self.letters(0))
                incumbent.check((generation + first / count) / self.options.generations)
            pt.parallel_for(
                len(self._workspaces.letters), climb, self.masks, self._children, self._workspaces,
                self.template, strings, first, min(first + self._batch, count), generation,
            )  # fmt: skip


def evolve(population: Population, incumbent: Incumbent) -> None:
    options, highest, stalled = population.options, 0, 0
    for generation in range(options.generations):
        if generation:
            incumbent.check(generation / options.generations)
            population.breed(generation)
        population.succeed(generation, incumbent)
        fitness, individual = population.fittest()
        stalled += 1
        if fitness > highest:
            highest, stalled = fitness, 0
            incumbent.offer(population.letters(individual))
        incumbent.record()
        if stalled >= options.patience:
            return
