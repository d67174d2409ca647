"""Ant colony optimisation: a MAX-MIN ant system, after Shyu and Tsai."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

import portable as pt
from portable.algorithms.options import check_integer, check_method, check_number, option
from portable.algorithms.pairwise.subsequence import lcs_length
from portable.algorithms.sizes import UPDATE_STRINGS
from portable.runtime.memory import require_room

from .enumeration import REMOVALS, LocalSearch
from .instance import WARP, Codes, Instance, without_foreign
from .kernels import ants as kernels
from .kernels import pheromones
from .legs import construction

PRESETS = {"cpu": (32, 2000), "gpu": (3000, 200)}  # ants and iterations
_BY_DEVICE = "auto"
HEURISTICS = ("eta1", "eta2")
_UPDATE_TEAM = 256
_LONGEST_STRIDE = 256  # iterations between two reads of the history
_SHARED_STRIDE_SECONDS = 0.7  # longer, since at its end every rank waits for the slowest
_SHARED_STREAM = 2**62  # for choices that are no colony's own


@dataclass
class AntOptions:
    preset: str = option(
        _BY_DEVICE, "cpu: 32 ants, 2,000 iterations; gpu: 3,000 and 200; auto: by the device"
    )
    ants: int | None = option(None, "in each colony")
    iterations: int | None = option(None, "in place of the preset's")
    heuristic: str = option("eta2", "eta1 or eta2")
    alpha: float = option(1.0, "the pheromone's exponent")
    beta: float = option(2.0, "the heuristic's exponent")
    rho: float = option(0.004, "the share that evaporates")
    tau0: float = option(0.5, "the first pheromone")
    tau_min: float = option(0.01, "the least pheromone")
    tau_max: float = option(0.99, "the most pheromone")
    candidates: int | None = option(None, "the window: 10 for DNA, 32 for protein")
    q0: float = option(0.9, "an ant exploits if its draw is below this")
    q1: float = option(0.95, "and explores if it is below this. Otherwise it skips the window")
    iteration_best_factor: float = option(0.1, "scales the iteration's best's deposit")
    best_so_far_factor: float = option(0.1, "scales the best so far's deposit")
    colonies: int = option(1, "each with its own pheromones")
    exchange_every: int | None = option(
        None, "iterations until colonies share their best; else never"
    )

    def __post_init__(self) -> None:
        check_method(self.preset, (_BY_DEVICE, *PRESETS), "preset")
        check_method(self.heuristic, HEURISTICS, "heuristic")
        for name in ("ants", "iterations", "candidates", "exchange_every"):
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), 1, 2**31 - 2)
        check_integer("colonies", self.colonies, 1, 2**20)
        for name in ("rho", "q0", "iteration_best_factor", "best_so_far_factor"):
            check_number(name, getattr(self, name), 0, 1)
        check_number("q1", self.q1, self.q0, 1)
        check_number("alpha", self.alpha, 0, 10)
        check_number("beta", self.beta, 0, 100)
        check_number("tau_min", self.tau_min, 1e-12, 1000)
        check_number("tau_max", self.tau_max, self.tau_min, 1000)
        check_number("tau0", self.tau0, self.tau_min, self.tau_max)

    def sizes(self) -> tuple[int, int]:
        """The larger colony suits a device that holds a good part of its ants at once."""
        if (preset := self.preset) == _BY_DEVICE:
            backend = pt.get_backend()
            teams = backend.workers * backend.resident_teams(WARP)
            preset = "gpu" if teams >= PRESETS["gpu"][0] // 3 else "cpu"
        ants, iterations = PRESETS[preset]
        return int(self.ants or ants), int(self.iterations or iterations)

    def window(self, letters: int) -> int:
        """The published ones are 10 for four letters and 32 for twenty. A line joins them."""
        return int(self.candidates or max(10, (11 * letters + 36) // 8))


def _draw(seed: int, stream: int, counter: int, choices: int) -> int:
    return (int(pt.random_bits(np.uint64(seed), stream, counter)) >> 32) * choices >> 32


class Colonies:
    """All colonies, or `count` from `first` on. Each one's random numbers depend on its number."""

    def __init__(
        self, instance: Instance, options: AntOptions, seed: int, first: int = 0, count: int = 0
    ) -> None:
        self.instance, self.options, self.seed, self.first = instance, options, seed, first
        count = count or int(options.colonies)
        ants, longest = options.sizes()[0], instance.upper_bound
        words = 2 * instance.rows + (ants + instance.count) * (longest + 1) + _LONGEST_STRIDE
        what = f"{count * ants:,} ants on these strings"
        require_room(instance.backend, 4 * count * words, what, "use fewer ants or colonies")
        self.skips = instance.table(pt.uint16 if instance.longest < 2**16 else pt.uint32, "skips")
        pt.parallel_for(self.skips.shape, kernels.measure_skips, self.skips, instance.following)
        # eta1 counts the skipped letters, and eta2 their share of those left.
        left, whole = np.arange(instance.longest + 1).clip(1), 2**30 // instance.count
        units = (whole // left).clip(1) if options.heuristic == "eta2" else np.ones_like(left)
        self.text = pt.View(instance.host_text.clip(max=instance.lanes), label="text")
        ends = pt.View(instance.first_rows[1:] - 1)
        self.tables = kernels.Heuristic(
            self.skips.reshape(-1), pt.View(units.astype(np.uint32)), ends
        )

        shape = count, instance.rows
        self.pheromones = pt.View.full(shape, options.tau0, pt.float32, label="pheromones")
        self.pheromone_alpha = self.pheromones if options.alpha == 1 else pt.View(self.pheromones)
        self.trails = pt.View.empty((count, ants, longest), pt.uint32, label="trails")
        self.lengths = pt.View.empty((count, ants), pt.int32, label="lengths")
        parts = -(-instance.count // UPDATE_STRINGS.chosen())
        self.best = pt.View.empty((count, longest, instance.count), pt.uint32, label="best")
        self.best_lengths = pt.View.zeros((count, parts), pt.int32, label="best lengths")
        self.history = pt.View.empty((_LONGEST_STRIDE, count), pt.int32, label="history")
        self._ants = kernels.Ants(self.trails, self.lengths)
        self._migrant = pheromones.Spelling(
            pt.View.empty(longest, pt.uint16), pt.View.empty(1, pt.int32)
        )
        self.iterations = pt.View.zeros(count, pt.int64, label="iterations done")

        window = options.window(instance.letters)
        beta = None if options.beta == 2 else np.float32(options.beta)
        self.rules = kernels.Rules(window, beta, int(options.q0 * 2**32), int(options.q1 * 2**32))
        self.bound = bound = self._pair_bound()
        shares = options.iteration_best_factor / bound, options.best_so_far_factor / bound
        rates = 1 - options.rho, *shares, options.tau_min, options.tau_max
        self.rates = pheromones.Rates(*map(np.float32, rates))

        world = kernels.World(
            self.pheromone_alpha, self.tables, kernels.Strings(self.text, instance.starts),
            self.rules,
            np.uint64(seed), first, self.iterations,
        )  # fmt: skip
        self.construct = construction(instance, self._ants, world)
        self.update = pt.prepare(
            pt.TeamPolicy(count * parts, _UPDATE_TEAM), pheromones.update,
            self.pheromones, self._solutions(slice(None)), self.history, self.iterations,
            self._ants, self.tables.skips, kernels.Strings(instance.text, instance.starts),
            self.rates, instance.lanes,
        )  # fmt: skip
        with pt.graph() as self.iterate:
            if self.pheromone_alpha is not self.pheromones:
                powers = self.pheromone_alpha, self.pheromones, np.float32(options.alpha)
                pt.parallel_for(self.pheromone_alpha.shape, pheromones.raise_to, *powers)
            self.construct()
            self.update()

    def _pair_bound(self) -> int:
        """The LCS length of two random strings, which scales the deposits."""
        strings, count = self.instance.strings, self.instance.count
        one = _draw(self.seed, _SHARED_STREAM, 0, count)
        other = (one + 1 + _draw(self.seed, _SHARED_STREAM, 1, count - 1)) % count
        return lcs_length(
            without_foreign(strings[one]), without_foreign(strings[other]), "bitparallel"
        )

    def _solutions(self, colonies: slice) -> pheromones.Solutions:
        return pheromones.Solutions(self.best[colonies], self.best_lengths[colonies])

    def _spell(self, colonies: slice) -> None:
        best, text = self._solutions(colonies), self.instance.text
        pt.parallel_for(pt.TeamPolicy(1, WARP), pheromones.spell_best, self._migrant, best, text)

    def _adopt(self, colonies: slice, migrant: pheromones.Spelling) -> None:
        best, tables = self._solutions(colonies), (self.instance.following, self.instance.starts)
        pt.parallel_for(best.lengths.shape, pheromones.adopt, best, migrant, *tables)

    def letters(self, colonies: slice = slice(None)) -> Codes:
        self._spell(colonies)
        letters, size = self._migrant
        return letters[: size[0]].numpy()  # type: ignore[no-any-return]

    def adopt(self, letters: Codes, colonies: slice = slice(None)) -> None:
        if len(letters):
            size = pt.View([len(letters)], dtype=pt.int32)
            self._adopt(colonies, pheromones.Spelling(pt.View(letters), size))

    def exchange(self) -> None:
        self._spell(slice(None))
        self._adopt(slice(None), self._migrant)

    def improve(self, search: LocalSearch, iteration: int) -> None:
        for colony in range(len(self.best)):
            own, stream = slice(colony, colony + 1), (self.first + colony) << 32 | 2**32 - 1
            removal = REMOVALS[_draw(self.seed, stream, iteration, len(REMOVALS))]
            self.adopt(search.improve(self.letters(own), [removal]), own)

    def matrix(self) -> Any:
        """The best colony's pheromones: a row for each string, padded with NaN."""
        instance = self.instance
        flat = self.pheromones[int(self.best_lengths.numpy()[:, 0].argmax())].numpy()
        matrix = np.full((instance.count, instance.longest), np.nan, np.float32)
        for row, first, length in zip(matrix, instance.first_rows, instance.lengths, strict=False):
            row[:length] = flat[first : first + length]
        return matrix
