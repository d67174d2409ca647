import random

import numpy as np
import pytest

import portable as pt
from portable.algorithms import find_matches
from portable.algorithms.matching import search
from support import optional, pairs
from support.kmers import reverse_complement

edlib = optional("edlib")


def last_row(pattern, text, fits=str.__eq__):
    """Sellers' recurrence, a row at a time."""
    places, letters = np.arange(len(text) + 1), sorted(set(text))
    row, codes = 0 * places, np.array([*map(letters.index, text)], int)
    for number, x in enumerate(pattern, 1):
        differs = np.array([not fits(x, y) for y in letters], int)[codes]
        row = np.append(number, np.minimum(row[:-1] + differs, row[1:] + 1))
        row = np.minimum.accumulate(row - places) + places
    return row.tolist()


def by_definition(pattern, text, limit, **options):
    """For each local minimum, the ends that share it, and its distance."""
    row, found, fell_at = [*last_row(pattern, text, **options), len(pattern)], [], None
    for end in range(1, len(text) + 1):
        if row[end] != row[end - 1]:
            fell_at = end if row[end] < row[end - 1] else None
        if row[end] == 0:
            found.append(([end], 0))
        elif row[end] <= limit and fell_at and row[end + 1] > row[end]:
            found.append((range(fell_at, end + 1), row[end]))
    return found


def assert_ends(found, expected):
    for (end, distance), (ends, least) in zip(sorted(found), expected, strict=True):
        assert (end in ends, distance) == (True, least)


def check(pattern, text, limit):
    found = find_matches(pattern, text, limit)
    assert found == sorted(found)
    assert_ends([match[1:3] for match in found], by_definition(pattern, text, limit))
    for start, end, distance, _, cigar in found:
        assert start >= 0
        assert pairs.replay(pattern, text[start:end], cigar) == distance
    return found


def test_small_texts_by_the_textbook(backend):
    assert len(check("AAA", "CAAAAAGAAC", 1)) == 3
    pattern = pairs.text(40, 1)
    assert check(pattern, "GG" + pairs.edited(pattern, 3, 2) + "T", 5)
    assert check("ACGT", "", 9) == []


@pytest.mark.large
@pytest.mark.parametrize("length", [1, 5, 31, 32, 33, 64, 65, 150, 700])
def test_planted_and_chance_matches(backend, length, monkeypatch):
    chance, pattern = random.Random(length), pairs.text(length, length)
    pieces = [pairs.edited(pattern, chance.randint(0, length // 3), seed) for seed in range(12)]
    text = pattern[2:] + "".join(pairs.text(chance.randint(0, 700), each) + each for each in pieces)
    monkeypatch.setattr(search, "_FRONT_CELLS", 5000)
    for limit in (
        0,
        length // 10,
        length // 4,
        *([length // 2, length + 5] if length < 200 else [300]),
    ):
        found, peer = check(pattern, text, limit), edlib.align(pattern, text, "HW", k=limit)
        assert min((each.distance for each in found), default=-1) == peer["editDistance"]


def test_runs_of_equal_distances_across_chunks():
    assert len(check("AAAAC", "G" + "A" * 3000 + "G", 1)) == 1
    assert len(check("AAAA", "A" * 1000, 2)) == 997


def test_both_strands_and_iupac():
    pattern, text = "ACRYNGGT", pairs.text(3000, 1) + "N" * 20
    sets = {"R": "AG", "Y": "CT", "N": "ACGTN"}
    found = find_matches(pattern.lower(), text.replace("T", "u"), 1, both_strands=True, iupac=True)
    forward = [(end, distance) for _, end, distance, strand, _ in found if strand == "+"]
    back = [(len(text) - at, distance) for at, _, distance, strand, _ in found if strand == "-"]
    for ends, letters in ((forward, text), (back, "N" * 20 + reverse_complement(text[:-20]))):
        assert ends
        assert_ends(ends, by_definition(pattern, letters, 1, fits=lambda x, y: y in sets.get(x, x)))
    piece = text[100:130]
    assert find_matches(reverse_complement(piece), text, 2, True) == [(100, 130, 0, "-", "30=")]
    assert find_matches(piece.lower(), text, 2) == []


@pytest.mark.full_on("oclgrind")
def test_of_equal_ends_the_one_nearest_in_length_is_given(backend):
    assert find_matches("ACCGTTGACA", "GGGACCGTTGACTAGG", 1) == [(3, 13, 1, "+", "9=1X")]
    for seed in range(20):
        pattern, text = pairs.text(6, seed), pairs.text(40, 100 + seed)
        found = sorted(find_matches(pattern, text, 2), key=lambda match: match.end)
        for match, (ends, least) in zip(found, by_definition(pattern, text, 2), strict=True):
            lengths = [
                end - start
                for end in ends[-2 * least - 1 :]
                for start in range(end)
                if edlib.align(pattern, text[start:end])["editDistance"] == least
            ]
            assert abs(match.end - match.start - 6) == min(abs(n - 6) for n in lengths)


@pytest.mark.full_on("debug", "oclgrind")
def test_either_strand_has_the_same_sites(backend):
    cases = [("TCGATGTGGGACCTTCCGGG", "CCTGTCATGATGTGGGACCTTCCGGGTTT")]
    cases += [(pairs.text(7, seed), pairs.text(200, 50 + seed)) for seed in range(5)]
    for pattern, text in cases:
        found, size = find_matches(pattern, text, 2, True), len(text)
        mirrored = find_matches(pattern, reverse_complement(text), 2, True)
        assert found
        assert [match[:4] for match in found] == sorted(
            (size - end, size - start, distance, "+-"[strand == "+"])
            for start, end, distance, strand, _ in mirrored
        )
        for start, end, distance, strand, cigar in found:
            letters = pattern if strand == "+" else reverse_complement(pattern)
            assert pairs.replay(letters, text[start:end], cigar) == distance


def test_any_alphabet():
    assert find_matches("дом", "мой том", 1) == [(4, 7, 1, "+", "1X2=")]
    assert find_matches(["to", "be"], ["not", "to", "be"], 0) == [(1, 3, 0, "+", "2=")]
    assert find_matches([900, 901, 5], np.arange(1000), 1) == [(900, 903, 1, "+", "2=1X")]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("", "ACGT", 1), "the pattern is empty"),
        (("AC", "ACGT", -1), "max_distance must be an integer"),
        (("AC", "ACGT", None), "max_distance must be an integer"),
        (("AE", "ACGT", 1, True), "both strands needs DNA, and 'E' is no IUPAC letter"),
        ((["a"], ["a"], 1, False, True), "not for lists of words"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(pt.ArgumentError, match=cause):
        find_matches(*arguments)
