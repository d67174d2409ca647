"""The everyday jobs of edlib, RapidFuzz and parasail, beside them."""

from __future__ import annotations

import itertools
import random
from functools import partial
from typing import Any

import portable as pt
from portable import algorithms
from portable.perf.harness.sections import Section
from portable.perf.inputs.pairs import mutated, random_dna
from portable.perf.peers import libraries

from .racing import Race

_PROTEIN = {"matrix": "BLOSUM62", "gap_open": 10, "gap_extend": 1}


def _protein(length: int, seed: int) -> str:
    return "".join(random.Random(seed).choices("ARNDCQEGHILKMFPSTWYV", k=length))


def _score_alone(a: str, b: str, **options: Any) -> int:
    return int(algorithms.affine_scores([a], [b], **options)[0])


def _score_with_path(a: str, b: str, **options: Any) -> float:
    return algorithms.affine_alignment(a, b, **options).score


def _least_distance(pattern: str, text: str, limit: int, backend: str) -> int:
    found = algorithms.find_matches(pattern, text, limit, backend=backend)
    return min((result.distance for result in found), default=-1)


def _pair_by_pair(rows: list[str], columns: list[str]) -> list[list[int]]:
    return [[algorithms.edit_distance(a, b) for b in columns] for a in rows]


def aligned_distance(a: str, b: str, backend: str) -> int:
    return algorithms.align(a, b, backend=backend).distance


class Tools(Race):
    def one_pair(self) -> Section:
        section, a = (
            Section("one pair of 150 bases", speedups=self._against_peers()),
            random_dna(150, 1),
        )
        for name, b in (("unrelated", random_dna(150, 2)), ("5% mutated", mutated(a, 0.05, 3))):
            by_table = partial(algorithms.edit_distance, a, b, "dp")
            for what, ours, theirs in (
                (
                    "distance",
                    algorithms.edit_distance,
                    libraries.edit_distance(a, b, similar=False),
                ),
                ("CIGAR", aligned_distance, libraries.alignment(a, b)),
            ):
                section.outcomes.append(
                    self._contest(
                        f"{name}, {what}", 150, self._on_each(ours, a, b), theirs, by_table
                    )
                )
        section.speedups["vs edlib"] = self._backends[0], ["edlib"]
        return section

    def matrix(self) -> Section:
        section = Section("matrices of edit distances", speedups=self._against_peers())
        for length, count in ((20, 2000), (150, 500), (1000, 128)):
            count = self._sized(count)
            rows, columns = (
                [random_dna(length, 2 * n + side) for n in range(count)] for side in (0, 1)
            )
            section.outcomes.append(
                self._contest(
                    f"{count:,} by {count:,}, of {length:,} bases", count,
                    self._on_each(algorithms.distance_matrix, rows, columns),
                    libraries.distance_matrix(rows, columns, pt.concurrency("numba")),
                    partial(_pair_by_pair, rows, columns),
                )
            )  # fmt: skip
        return section

    def affine(self) -> Section:
        section = Section("affine gaps", speedups=self._against_peers())
        forms = {"score": _score_alone, "CIGAR": _score_with_path}
        for kind, full, mode in itertools.product(
            ("DNA", "protein"), (2000, 10_000), ("global", "local")
        ):
            length, is_protein = self._sized(full), kind == "protein"
            a = _protein(length, 1) if is_protein else random_dna(length, 1)
            b = _protein(length, 2) if is_protein else mutated(a, 0.1, 2)
            options: dict[str, Any] = {"mode": mode, **(_PROTEIN if is_protein else {})}
            for (name, ours), other in zip(forms.items(), reversed(forms.values()), strict=True):
                section.outcomes.append(
                    self._contest(
                        f"{kind}, {length:,}, {mode}, {name}", length,
                        self._on_each(partial(ours, **options), a, b),
                        libraries.affine(a, b, mode, is_protein, traces=name == "CIGAR"),
                        partial(other, a, b, **options),
                    )
                )  # fmt: skip
        return section

    def search(self) -> Section:
        text = random_dna(max(self._sized(5_000_000), 2000), 1)
        section = Section(f"search in {len(text):,} bases", speedups=self._against_peers())
        for length in (30, 1000):
            pattern, limit = mutated(text[len(text) // 2 :][:length], 0.05, 2), length // 10
            section.outcomes.append(
                self._contest(
                    f"{length:,} bases within {limit} edits", len(text),
                    self._on_each(_least_distance, pattern, text, limit),
                    libraries.least_distance(pattern, text, limit),
                    partial(_least_distance, pattern, text, limit, self._backends[-1]),
                )
            )  # fmt: skip
        return section
