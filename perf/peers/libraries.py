"""The specialist libraries that are installed. The extra `peers` has them all."""

from __future__ import annotations

import timeit
from functools import partial
from importlib import import_module, metadata, util
from typing import Any

from portable.perf.harness.contest import Entrants

LIBRARIES = ("edlib", "rapidfuzz", "pywfa", "parasail")


def versions() -> dict[str, str | None]:
    return {name: metadata.version(name) if util.find_spec(name) else None for name in LIBRARIES}


def _module(name: str) -> Any:
    return util.find_spec(name.partition(".")[0]) and import_module(name)


def edit_distance(a: str, b: str, *, similar: bool) -> Entrants:
    """For `similar` sequences RapidFuzz gets a hint to start narrow, and WFA2 joins."""
    found: Entrants = {}
    if edlib := _module("edlib"):
        found["edlib"] = lambda: edlib.align(a, b)["editDistance"]
    if fuzz := _module("rapidfuzz.distance.Levenshtein"):
        found["RapidFuzz"] = partial(fuzz.distance, a, b, score_hint=64 if similar else None)
    if similar and (wfa := _module("pywfa")):
        aligner = wfa.WavefrontAligner(distance="levenshtein", scope="score", span="end-to-end")
        found["WFA2"] = lambda: abs(aligner.wavefront_align(b, a))
    return found


def alignment(a: str, b: str) -> Entrants:
    found: Entrants = {}
    if edlib := _module("edlib"):
        found["edlib"] = lambda: edlib.align(a, b, task="path")["editDistance"]
    if fuzz := _module("rapidfuzz.distance.Levenshtein"):
        found["RapidFuzz"] = lambda: len(fuzz.editops(a, b, score_hint=64))
    return found


def lcs_length(a: str, b: str) -> Entrants:
    fuzz = _module("rapidfuzz.distance.LCSseq")
    return {"RapidFuzz": partial(fuzz.similarity, a, b)} if fuzz else {}


def edit_distances(firsts: list[str], seconds: list[str], workers: int) -> Entrants:
    if not (process := _module("rapidfuzz.process")):
        return {}
    scorer = _module("rapidfuzz.distance.Levenshtein").distance
    return {"RapidFuzz": partial(process.cpdist, firsts, seconds, scorer=scorer, workers=workers)}


def distance_matrix(rows: list[str], columns: list[str], workers: int) -> Entrants:
    if not (process := _module("rapidfuzz.process")):
        return {}
    scorer = _module("rapidfuzz.distance.Levenshtein").distance
    return {"RapidFuzz": partial(process.cdist, rows, columns, scorer=scorer, workers=workers)}


def least_distance(pattern: str, text: str, limit: int) -> Entrants:
    """It finds only the best places, and the path of one."""
    edlib = _module("edlib")
    return (
        {"edlib": lambda: edlib.align(pattern, text, "HW", "path", limit)["editDistance"]}
        if edlib
        else {}
    )


def affine(a: str, b: str, mode: str, is_protein: bool, *, traces: bool) -> Entrants:
    """The fastest of parasail's vectorised functions that does not overflow on this pair."""
    if not (parasail := _module("parasail")):
        return {}
    scores = (
        (11, 1, parasail.blosum62) if is_protein else (6, 2, parasail.matrix_create("ACGT", 2, -4))
    )

    def run(name: str) -> int | None:
        result = getattr(parasail, name)(a, b, *scores)
        if result.saturated or (traces and not result.cigar.decode):
            return None
        return int(result.score)

    family = {"global": "nw", "local": "sw"}[mode] + "_trace" * traces
    names = (
        f"{family}_{form}_{bits}" for form in ("striped", "scan", "diag") for bits in (8, 16, 32)
    )
    expected = getattr(parasail, f"{family.removesuffix('_trace')}_scan_32")(a, b, *scores).score
    right = [partial(run, name) for name in names if run(name) == expected]
    return {"parasail": min(right, key=lambda run: min(timeit.repeat(run, number=1, repeat=2)))}
