import itertools

import pytest

import portable as pt
from portable.algorithms import improve, multiple_lcs
from portable.perf.oracles import many_strings
from support.many import is_common, random_strings


def place_after(string, letters):
    place = 0
    for letter in letters:
        place = string.index(letter, place) + 1
    return place


def by_brute_force(strings, sequence, removal):
    """First improvement from left to right, with every subsequence of the narrowest gap."""
    while True:
        start, before, taken = 0, len(sequence), min(removal, len(sequence))
        while start + taken <= len(sequence):
            head, tail = sequence[:start], sequence[start + taken :]
            gaps = [
                each[place_after(each, head) : len(each) - place_after(each[::-1], tail[::-1])]
                for each in strings
            ]
            narrowest = min(gaps, key=len)
            sizes = range(len(narrowest), taken, -1)
            fillings = (each for size in sizes for each in itertools.combinations(narrowest, size))
            if filling := next((each for each in fillings if is_common(each, gaps)), None):
                sequence = head + bytes(filling) + tail
            else:
                start += 1
        if len(sequence) == before:
            return sequence


def start_for(strings):
    """A poor common subsequence: ACGTACGT and so on, for as long as that fits."""
    places, letters = [0] * len(strings), []
    while places := many_strings.step(strings, places, letter := b"ACGT"[len(letters) % 4]):
        letters.append(letter)
    return bytes(letters)


def test_against_brute_force(backend):
    strings = random_strings(3, 22, seed=1)
    expected = by_brute_force(strings, start_for(strings), 2)
    assert len(expected) > len(start_for(strings))
    assert improve(strings, start_for(strings), remove=2).sequence == expected


@pytest.mark.large
@pytest.mark.parametrize(("count", "length", "removal"), [(3, 40, 3), (4, 300, 1), (150, 70, 0)])
def test_longer_sweeps_against_brute_force(backend, count, length, removal):
    strings = random_strings(count, length, seed=length)
    start = improve(strings, start_for(strings), remove=0, backend="numba").sequence[:-1]
    assert improve(strings, start, remove=removal).sequence == by_brute_force(
        strings, start, removal
    )


@pytest.mark.full_on("oclgrind", "ptx")
def test_a_gap_of_the_full_width_is_solved_exactly(backend):
    first, *others = random_strings(3, 25, seed=2)
    strings = [first[:25], *others]
    assert improve(strings, b"").length == many_strings.longest_length(strings)


def test_any_answer_can_be_improved():
    strings = random_strings(5, 300)
    poor = multiple_lcs(strings, "ga", population=50)
    better = improve(strings, poor)
    assert better.history == [poor.length, better.length]
    assert better.length > 1.2 * poor.length
    assert better.sequence == multiple_lcs(strings, "ga", population=50, local_search=True).sequence
    assert improve(strings, better.sequence).sequence == better.sequence
    assert improve(strings, b"").length > 1.2 * poor.length  # although that gap is far too wide


def test_trivial_and_wrong_input():
    assert improve(["GATTACA"], "TT").sequence == "GATTACA"
    assert improve(["AB", "CD", ""], "").sequence == ""
    with pytest.raises(pt.ArgumentError, match=r"no subsequence of strings\[1\]"):
        improve(["ACGT", "AGCT", "ACGT"], "CG")
    with pytest.raises(pt.ArgumentError, match="remove must be an integer from 0 to 24"):
        improve(["A"], "A", remove=25)
