"""Every function takes the records of Biopython and ours, and lists of words where they suit."""

import numpy as np
import pytest

import portable as pt
from portable import algorithms as al
from support import optional

MutableSeq = optional("Bio.Seq", "MutableSeq")
Seq = optional("Bio.Seq", "Seq")
SeqRecord = optional("Bio.SeqRecord", "SeqRecord")

A, B = "GATTACAGG", "GCATACG"
CALLS = {
    "edit_distance": al.edit_distance,
    "align": al.align,
    "lcs": lambda a, b: "".join(al.lcs(a, b)),
    "lcs_length": al.lcs_length,
    "gap_alignment": lambda a, b: al.gap_alignment(
        a, b, abs, lambda x, y: (x != y) * (1 + (x == "A"))
    ),
    "affine_alignment": lambda a, b: al.affine_alignment(a, b, matrix="BLOSUM62"),
    "affine_scores": lambda a, b: al.affine_scores([a], [b]).tolist(),
    "alignments": lambda a, b: al.alignments([a], [b]),
    "edit_distances": lambda a, b: al.edit_distances([a], [b]).tolist(),
    "distance_matrix": lambda a, b: al.distance_matrix([a, b]).tolist(),
    "find_matches": lambda a, b: al.find_matches(b, a, 3),
    "multiple_lcs": lambda a, b: "".join(al.multiple_lcs([a, b]).sequence),
    "pattern_frequencies": lambda a, _: al.pattern_frequencies(a, 1).tolist(),
}
RECORDS = [Seq, MutableSeq, lambda text: SeqRecord(Seq(text)), lambda text: al.Record("x", text)]


@pytest.mark.parametrize("name", CALLS)
def test_the_result_is_that_of_the_string(name):
    expected = CALLS[name](A, B)
    for form in (*RECORDS, list, lambda text: np.array(list(text))):
        assert CALLS[name](form(A), form(B)) == CALLS[name](form(A), B) == expected


def test_counting_records():
    for form in RECORDS:
        assert al.count_kmers(form(A), 3)[form("ATT")] == 1
        assert al.count_kmers([form(A), form(B)], 3).total == 12
        with pytest.raises(pt.ArgumentError, match="a list of sequences, not one"):
            al.distance_matrix(form(A))
    with pytest.raises(pt.ArgumentError, match="letters are undefined"):
        al.edit_distance(Seq(None, 5), A)


def test_words():
    a, b = (
        ["the", "cat", "sat", "on", "the", "mat"],
        ["the", "dog", "sat", "on", "a", "mat", "today"],
    )
    assert (al.edit_distance(a, b), al.lcs(a, b)) == (3, ["the", "sat", "on", "mat"])
    assert al.improve([a, b], ["sat"]).sequence == al.lcs(a, b)
    assert al.edit_distance(a, []) == 6
