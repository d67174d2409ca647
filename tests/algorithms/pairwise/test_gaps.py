import math
import random

import numpy as np
import pytest

import portable as pt
from portable.algorithms import gap_alignment
from portable.algorithms.pairwise import gaps
from support import optional, pairs
from support.pairs import edited, replay, text

PairwiseAligner = optional("Bio.Align", "PairwiseAligner")
substitution_matrices = optional("Bio.Align.substitution_matrices")

_ERRATIC = [None, *random.Random(0).choices(range(-1, 12), k=2000)]
WHOLE_COSTS = [lambda n: 2 + n, lambda n: n * n, _ERRATIC.__getitem__]

pytestmark = pytest.mark.full_on("intel-gpu")  # its builds take minutes


def logarithmic(length):
    return 1.5 + 2 * math.log(length)


def mismatch(x, y):
    return 3 * (x != y)


def by_both(a, b, gap, price, bases):
    found = {gap_alignment(a, b, gap, price, base_size=base) for base in bases}
    assert found == {gap_alignment(a, b, gap, price, "dp")}
    [(cost, cigar)] = found
    assert replay(a, b, cigar, gap, price) == cost
    return cost


def by_biopython(a, b, gap, **scores):
    aligner = PairwiseAligner(mode="global", **(scores or {"match_score": 0, "mismatch_score": -3}))
    aligner.gap_score = lambda start, length: -gap(length)
    return -aligner.score(a, b)


@pytest.mark.full_on("oclgrind", "ptx")
def test_small_pairs_by_the_textbook(backend, monkeypatch):
    broad = "C", text(150, 3), WHOLE_COSTS[0], mismatch  # a piece is wider than the costs' padding
    assert gap_alignment(*broad, "dp").cost == pairs.textbook_gap_cost(*broad)
    monkeypatch.setattr(gaps, "_BROADEST_PIECE", 8)
    monkeypatch.setattr(gaps, "_SMALLEST_BLOCK", 8)
    cases = [("", ""), ("", "ACG"), ("AC", ""), (text(9, 1), text(12, 2))]
    for (a, b), gap in zip(cases, [*WHOLE_COSTS, WHOLE_COSTS[2]], strict=True):
        assert by_both(a, b, gap, mismatch, [4]) == pairs.textbook_gap_cost(a, b, gap, mismatch)


@pytest.mark.large
@pytest.mark.full_on("opencl")
def test_against_biopython(backend):
    generator = random.Random(1)
    for a, b in pairs.pairs_around([16, 64], seed=6):
        gap = generator.choice([*WHOLE_COSTS, logarithmic])
        cost = by_both(a, b, gap, mismatch, [None, generator.choice([1, 3, 16, 20])])
        assert cost == pytest.approx(by_biopython(a, b, gap), abs=1e-9)
        assert type(cost) is (float if gap is logarithmic else int)


@pytest.mark.large
@pytest.mark.full_on("opencl")
def test_across_blocks_against_biopythons_affine_aligner(backend):
    a = text(1030, 7)
    aligner = PairwiseAligner(
        match_score=0, mismatch_score=-3, open_gap_score=-3, extend_gap_score=-1
    )
    for b in (edited(a[:400] + a[650:], 60, 8), text(20, 9)):
        assert by_both(a, b, WHOLE_COSTS[0], mismatch, [None, 48]) == -aligner.score(a, b)
        assert by_both(b, a, WHOLE_COSTS[0], mismatch, [None]) == -aligner.score(a, b)


def test_a_gap_is_a_whole_run():
    assert gap_alignment("AAAA", "", lambda length: length**2) == (16, "4I")
    assert gap_alignment("AAAAC", "C", lambda length: length**2) == (9, "2I1X2I")


def test_forms_of_costs():
    a, b, blosum = "HEAGAWGHEE", "PAWHEAE", substitution_matrices.load("BLOSUM62")
    expected = by_biopython(a, b, logarithmic, substitution_matrix=blosum)
    assert gap_alignment(a, b, logarithmic, -blosum).cost == pytest.approx(expected)
    for table in ([0, 4, 5], {1: 4, 2: 5}, np.array([0, 4, 5])):
        assert gap_alignment("AC", "C", table) == (4, "1I1=")
    assert gap_alignment("AG", "GA", [0, 9, 9], {("A", "G"): 2}) == (4, "2X")
    assert gap_alignment([0, 1], [1, 1], [0, 9, 9], np.array([[0, 7], [5, -1]])) == (6, "1X1=")
    assert gap_alignment("AC", "AG", abs, math.inf) == (2, "1=1D1I")
    assert gap_alignment("AC", "C", lambda length: 2**40 + length).cost == 2**40 + 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            ("A" * 10_001, "A" * 10_000, math.sqrt),
            r"10,001 and 10,000 letters are too long .* <= 2e\+12",
        ),
        (("A" * 2_000_000, "", math.sqrt), "too long"),
        (("ACG", "A", [0, 1, 2]), r"gap_cost\[3\] is missing"),
        (("A", "C", 3), "gap_cost is a function of a gap's length, or a table"),
        (("A", "C", lambda length: math.nan), "the cost of a gap of 1 must be a number"),
        (("A", "C", abs, {}), r"no entry for \('A', 'C'\)"),
        (("A", "C", abs, None), "substitution_cost must be a number"),
        (("AC", "C", lambda length: math.inf), "forbid every alignment"),
        (("A", "C", abs, 1, "auto"), "method must be one of cache-oblivious, dp"),
    ],
    ids=range(9),
)
def test_bad_arguments(arguments, message):
    with pytest.raises(pt.ArgumentError, match=message):
        gap_alignment(*arguments)
