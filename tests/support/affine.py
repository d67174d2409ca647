"""Oracles for affine gaps: Gotoh's tables, Biopython, and replaying a path."""

import itertools
import math

from support import optional

from . import pairs

Align = optional("Bio.Align")

MODES = ("global", "local", "infix", "overlap")


def pricing(match=2, mismatch=-4, matrix=None, **_):
    return lambda x, y: (match if x == y else mismatch) if matrix is None else matrix[x, y]


def by_gotoh(a, b, mode, gap_open=4, gap_extend=2, **prices):
    """The best score, and the earliest end in b and then in a that has it."""
    price, best, down, across = pricing(**prices), {}, {}, {}
    for i, j in itertools.product(range(len(a) + 1), range(len(b) + 1)):
        down[i, j] = max(down[i - 1, j], best[i - 1, j] - gap_open) - gap_extend if i else -math.inf
        across[i, j] = (
            max(across[i, j - 1], best[i, j - 1] - gap_open) - gap_extend if j else -math.inf
        )
        paired = best[i - 1, j - 1] + price(a[i - 1], b[j - 1]) if i and j else -math.inf
        starts = {"global": not (i or j), "local": True, "infix": not i, "overlap": not (i and j)}
        best[i, j] = max(paired, down[i, j], across[i, j], 0 if starts[mode] else -math.inf)
    ends = {
        "global": lambda i, j: (i, j) == (len(a), len(b)),
        "local": lambda i, j: True,
        "infix": lambda i, j: i == len(a),
        "overlap": lambda i, j: i == len(a) or j == len(b),
    }
    score, j, i = max((score, -j, -i) for (i, j), score in best.items() if ends[mode](i, j))
    return score, -i, -j


def by_biopython(a, b, mode, match=2, mismatch=-4, gap_open=4, gap_extend=2, matrix=None):
    aligner = Align.PairwiseAligner(mode="local" if mode == "local" else "global")
    aligner.match_score, aligner.mismatch_score = match, mismatch
    if matrix is not None:
        aligner.substitution_matrix = matrix
    aligner.open_gap_score, aligner.extend_gap_score = -gap_open - gap_extend, -gap_extend
    if mode == "overlap":
        aligner.end_gap_score = 0
    if mode == "infix":
        aligner.end_deletion_score = 0
    return aligner.score(b, a)


def replayed(a, b, found, mode, gap_open=4, gap_extend=2, **prices):
    """The path's score, once it is shown to have the ends that its mode allows."""
    _, cigar, a_start, a_end, b_start, b_end = found
    is_whole = (a_start, a_end) == (0, len(a)), (b_start, b_end) == (0, len(b))
    touches = not (a_start and b_start) and (a_end == len(a) or b_end == len(b))
    assert {"global": all(is_whole), "local": True, "infix": is_whole[0], "overlap": touches}[mode]
    parts = a[a_start:a_end], b[b_start:b_end]
    return pairs.replay(
        *parts, cigar, lambda length: -gap_open - gap_extend * length, pricing(**prices)
    )
