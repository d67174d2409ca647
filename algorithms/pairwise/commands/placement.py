"""Where an alignment puts a read, as a row of SAM or PAF says it: from base to base."""

from __future__ import annotations

import re
from typing import NamedTuple

from portable.algorithms.pairwise.affine.alignment import AffineAlignment

Runs = list[tuple[int, str]]  # of a CIGAR string


class Placement(NamedTuple):
    query_start: int
    query_end: int
    start: int  # in the reference
    end: int
    cigar: str
    columns: int
    matches: int


def _letters(runs: Runs) -> tuple[int, int]:
    """How many they take from the query, and from the reference."""
    return sum(n for n, kind in runs if kind != "D"), sum(n for n, kind in runs if kind != "I")


def _with_last_gap_at_the_end(runs: Runs, query: str, reference: str) -> Runs:
    """Gaps come as far left as they can, so a chance match may stand behind one at the end."""
    if len(runs) < 3 or runs[-1][1] != "=" or runs[-2][1] not in "ID":
        return runs
    *before, (gap, kind), (matches, _) = runs
    longer = query if kind == "I" else reference
    if longer[-matches - gap : -gap] != longer[-matches:]:
        return runs
    if before[-1][1] == "=":
        matches += before.pop()[0]
    return [*before, (matches, "="), (gap, kind)]


def _matches(runs: Runs, query: str, reference: str) -> int:
    """By the rule for SAM's NM: only A, C, G and T match, in either case."""
    matches, query, reference = 0, query.upper(), reference.upper()
    i = j = 0
    for size, kind in runs:
        if kind in "=X":
            pairs = zip(query[i : i + size], reference[j : j + size], strict=True)
            matches += sum(x == y and x in "ACGT" for x, y in pairs)
        i += 0 if kind == "D" else size
        j += 0 if kind == "I" else size
    return matches


def placed(
    found: AffineAlignment, query: str, reference: str, are_nucleotides: bool
) -> Placement | None:
    """Without the gaps at its ends. None if it sets no letter against another."""
    runs = [(int(size), kind) for size, kind in re.findall(r"(\d+)(.)", found.cigar)]
    runs = _with_last_gap_at_the_end(runs, query[: found.a_end], reference[: found.b_end])
    if not (paired := [at for at, (_, kind) in enumerate(runs) if kind in "=X"]):
        return None
    skipped, runs = _letters(runs[: paired[0]]), runs[paired[0] : paired[-1] + 1]
    query_start, start = found.a_start + skipped[0], found.b_start + skipped[1]
    query_size, size = _letters(runs)
    query_end, end = query_start + query_size, start + size
    if are_nucleotides:
        matches = _matches(runs, query[query_start:query_end], reference[start:end])
    else:
        matches = sum(n for n, kind in runs if kind == "=")
    cigar, columns = "".join(f"{n}{kind}" for n, kind in runs), sum(n for n, _ in runs)
    return Placement(query_start, query_end, start, end, cigar, columns, matches)
