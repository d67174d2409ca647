import random

import numpy as np
import pytest

import portable as pt
from portable.algorithms import align, alignments, distance_matrix, edit_distances
from portable.algorithms.pairwise.many import distances
from support import optional, pairs

Levenshtein = optional("rapidfuzz.distance", "Levenshtein")

pytestmark = pytest.mark.full_on("intel-gpu")  # its builds take minutes


def matrix_of(rows, columns):
    return [[Levenshtein.distance(a, b) for b in columns] for a in rows]


def test_small_batches_by_the_textbook(backend):
    firsts, seconds = zip(*pairs.tiny_pairs(), *[("ACT", "AGT")] * 28, strict=True)
    expected = [pairs.edit_table(a, b)[-1][-1] for a, b in zip(firsts, seconds, strict=True)]
    assert edit_distances(firsts, seconds).tolist() == expected
    rows, columns = ["", "GATTACA", "AC"], ["TACA", ""]
    assert distance_matrix(rows, columns).tolist() == matrix_of(rows, columns)
    assert distance_matrix(rows).tolist() == matrix_of(rows, rows)


@pytest.mark.large
def test_short_and_long_pairs_mixed(backend, monkeypatch):
    cases = [*pairs.pairs_around([8, 64, 128, 150, 1024, 2048, 5000], seed=5), *pairs.tiny_pairs()]
    random.Random(0).shuffle(cases)
    firsts, seconds = zip(*cases, strict=True)
    expected = np.array([Levenshtein.distance(a, b) for a, b in cases])
    assert edit_distances(firsts, seconds).tolist() == expected.tolist()
    assert edit_distances(firsts, seconds, 700).tolist() == expected.clip(max=701).tolist()
    monkeypatch.setattr(distances, "_BATCH_LETTERS", 9000)
    as_bytes = (each.encode() for each in firsts)
    assert edit_distances(as_bytes, seconds).tolist() == expected.tolist()

    rows, columns = firsts[:14], seconds[:37]
    assert distance_matrix(rows, columns).tolist() == matrix_of(rows, columns)
    assert distance_matrix(columns, rows).tolist() == matrix_of(columns, rows)
    assert distance_matrix(firsts).tolist() == matrix_of(firsts, firsts)
    assert distance_matrix(rows, None, 9).tolist() == np.clip(matrix_of(rows, rows), 0, 10).tolist()


@pytest.mark.full
@pytest.mark.large
@pytest.mark.parametrize("size", [20, 400])
def test_alphabets(backend, size):
    alphabet = [chr(0x41 + letter) for letter in range(size)]
    rows = [pairs.text(length, length, alphabet) for length in range(0, 200, 5)]
    assert distance_matrix(rows).tolist() == matrix_of(rows, rows)


def test_many_pairs_take_few_launches():
    reads = [pairs.text(150, seed) for seed in range(50)] * 200
    with pt.profile() as profile:
        found = edit_distances(reads, reads[::-1])
    assert found[:50].tolist() == list(map(Levenshtein.distance, reads[:50], reads[::-1]))
    assert sum(each.count for each in profile.totals().values()) <= 4


def test_empty_and_bad_lists():
    assert distance_matrix([], ["A", "C"]).shape == (0, 2)
    assert distance_matrix(["A"], []).shape == (1, 0)
    assert distance_matrix([]).shape == (0, 0)
    assert edit_distances([], []).shape == (0,)
    assert edit_distances(np.array([[1, 2], [3, 4]]), [[1], [4, 3]]).tolist() == [1, 2]
    with pytest.raises(pt.ArgumentError, match="must pair up, but have 1 and 2 items"):
        edit_distances(["A"], ["A", "C"])
    with pytest.raises(pt.ArgumentError, match="rows is a list of sequences, not one str"):
        distance_matrix("ACGT")
    with pytest.raises(pt.ArgumentError, match="a sequence is a str"):
        edit_distances(["A", None], ["A", "C"])


@pytest.mark.large
@pytest.mark.parametrize("longest", [20, 32, 33, 150])
def test_a_matrix_of_many_short_strings(backend, longest):
    chance = random.Random(longest)
    rows = [pairs.text(chance.randint(0, longest), seed) for seed in range(150)]
    alike = [pairs.text(longest, seed, "ACGT\0\xff") for seed in range(131)]
    assert distance_matrix(rows).tolist() == matrix_of(rows, rows)
    for a, b in ((rows, alike), (alike, rows), (rows[:3], alike), (alike, rows[:1])):
        assert distance_matrix(a, b).tolist() == matrix_of(a, b)
    near = [pairs.edited(alike[n // 40], n % 7 * (n % 11), n) for n in range(130)]
    assert distance_matrix(near).tolist() == matrix_of(near, near)
    assert (
        distance_matrix(near, rows, 30).tolist() == np.clip(matrix_of(near, rows), 0, 31).tolist()
    )
    wide = [each + chr(0x400 + n) + chr(0x800 + n) for n, each in enumerate(rows)]
    assert distance_matrix(wide).tolist() == matrix_of(wide, wide)


def test_alignments_by_the_textbook(backend):
    cases = pairs.tiny_pairs()
    expected = [(pairs.edit_table(a, b)[-1][-1], pairs.textbook_cigar(a, b)) for a, b in cases]
    assert alignments(*zip(*cases, strict=True)) == expected


@pytest.mark.large
def test_alignments_are_those_of_align(backend):
    cases = [
        *pairs.pairs_around([8, 64, 150, 1024, 3000], seed=6),
        ("", "A" * 1100),
        ("C" * 1100, ""),
    ]
    by_halving = [align(a, b, progress=lambda *_: None) for a, b in cases]
    assert [each.distance for each in by_halving] == [Levenshtein.distance(*each) for each in cases]
    assert [align(a, b) for a, b in cases] == by_halving
    assert alignments(*zip(*cases, strict=True)) == by_halving
    assert alignments([], []) == []
