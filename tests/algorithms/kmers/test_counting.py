import collections
import pickle

import numpy as np
import pytest

import portable as pt
from portable.algorithms import Record, count_kmers, read_sequences
from portable.algorithms.kmers import hashing, summary
from portable.algorithms.kmers.budget import Budget
from portable.algorithms.kmers.counter import Counter
from portable.algorithms.kmers.keys import Kind
from support import real_data
from support.kmers import awkward, by_definition, dna, most_common, reverse_complement

ROOMY = Budget(10, batch=10**6, resident=10**6, folded=0, group=10**6, largest_group=10**6)


def check(sequences, k, canonical):
    counts, (expected, skipped) = (f(sequences, k, canonical) for f in (count_kmers, by_definition))
    assert counts.most_common() == most_common(expected), (k, canonical)
    totals = len(expected), sum(expected.values()), skipped
    assert (counts.distinct, counts.total, counts.skipped) == totals
    assert [*counts.histogram().items()] == sorted(collections.Counter(expected.values()).items())
    return counts, expected


def streamed(sequences, k, budget, folder=None):
    """As `by_definition`, and the bytes that were spilled. Tables must come in order."""
    kind, rows = Kind(k, True), []
    letters = "\n".join(sequences).encode("ascii", "replace")
    with Counter(kind, budget, folder) as counter:
        counter.add(letters[at : at + 97] for at in range(0, len(letters), 97))
        for table in counter.tables():
            kmers = kind.spelled(table.keys.numpy())
            rows += sorted(zip(kmers, table.counts.numpy().tolist(), strict=True))
        expected, skipped = by_definition(sequences, k, True)
        assert (rows, counter.skipped) == (list(expected.items()), skipped)
        return counter.spilled_bytes


def test_small_inputs(backend):
    check(awkward(21, 12), 21, True)


@pytest.mark.full_on("oclgrind", "opencl")
@pytest.mark.full_on("ptx")
def test_small_inputs_with_long_keys(backend):
    check(awkward(34, 12), 34, True)


@pytest.mark.large
@pytest.mark.full_on("opencl")
def test_k_around_every_edge(backend):
    for k in (1, 2, 4, 5, 6, 16, 20, 21, 22, 31, 32, 33, 63, 64):
        for canonical in (False, True):
            counts, expected = check(awkward(k, 300), k, canonical)
            assert list(counts.items()) == list(expected.items())


@pytest.mark.full
@pytest.mark.large
@pytest.mark.parametrize("k", [65, 96, 255, 1000, 1024])
def test_long_kmers(backend, k):
    for canonical in (False, True):
        check(awkward(k, 200), k, canonical)
    assert streamed(awkward(k, 900), k, Budget(10, 300, 500, 0, 100, 200))


@pytest.mark.large
def test_known_cases(backend):
    assert dict(count_kmers("A" * 70_000, 4, True)) == {"AAAA": 69_997}
    assert dict(count_kmers("GGATCC", 6, canonical=True)) == {"GGATCC": 1}
    spoiled = count_kmers("ACGNACG", 3, True)
    assert (spoiled.most_common(), spoiled.skipped) == ([("ACG", 2)], 3)
    for nothing in (["AC", "GT"], "AC", "", []):
        counts = count_kmers(nothing, 3, True)
        assert (counts.total, counts.skipped, counts.most_common(5), counts["AAA"]) == (0, 0, [], 0)


def test_every_byte_is_told_apart():
    counts = count_kmers(bytes(range(256)), 1)
    assert (dict(counts), counts.skipped) == ({"A": 2, "C": 2, "G": 2, "T": 4}, 246)


def test_kinds_of_input():
    text, codes = "ACGTTGCA", np.frombuffer(b"ACGTTGCA", np.uint8)
    for one in (text.encode(), bytearray(codes), codes, codes.tolist(), Record("ACGT", text)):
        assert dict(count_kmers(one, 3)) == by_definition([text], 3)[0]
    for two in ((text, codes), iter([text, text]), np.stack([codes, codes]), np.array([text] * 2)):
        assert dict(count_kmers(two, 3)) == by_definition([text] * 2, 3)[0]
    assert count_kmers(codes + np.int64(256), 3).total == 0


def test_looking_up():
    counts = pickle.loads(pickle.dumps(count_kmers(["AACGT", "AAC", "AAA"], 3, canonical=True)))
    assert [counts[each] for each in ("AAC", "guu", b"TTT", "CCC", "ANA")] == [2, 2, 1, 0, 0]
    assert ("ACG" in counts, "AC" in counts, "TTA" in counts) == (True, False, False)
    assert (list(counts), counts.most_common(0)) == (["AAA", "AAC", "ACG"], [])
    with pytest.raises(pt.ArgumentError, match="have 3 letters, not 2"):
        counts["AC"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(("AC", 0), "k must be"), (("AC", 1025), "k must be"), ((None, 1), "a sequence is")],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(pt.ArgumentError, match=cause):
        count_kmers(*arguments)


@pytest.mark.parametrize("k", [21, 34])
@pytest.mark.not_on("debug", "oclgrind", reason="takes a simulator minutes")
@pytest.mark.full_on("ptx")
def test_batches_and_memory_change_nothing(backend, k, tmp_path):
    sequences = [*awkward(k, 300), "AC" * 400, *[dna(100, 5)] * 12]
    assert not streamed(sequences, k, ROOMY._replace(batch=333, group=200))
    assert not streamed(sequences, k, Budget(10, 250, 700, 1000, 100, 300))  # it folds
    assert streamed(sequences, k, Budget(10, 250, 700, 0, 100, 300), tmp_path)
    assert streamed([*sequences, dna(2000)], k, Budget(10, 250, 700, 1000, 100, 300))  # both
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("k", [21, 34])
@pytest.mark.full_on("oclgrind", "opencl", "debug")
def test_a_bucket_with_more_keys_than_fit(backend, k):
    sequences = ["AAAAAAC" + dna(k - 8, seed % 14) + "C" for seed in range(20)] + ["A" * (k + 300)]
    assert streamed(sequences, k, Budget(10, 400, 10, 0, 16, 24))


def test_a_large_device_does_not_take_small_buckets_one_at_a_time():
    with Counter(Kind(21, True), ROOMY._replace(group=20_000)) as counter:
        counter._hasher.teams = 528
        counter.add([b"\n".join([dna(150).encode()] * 60)])
        assert [len(table) for table in counter.tables()] == [130]


@pytest.mark.large
def test_finer_buckets_and_thread_counts(backend):
    sequences = [dna(3000), *("AAAAAC" + dna(15, seed) for seed in range(300))]
    for threads in (1, 2):
        with pt.use(threads=threads):
            assert streamed(sequences, 21, Budget(12, 1000, 1000, 0, 40, 100))


@pytest.mark.large
def test_tables_that_are_too_small_grow(backend, monkeypatch):
    monkeypatch.setattr(hashing, "_FEWEST_SLOTS", 2)
    streamed([dna(20_000, letters="AC")], 21, ROOMY)


@pytest.mark.large
def test_counts_beyond_32_bits(backend):
    kind = Kind(21, True)
    with Counter(kind, Budget(10, 100, 100, 10, 100, 100)) as counter:
        counter.add([b"A" * 220])
        counter._folded.counts.fill(2**40)  # as if far more than the first 100 had been read
        gathered = summary.Summary(kind, 1)
        for table in counter.tables():
            gathered.add(table)
            assert b"".join(table.lines(21)) == b"A" * 21 + b"\t%d\n" % (2**40 + 100)
    assert gathered.histogram() == {2**40 + 100: 1}


@pytest.mark.parametrize("few", [4, 10**6])
def test_the_top_across_tables(monkeypatch, few):
    monkeypatch.setattr(summary, "_FEW", few)
    monkeypatch.setattr(summary, "_BINS", 8)
    text, kind = dna(4000, letters="ACGTTT") + "GC" * 40, Kind(6, False)
    expected = by_definition([text], 6)[0]
    for top, min_count in ((0, 1), (1, 1), (30, 1), (900, 1), (900, 4), (5000, 12)):
        gathered = summary.Summary(kind, top, min_count)
        with Counter(kind, ROOMY._replace(group=300)) as counter:
            counter.add([text.encode()])
            for table in counter.tables():
                gathered.add(table)
        best = most_common(expected, top)
        assert gathered.most_common() == [each for each in best if each[1] >= min_count]
        assert gathered.histogram() == collections.Counter(expected.values())


@pytest.mark.large
@pytest.mark.full_on("opencl")
def test_real_dna(backend):
    records = read_sequences(real_data("dna/s474449.txt"))
    counts = count_kmers(records, 12, True)
    assert dict(counts.most_common()) == by_definition([records[0].sequence], 12, True)[0]
    assert counts["CTGTGAGTTGAA"] == counts[reverse_complement("CTGTGAGTTGAA")] >= 1927


def test_known_figures_of_real_dna():
    records = read_sequences(real_data("dna/s474449.txt"))
    short, long = count_kmers(records, 12), count_kmers(records, 64)
    assert (short.distinct, short.most_common(1)) == (25_274, [("CTGTGAGTTGAA", 1927)])
    assert (long.distinct, long.most_common(1)[0][1]) == (214_165, 202)
