from collections import Counter

import numpy as np
import pytest

import portable as pt
from portable.algorithms import pattern_frequencies, read_sequences
from portable.algorithms.kmers import frequencies
from support import nvrtc, real_data

methods = pytest.mark.parametrize("method", ["naive", "rabin-karp", "hash3", "sort"])


def by_counting(text, k):
    windows = [tuple(text[at : at + k]) for at in range(len(text) - k + 1)]
    counts = Counter(windows)
    return [counts[window] for window in windows]


def repetitive(rng, length, alphabet="ACGT"):
    """Copies of a unit with a few changes, so that long windows match and nearly match."""
    letters = np.resize(rng.choice(list(alphabet), rng.integers(1, 40)), length)
    letters[rng.integers(0, length, 3)] = alphabet[0]
    return "".join(letters)


@methods
def test_small_texts(backend, method):
    rng = np.random.default_rng(0)
    cases = [("A", 1), ("AC", 2), ("AAAA", 2), ("ACGTACG", 3), ("aAaA", 1), ("домдом", 3)]
    cases += [("TTTACGACGACGT", 4), (repetitive(rng, 140), 2), (repetitive(rng, 60), 17)]
    for text, k in cases[: 7 if backend.interprets else None]:
        assert pattern_frequencies(text, k, method).tolist() == by_counting(text, k), (text, k)
    assert not nvrtc.spills.get(f"launch_{method.replace('-', '_')}")


@methods
@pytest.mark.not_on("oclgrind", "debug", reason="takes a simulator minutes")
@pytest.mark.full_on("ptx")
def test_lengths_around_every_edge(backend, method):
    rng = np.random.default_rng(1)
    for k in [*range(1, 11), 15, 16, 17, 31, 32, 33, 64, 255, 257, 1024]:
        for windows in (rng.choice([1, 3, 4, 127, 128, 129]), rng.integers(200, 400)):
            alphabet = ["AC", "ACGT", "ACDEFGHIKLMNPQRSTVWY"][rng.integers(3)]
            text = repetitive(rng, windows + k - 1, alphabet)
            assert pattern_frequencies(text, k, method).tolist() == by_counting(text, k), (text, k)


@methods
@pytest.mark.large
def test_hash_collisions_are_not_counted(backend, method):
    # Far more pairs of windows than there are hash values.
    text = bytes(np.random.default_rng(2).choice(list(b"AC"), 9000).tolist())
    assert pattern_frequencies(text, 20, method).tolist() == by_counting(text, 20)


@methods
@pytest.mark.full_on("oclgrind", "debug", "ptx")
def test_large_alphabets(backend, method):
    text = np.tile(np.random.default_rng(3).permutation(300) * 2**40 - 7, 2)[:-9]
    for k in (1, 12):
        assert pattern_frequencies(text, k, method).tolist() == by_counting(text.tolist(), k)


@pytest.mark.large
def test_counts_have_no_cap(backend):
    assert set(pattern_frequencies("A" * 70_000, 4).tolist()) == {69_997}


@methods
@pytest.mark.large
@pytest.mark.full_on("opencl")
def test_real_dna(backend, method):
    [record] = read_sequences(real_data("dna/s43794.txt"))
    counts = pattern_frequencies(record.sequence, 12, method)
    assert counts.tolist() == by_counting(record.sequence, 12)
    assert (round((1 / counts).sum()), counts.max()) == (6364, 168)


@pytest.mark.full
@pytest.mark.large
def test_long_real_dna(backend):
    [record] = read_sequences(real_data("dna/s474449.txt"))
    counts = pattern_frequencies(record.sequence, 64)
    assert (round((1 / counts).sum()), counts.max()) == (214_165, 202)


def test_batches_do_not_change_the_result(monkeypatch):
    monkeypatch.setattr(frequencies, "_WORK_PER_LAUNCH", 1)
    text, seen = repetitive(np.random.default_rng(4), 100), []
    with pt.use("numba", threads=1):
        counts = pattern_frequencies(text, 11, "hash3", progress=lambda *pair: seen.append(pair))
    assert counts.tolist() == by_counting(text, 11)
    assert seen == [(done, 90) for done in range(1, 91)]


def test_no_windows():
    for text in ("", "ACG", []):
        np.testing.assert_array_equal(pattern_frequencies(text, 4), np.zeros(0, int), strict=True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("ACGT", 0), "from 1 to 1,024"), (("ACGT", 1025), "from 1 to 1,024"),
        (("ACGT", 2.0), "integer"), (("ACGT", 2, "kmp"), "one of auto, naive"),
        (([0.5], 1), "array of integers"), ((None, 1), "a sequence is"),
    ],
)  # fmt: skip
def test_bad_arguments(arguments, cause):
    with pytest.raises(pt.ArgumentError, match=cause):
        pattern_frequencies(*arguments)
