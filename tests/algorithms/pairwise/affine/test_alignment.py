import random

import numpy as np
import pytest

import portable as pt
from portable.algorithms import affine_alignment, affine_scores, gap_alignment
from portable.algorithms.pairwise.affine import sweeps, tracing
from support import optional, pairs
from support.affine import MODES, by_biopython, by_gotoh, replayed

parasail = optional("parasail")
substitution_matrices = optional("Bio.Align.substitution_matrices")
PROTEIN = "ARNDCQEGHILKMFPSTWYV"

pytestmark = pytest.mark.full_on("intel-gpu")  # its builds take minutes


def check_small(cases, mode, **scores):
    expected = [by_gotoh(a, b, mode, **scores) for a, b in cases]
    for (a, b), (score, *ends) in zip(cases, expected, strict=True):
        found = affine_alignment(a, b, mode=mode, **scores)
        assert found.score == score == replayed(a, b, found, mode, **scores), (a, b)
        assert not (a and b) or [found.a_end, found.b_end] == ends, (a, b)
    together = affine_scores(*zip(*cases, strict=True), mode=mode, **scores)
    assert together.tolist() == [each[0] for each in expected]


@pytest.mark.parametrize("mode", ["infix", "local"])
@pytest.mark.full_on("oclgrind", "ptx")
def test_small_pairs_by_the_textbook(backend, mode):
    a = pairs.text(70, 1)
    check_small([*pairs.tiny_pairs()[:4], (a, a[50:54] + a[58:68])], mode)


@pytest.mark.parametrize("mode", MODES)
def test_random_scores_by_the_textbook(mode):
    chance = random.Random(mode)
    for seed in range(25):
        match, mismatch = chance.choice([(2, -4), (1, 0), (0, -1), (5, -40), (1, -1)])
        scores = {
            "gap_open": chance.choice([0, 0, 1, 4, 11]),
            "gap_extend": chance.choice([0, 1, 2, 7]),
        }
        texts = [pairs.text(chance.randint(0, 40), (seed, n).__repr__(), "AC") for n in range(6)]
        cases = list(zip(texts[::2], texts[1::2], strict=True))
        check_small(cases, mode, match=match, mismatch=mismatch, **scores)


def long_cases(alphabet):
    a, other = pairs.text(2300, 1, alphabet), pairs.text(1500, 2, alphabet)
    near = pairs.edited(a, 200, 3, alphabet)
    return [
        (a, near),
        (a, other),
        (a[:900] + a[1500:], other[:300] + near),
        (near[700:1000], a),
        (a, near[1200:] + other),
    ]


def check_long(cases, mode, **scores):
    expected = [by_biopython(a, b, mode, **scores) for a, b in cases]
    found = [affine_alignment(a, b, mode=mode, **scores) for a, b in cases]
    assert [each.score for each in found] == pytest.approx(expected, rel=1e-12)
    paths = [
        replayed(a, b, each, mode, **scores) for (a, b), each in zip(cases, found, strict=True)
    ]
    assert paths == pytest.approx(expected, rel=1e-12)
    together = affine_scores(*zip(*cases, strict=True), mode=mode, **scores)
    assert together.tolist() == [each.score for each in found]
    return found


@pytest.mark.large
@pytest.mark.parametrize("mode", MODES)
def test_many_tiles_agree_with_biopython_however_they_are_cut(backend, mode, monkeypatch):
    found = check_long(long_cases("ACGT"), mode)
    monkeypatch.setattr(tracing, "_KEPT_CELLS", 1)
    monkeypatch.setattr(tracing, "_FEWEST_LINES", 2)
    monkeypatch.setattr(sweeps.Sweeper, "_tile", lambda *_: (96, 50))
    assert check_long(long_cases("ACGT"), mode) == found


@pytest.mark.large
@pytest.mark.full_on("opencl", "intel-gpu", "lesser", "lesser-cpu")
def test_protein_agrees_with_biopython_and_parasail(backend):
    cases, gaps = long_cases(PROTEIN), {"gap_open": 10, "gap_extend": 1}
    for mode, peer in (
        ("global", parasail.nw_scan_32),
        ("local", parasail.sw_striped_32),
        ("infix", parasail.sg_dx),
    ):
        found = check_long(cases, mode, matrix=substitution_matrices.load("BLOSUM62"), **gaps)
        assert [each.score for each in found] == [
            peer(a, b, 11, 1, parasail.blosum62).score for a, b in cases
        ]
        assert affine_alignment(*cases[0], matrix="blosum62", mode=mode, **gaps) == found[0]


@pytest.mark.parametrize(
    "scores",
    [
        {"match": 110, "mismatch": -30, "gap_extend": 0},  # at the edge of 16 bits
        {"match": 1, "mismatch": -20_000, "gap_open": 1000, "gap_extend": 3},
        {"match": 1, "mismatch": -1, "gap_open": 0, "gap_extend": 27},
        {"match": 5, "mismatch": -4, "gap_open": 9.5, "gap_extend": 0.5},
        {"match": 3000, "mismatch": -2000, "gap_open": 5000, "gap_extend": 700},
        pytest.param(
            {"match": 10**9, "mismatch": -(10**9), "gap_extend": 10**8}, marks=pytest.mark.full
        ),
        pytest.param({"match": -1, "mismatch": -2}, marks=pytest.mark.full),
    ],
)
def test_lanes_widen_rather_than_overflow(scores):
    same = pairs.text(2500, 4)
    for mode in ("global", "local"):
        check_long(
            [(same, same), ("A" * 1200, "C" * 1300), *long_cases("ACGT")[2:4]], mode, **scores
        )


def test_a_score_beyond_16_bits_stays_in_narrow_lanes():
    a = pairs.text(40_000, 5)
    assert affine_alignment(a, a[:30_000] + a[30_100:], mode="local")[:1] == (2 * 39_900 - 204,)
    assert affine_scores([a], [a]).tolist() == [80_000]


def test_gap_alignment_notices_affine_costs_and_gives_the_same_path():
    chance = random.Random(0)
    for seed in range(120):
        a, b = (pairs.text(chance.randint(0, 30), 2 * seed + n, "ACG") for n in range(2))
        opening, step, mismatch = (
            chance.choice([0, 0, 1, 3]),
            chance.choice([0, 1, 2]),
            chance.choice([1, 3, 9]),
        )
        costs = [opening + step * length for length in range(31)]
        with pt.profile() as profile:
            found = gap_alignment(a, b, costs, mismatch)
        assert "clear" not in str(profile)
        assert found == gap_alignment(a, b, costs, mismatch, "dp"), (a, b, costs, mismatch)
    long = pairs.text(30_000, 1)
    assert gap_alignment(long, long[:-3], lambda length: 2 + length / 2).cost == 3.5


def test_matrices_of_several_kinds(tmp_path):
    (tmp_path / "matrix").write_text("# ours\r\n   A  C\r\nC -3 4.5\r\nA  2 -1\r\n")
    table = {("A", "A"): 2, ("A", "C"): -1, ("C", "A"): -3, ("C", "C"): 4.5}
    a, b = "AACCACA", "ACCCAAA"
    expected = by_gotoh(a, b, "global", matrix=table)[0]
    nested = {x: {y: table[x, y] for y in "AC"} for x in "AC"}
    for matrix in (tmp_path / "matrix", table, nested, lambda x, y: table[x, y]):
        assert affine_alignment(a, b, matrix=matrix).score == expected
    assert affine_alignment(a.lower().encode(), b.encode(), matrix=table).score == expected
    assert affine_alignment([0, 1], [0, 0], matrix=np.array([[2, -1], [-3, 4]])).score == -1
    blosum62 = substitution_matrices.load("BLOSUM62")
    every = [*blosum62.alphabet]
    firsts, seconds = [x for x in every for _ in every], every * len(every)
    scores = affine_scores(firsts, seconds, matrix="BLOSUM62")
    assert scores.tolist() == [blosum62[pair] for pair in zip(firsts, seconds, strict=True)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mode": "semi"}, "mode must be one of global, local"),
        ({"gap_open": -4}, "gap_open is a penalty, which is subtracted: give 4"),
        ({"match": float("nan")}, "match must be a finite number"),
        ({"match": [2]}, "match must be a finite number"),
        ({"match": 2**60}, "too large"),
        ({"matrix": "BLOSUM62"}, "no score for the letter '?'"),
        ({"mismatch": 2}, "matches gain nothing"),
        ({"matrix": "BLOSUM26"}, "BLOSUM26: no such file"),
        ({"matrix": 62}, "matrix is 'BLOSUM62', a file or a table"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(pt.PortableError, match=cause):
        affine_alignment("AC?", "AC", **options)


def test_lengths_that_cannot_fit_are_refused_at_once():
    huge = np.broadcast_to(np.uint8(1), 10**9)
    for call in (
        affine_alignment,
        lambda a, b: affine_scores([a], [b]),
        lambda a, b: gap_alignment(a, b, abs),
    ):
        with pytest.raises(pt.ArgumentError, match="1,000,000,000 letters are too long"):
            call(huge, huge)


def test_affine_costs_that_floats_round():
    a = pairs.text(12_000, 1)
    assert gap_alignment(a, a[:5000] + a[5030:], lambda length: 2.3 + 0.1 * length, 0.7).cost == 5.3


def test_no_pairs_and_empty_sequences():
    assert affine_scores([], []).shape == affine_scores([], [], matrix="BLOSUM62").shape == (0,)
    assert affine_alignment("", "", matrix="BLOSUM62") == (0, "", 0, 0, 0, 0)
    assert affine_alignment("", "AC", gap_extend=0.5) == (-5, "2D", 0, 0, 0, 2)
