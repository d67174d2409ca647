import random

import numpy as np
import pytest

import portable as pt
from portable.algorithms import align, edit_distance
from portable.algorithms.pairwise import paths, schedule, search, throttle, ukkonen
from portable.algorithms.pairwise.distance import METHODS
from support import optional, pairs
from support.pairs import edited, replay, text

Levenshtein = optional("rapidfuzz.distance", "Levenshtein")


@pytest.mark.full_on("oclgrind", "ptx-oldest")
def test_small_pairs_by_the_textbook(backend, monkeypatch):
    """With sizes so small that fronts are shared, bands widen and paths are cut."""
    monkeypatch.setattr(ukkonen, "_SHORTEST_SHARE", 8)
    monkeypatch.setattr(search, "_NARROWEST_BAND", 2)
    monkeypatch.setattr(paths, "_LEAF_CELLS", 64)
    for a, b in pairs.tiny_pairs():
        distance = pairs.edit_table(a, b)[-1][-1]
        for method in METHODS:
            assert edit_distance(a, b, method, block_size=40) == distance, (method, a, b)
        for progress in (None, lambda *_: None):  # which keeps a short pair from the direct path
            assert edit_distance(a, b, progress=progress) == distance
            assert align(a, b, progress=progress) == (distance, pairs.textbook_cigar(a, b))
    a = text(1030, 4)
    b = a[:300] + a[320:] + "ACGTTGCA"  # the band crosses two groups of words, in four blocks
    assert edit_distance(a, b, "bitparallel", 40, block_size=512) == Levenshtein.distance(a, b)


@pytest.mark.large
def test_word_block_and_band_edges(backend):
    generator = random.Random(0)
    for a, b in pairs.pairs_around([8, 64, 128, 512, 1024, 2048, 4096], seed=1):
        distance = Levenshtein.distance(a, b)
        for method in METHODS:
            side = generator.choice([None, 64, 512, 1000, 1024])
            assert edit_distance(a, b, method, block_size=side) == distance, (method, len(a), side)
        for limit in (0, distance // 2, max(distance - 1, 0), distance, distance + 1, 10**30):
            method = generator.choice(METHODS)
            assert edit_distance(a, b, method, limit) == min(distance, limit + 1), (method, limit)
        found = align(a, b)
        assert found.distance == replay(a, b, found.cigar) == distance


@pytest.mark.large
def test_whole_pieces_of_cells(backend):
    a, b = text(2100, 1), text(8300, 2)
    assert edit_distance(a, b, "dp", block_size=8192) == Levenshtein.distance(a, b)


@pytest.mark.large
def test_the_alignment_does_not_depend_on_cuts_or_threads(backend, monkeypatch):
    cases = [*pairs.pairs_around([64, 150], seed=2, alphabet="AC"), ("A" * 300, "A" * 170)]
    expected = [pairs.textbook_cigar(a, b) for a, b in cases]
    for cells, threads in ((1 << 16, None), (32, 1), (400, None)):
        monkeypatch.setattr(paths, "_LEAF_CELLS", cells)
        with pt.use(threads=threads):
            assert [align(a, b).cigar for a, b in cases] == expected


@pytest.mark.large
@pytest.mark.not_on("opencl-gpu", reason="PoCL takes minutes over a GPU's barriers at this size")
def test_long_sequences_across_pieces_and_launches(backend, monkeypatch):
    for module in (throttle, schedule, ukkonen):
        monkeypatch.setattr(module, "LAUNCH_TIME", 1e5)
    a = text(40_000, 5)
    dotted = "".join("A" if n % 997 else "C" for n in range(40_000))
    cases = [
        (a, edited(a, 700, 6)),
        (a, edited(a[3000:], 2500, 7) + text(3100, 8)),
        (a, text(70, 9)),
        ("A" * 40_000, dotted),  # a front is given up here
    ]
    for a, b in cases:
        distance, reports = Levenshtein.distance(a, b, score_hint=64), []
        for method in METHODS[:3]:
            assert edit_distance(b, a, method) == distance, method
        found = align(a, b, progress=lambda *counts: reports.append(counts))  # noqa: B023
        assert found.distance == replay(a, b, found.cigar) == distance
        assert reports == sorted(reports)
        assert all(0 < done <= total for done, total in reports)
        assert reports[-1][0] == reports[-1][1]


def check_alphabet(size):
    alphabet = [chr(0x41 + 7 * letter) for letter in range(size)]
    for a, b in pairs.pairs_around([64, 3 * size], seed=size, alphabet=alphabet):
        if len(set(a + b)) > 256 or size < 400:  # one build is enough
            distance = Levenshtein.distance(a, b)
            assert [edit_distance(a, b, method) for method in METHODS[:3]] == [distance] * 3
            assert replay(a, b, align(a, b).cigar) == distance


def test_more_letters_than_a_byte_holds():
    check_alphabet(400)


@pytest.mark.full
@pytest.mark.large
@pytest.mark.parametrize("size", [5, 20, 200, 400, 5000])
@pytest.mark.not_on("opencl-gpu", reason="PoCL takes minutes over a GPU's barriers at this size")
def test_alphabets(backend, size):
    check_alphabet(size)


@pytest.mark.large
@pytest.mark.not_on("opencl-gpu", reason="PoCL takes minutes over a GPU's barriers at this size")
@pytest.mark.full_on("opencl")
def test_real_pairs(backend):
    for a, b, distance, _ in pairs.real_pairs():
        methods = (
            ["auto", "bitparallel"] + ["ukkonen"] * (distance < 4000) + ["dp"] * (len(a) < 20_000)
        )
        assert {edit_distance(a, b, method) for method in methods} == {distance}
        found = align(a, b)
        assert found.distance == replay(a, b, found.cigar) == distance


@pytest.mark.full
@pytest.mark.large
@pytest.mark.not_on("opencl-gpu", reason="PoCL takes minutes over a GPU's barriers at this size")
def test_real_pairs_by_the_slow_methods(backend):
    for a, b, distance, _ in pairs.real_pairs():
        assert edit_distance(a, b, "ukkonen") == distance
        assert len(a) > 10**5 or edit_distance(a, b, "dp") == distance


@pytest.mark.parametrize("method", METHODS)
def test_letters_are_taken_as_given(method):
    top = 2**64 - 1
    cases = [
        ("дом", "том", 1),
        ("a\U0001f600\ud800", "a\U0001f601\ud800", 1),
        ("acgt", "ACGT", 4),
        ("\0\0", "\0", 1),
        (b"\xff\x00", bytearray(b"\xfe\x00"), 1),
        ("AC", [65, 67], 0),
        ([], (1, 2), 2),
        (np.array([256, -1, 2**40]), np.array([0, 255, 2**40]), 2),
        (np.array([top, top - 1], np.uint64), np.array([-1, -2]), 2),
        (np.arange(10, dtype=">i2")[::-2], [9, 7, 5, 3], 1),
    ]
    assert [edit_distance(a, b, method) for a, b, _ in cases] == [each[2] for each in cases]
    assert edit_distance("", "ACGTA", method, max_distance=2) == 3


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("A", "C", "quick"), {}, "method must be one of auto, .* not 'quick'"),
        (("A", "C"), {"max_distance": -1}, "max_distance must be an integer from 0 up"),
        (("A", "C"), {"max_distance": 1.5}, "max_distance must be an integer"),
        (("A", "C", "dp"), {"block_size": 0}, "block_size must be an integer from 1 up"),
        ((None, "C"), {}, "a sequence is a str, bytes, .* NoneType"),
        (([0.5], "C"), {}, "array of integers, not this list of 1-D float64"),
        ((np.zeros((2, 2), int), "C"), {}, "2-D"),
        ((np.broadcast_to(np.uint8(0), 10**9 + 1), "C"), {}, "at most 1,000,000,000 letters"),
    ],
)
def test_bad_arguments(arguments, options, message):
    with pytest.raises(pt.ArgumentError, match=message):
        edit_distance(*arguments, **options)
