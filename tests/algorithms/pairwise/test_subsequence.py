import random

import numpy as np
import pytest

import portable as pt
from portable.algorithms import lcs, lcs_length
from portable.algorithms.pairwise import paths, quadrants
from portable.algorithms.pairwise.subsequence import METHODS
from support import optional, pairs

LCSseq = optional("rapidfuzz.distance", "LCSseq")

pytestmark = pytest.mark.full_on("intel-gpu")  # its builds take minutes


def check(a, b, length, methods, **sizes):
    assert {lcs_length(a, b, method, **sizes) for method in methods} == {length}, sizes
    [sequence] = {lcs(a, b, method, **sizes) for method in methods}
    assert len(sequence) == length
    assert pairs.is_subsequence(sequence, a)
    assert pairs.is_subsequence(sequence, b)
    return sequence


@pytest.mark.full_on("oclgrind", "ptx", "debug")
def test_small_pairs_by_the_textbook(backend, monkeypatch):
    monkeypatch.setattr(quadrants, "_TRACED_SIDE", 40)
    monkeypatch.setattr(paths, "_SMALL_LEAF_CELLS", 3000)
    for a, b in pairs.tiny_pairs():
        expected = pairs.textbook_lcs(a, b)
        assert [lcs(a, b, method, base_size=24, block_size=40) for method in METHODS] == [
            expected
        ] * 4
    assert {lcs_length(a, b, method) for method in METHODS} == {len(expected)}


@pytest.mark.large
def test_the_subsequence_does_not_depend_on_sizes(backend, monkeypatch):
    monkeypatch.setattr(quadrants, "_TRACED_SIDE", 16)
    generator = random.Random(0)
    for a, b in pairs.pairs_around([16, 64], seed=3, alphabet="AC"):
        expected = pairs.textbook_lcs(a, b)
        sizes = {name: generator.choice([1, 2, 7, 16]) for name in ("base_size", "block_size")}
        assert check(a, b, len(expected), METHODS, **sizes) == expected


@pytest.mark.large
def test_word_block_and_band_edges(backend):
    generator = random.Random(0)
    for a, b in pairs.pairs_around([128, 512, 1024, 2048], seed=4):
        sizes = {name: generator.choice([None, 100, 512]) for name in ("base_size", "block_size")}
        check(a, b, LCSseq.similarity(a, b), METHODS, **sizes)


@pytest.mark.large
@pytest.mark.not_on("opencl-gpu", reason="PoCL takes minutes over a GPU's barriers at this size")
@pytest.mark.full_on("opencl")
def test_real_pairs(backend):
    for a, b, _, length in pairs.real_pairs():
        check(a, b, length, METHODS if len(a) < 20_000 else ["auto"])


@pytest.mark.full
@pytest.mark.large
@pytest.mark.not_on("opencl-gpu", reason="PoCL takes minutes over a GPU's barriers at this size")
def test_real_pairs_by_every_method(backend):
    for a, b, _, length in pairs.real_pairs():
        check(a, b, length, METHODS if len(a) < 80_000 else METHODS[:2])


@pytest.mark.full
@pytest.mark.large
@pytest.mark.not_on("opencl-gpu", reason="PoCL takes minutes over a GPU's barriers at this size")
def test_blocks_beyond_fast_scratch_and_a_wide_alphabet(backend):
    alphabet = [chr(0x400 + letter) for letter in range(300)]
    a, b = pairs.text(20_000, 1, alphabet), pairs.text(3000, 2, alphabet)
    check(a, b, LCSseq.similarity(a, b), METHODS, base_size=10**9, block_size=10**20)


@pytest.mark.parametrize("method", METHODS)
def test_the_result_is_of_the_first_arguments_kind(method):
    assert lcs("дом\ud800", "том\ud800", method) == "ом\ud800"
    assert lcs(b"\xffAC", "AGC", method) == b"AC"
    found = lcs(np.array([-5, 2**40, 7]), [2**40, 7, -5], method)
    np.testing.assert_array_equal(found, np.array([2**40, 7]), strict=True)
    with pytest.raises(pt.ArgumentError, match="base_size must be an integer from 1 up"):
        lcs("A", "A", method, base_size=0)
