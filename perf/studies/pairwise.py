"""What is timed. Every result is checked against a listed one, a peer's, or another method's."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import portable as pt
from portable import algorithms
from portable.perf.harness.contest import Entrants, Outcome, hold
from portable.perf.harness.sections import Section
from portable.perf.inputs import pairs
from portable.perf.inputs.pairs import Pair, dotted, similar, unrelated
from portable.perf.peers import libraries

from .cache_oblivious import BASES, study_entrants
from .processes import cache_misses, peak_memory
from .racing import PEERS
from .tools import Tools, aligned_distance

_MOST_DP_CELLS = 4 * 10**9  # a larger table would take minutes to time


class Suite(Tools):
    def __init__(self, backends: list[str], listed: str | None, scale: float, seconds: float):
        super().__init__(backends, scale, seconds)
        self._listed = None if listed is None else pairs.read_pairs(listed)

    @cached_property
    def _pairs(self) -> list[Pair]:
        shapes = [(30_000, 0.005), (30_000, 0.05), (100_000, 0.1), (100_000, 0.4), (10**6, 0.01)]
        return self._listed or [similar(self._sized(n), rate) for n, rate in shapes]

    def _distance_of(self, pair: Pair) -> int:
        if pair.distance is not None:
            return pair.distance
        otherwise = partial(algorithms.edit_distance, pair.a, pair.b, "ukkonen")
        return int(
            next(iter(libraries.edit_distance(*pair[1:3], similar=True).values()), otherwise)()
        )

    def unrelated(self) -> Section:
        name, a, b, _ = unrelated(*[self._sized(131_072)] * 2)
        distance = self._contest(
            "edit distance",
            len(a),
            self._on_each(algorithms.edit_distance, a, b),
            libraries.edit_distance(a, b, similar=False),
            partial(algorithms.edit_distance, a, b, "dp"),
        )
        length = self._contest(
            "LCS length",
            len(a),
            self._on_each(algorithms.lcs_length, a, b),
            libraries.lcs_length(a, b),
            partial(algorithms.lcs_length, a, b, "hirschberg"),
        )
        return Section(name, [distance, length], self._against_peers())

    def similar(self) -> Section:
        first = self._backends[0]
        columns = self._against_peers() | {f"vs {peer}": (first, [peer]) for peer in PEERS[:2]}
        section = Section("edit distance of related sequences", speedups=columns)
        for pair in self._pairs:
            entrants = self._on_each(algorithms.edit_distance, pair.a, pair.b)
            entrants |= libraries.edit_distance(pair.a, pair.b, similar=True)
            distance = self._distance_of(pair)
            section.outcomes.append(
                hold(f"{pair.name} ({distance:,})", len(pair.a), entrants, distance, self._seconds)
            )
        return section

    def align(self) -> Section:
        longest = max(self._pairs, key=lambda pair: len(pair.a))
        section = Section("alignment", speedups=self._against_peers())
        for pair in dict.fromkeys(
            [self._pairs[0], self._pairs[len(self._pairs) * 2 // 3], longest]
        ):
            entrants = self._on_each(aligned_distance, pair.a, pair.b) | libraries.alignment(
                *pair[1:3]
            )
            section.outcomes.append(
                hold(pair.name, len(pair.a), entrants, self._distance_of(pair), self._seconds)
            )
        peaks = {name: peak_memory(longest.a, longest.b, name) / 1e6 for name in self._backends}
        section.figures[f"{longest.name}: a process's peak, MB"] = peaks
        return section

    def many_pairs(self) -> Section:
        count = self._sized(100_000)
        texts = pairs.random_dna(150 * count, 1), pairs.random_dna(150 * count, 2)
        firsts, others = (
            [text[at : at + 150] for at in range(0, len(text), 150)] for text in texts
        )
        sample = [pairs.mutated(read + "ACGT" * 4, 0.05, n)[:150] for n, read in enumerate(firsts)]
        section = Section(f"{count:,} pairs of 150 bases", speedups=self._against_peers())
        for name, seconds in (("unrelated", others), ("5% mutated", sample)):
            section.outcomes.append(self._many(name, firsts, seconds))
        return section

    def _many(self, name: str, firsts: list[str], seconds: list[str]) -> Outcome:
        return self._contest(
            name,
            len(firsts),
            self._on_each(algorithms.edit_distances, firsts, seconds),
            libraries.edit_distances(firsts, seconds, pt.concurrency("numba")),
            lambda: list(map(algorithms.edit_distance, firsts, seconds)),
        )

    def block_dp(self) -> Section:
        pair = unrelated(*[self._sized(30_000)] * 2)
        section, distance = Section(f"block DP, {pair.name}"), self._distance_of(pair)
        for name in self._backends:
            counts = {"1 thread": 1, "all threads": pt.concurrency(name)}
            entrants: Entrants = {
                heading: partial(_block_dp, pair, name, count) for heading, count in counts.items()
            }
            section.outcomes.append(hold(name, len(pair.a), entrants, distance, self._seconds))
            section.outcomes[-1].facts = {
                key: {"backend": name, "threads": n} for key, n in counts.items()
            }
        section.speedups["speed-up"] = "all threads", ["1 thread"]
        return section

    def auto(self) -> Section:
        size, long = self._sized(30_000), self._sized(10**6)
        pairs = [similar(size, rate) for rate in (0, 0.002, 0.01, 0.02, 0.04, 0.2)]
        pairs += [similar(long, rate) for rate in (0.001, 0.004)]
        pairs += [dotted(size, 0.01), dotted(long, 0.001)]
        pairs += [unrelated(*sizes) for sizes in ((300, 300), (size, size), (100, long))]
        methods = ["bitparallel", "ukkonen", "dp"]
        section = Section(f"auto against each method, on {self._backends[0]}")
        section.speedups["auto vs best"] = "auto", methods
        for pair in pairs:
            run = partial(algorithms.edit_distance, pair.a, pair.b, backend=self._backends[0])
            timed = methods if len(pair.a) * len(pair.b) < _MOST_DP_CELLS else methods[:2]
            entrants: Entrants = {method: partial(run, method) for method in ("auto", *timed)}
            section.outcomes.append(
                hold(pair.name, len(pair.a), entrants, self._distance_of(pair), self._seconds)
            )
        return section

    def cache_oblivious(self) -> Section:
        section = Section(f"cache-oblivious against classic methods, on {self._backends[0]}")
        bases = [f"base {base}" for base in BASES]
        section.speedups = {
            f"{name} vs best base": (name, bases) for name in ("classic", "blocked")
        }
        for problem, sizes in (
            ("lcs-length", (16_384, 65_536)),
            ("lcs", (16_384, 65_536)),
            ("gap", (512, 2048)),
        ):
            for size in map(self._sized, sizes):
                entrants = study_entrants(problem, size, self._backends[0])
                expected = entrants["classic"]()
                section.outcomes.append(
                    hold(f"{problem}, {size:,}", size, entrants, expected, self._seconds)
                )
        return section

    def cache_misses(self) -> Section:
        section = Section("data cache misses under Cachegrind, on numba with one thread")
        try:
            section.figures = cache_misses(
                {"lcs-length": self._sized(16_384), "gap": self._sized(1024)}
            )
        except pt.BackendUnavailableError as error:
            section.note = str(error)
        return section


def _block_dp(pair: Pair, backend: str, threads: int) -> int:
    with pt.use(backend, threads):
        return algorithms.edit_distance(pair.a, pair.b, "dp")


CASES: dict[str, Callable[[Suite], Section]] = {
    "unrelated": Suite.unrelated,
    "similar": Suite.similar,
    "align": Suite.align,
    "many-pairs": Suite.many_pairs,
    "one-pair": Suite.one_pair,
    "distance-matrix": Suite.matrix,
    "affine": Suite.affine,
    "search": Suite.search,
    "block-dp": Suite.block_dp,
    "auto": Suite.auto,
    "cache-oblivious": Suite.cache_oblivious,
    "cache-misses": Suite.cache_misses,
}
