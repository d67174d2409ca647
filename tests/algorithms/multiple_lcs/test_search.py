"""What holds for every method."""

import csv

import numpy as np
import pytest

import portable as pt
from portable.algorithms import lcs_length, multiple_lcs
from portable.algorithms.multiple_lcs import beam, incumbent
from portable.algorithms.multiple_lcs.reading import read_strings
from portable.perf.oracles import many_strings
from support import real_data
from support.many import is_common, random_strings, relatives

QUICK = {
    "beam": {"width": 700},
    "aco": {"ants": 5, "iterations": 12, "colonies": 2, "exchange_every": 5, "local_search": True},
    "ga": {"population": 300, "generations": 6},
    "hga": {"population": 40, "generations": 4},
}


@pytest.mark.large
@pytest.mark.parametrize("method", QUICK)
def test_a_seed_gives_one_answer_everywhere(backend, method):
    for strings in (random_strings(18, 130), relatives(4, 130)):
        strings[0] = strings[0].replace(b"AC", b"ANC")  # a letter that the others lack
        expected = multiple_lcs(strings, method, 9, backend="numba", **QUICK[method])
        assert is_common(expected.sequence, strings)
        for threads in (None, 1):
            with pt.use(backend, threads):
                assert multiple_lcs(strings, method, 9, **QUICK[method]) == expected


@pytest.mark.full
@pytest.mark.parametrize("method", QUICK)
def test_small_searches_agree_on_the_simulated_devices(backend, method):
    sizes = {"beam": {"width": 5}, "aco": {"ants": 2, "iterations": 4}}
    options = QUICK[method] | sizes.get(method, {"population": 6})
    strings = random_strings(4, 26, b"ABCDEF")
    expected = multiple_lcs(strings, method, backend="numba", **options)
    assert multiple_lcs(strings, method, **options) == expected


@pytest.mark.parametrize("method", QUICK)
def test_trivial_inputs(method):
    cases = [
        (["GATTACA"], "GATTACA"),
        ([""], ""),
        (["ACGT", "", "ACGT"], ""),
        (["AB", "BC", "CA"], ""),
        (["ACGT"] * 3, "ACGT"),
        (["xAC", "AyC", "ACz"], "AC"),
        (["aC", "AC", "Ca"], "C"),
    ]
    for strings, expected in cases:
        result = multiple_lcs(strings, method)
        assert (result.sequence, result.history, result.optimal) == (
            expected,
            [len(expected)],
            True,
        )
    a, b = random_strings(2, 900)
    assert multiple_lcs([a, b], method).length == lcs_length(a, b)


def test_the_answer_is_of_the_first_strings_kind():
    words = ["домой", "модом", "одомм"]
    assert multiple_lcs(iter(words)).sequence == "дом"
    arrays = [np.array([ord(each) for each in word]) * -(2**40) for word in words]
    assert multiple_lcs(arrays).sequence.tolist() == arrays[0][:3].tolist()
    assert multiple_lcs([bytearray(b"\xff\0A"), "A\xff\0", [255, 65, 0]]).sequence == b"\xff\0"
    huge = [np.array([2**63 + 1, 2**62 + 1, 5], np.uint64), np.array([2**62, 5]), [2**62 + 1, 5]]
    assert multiple_lcs(huge).sequence.tolist() == [5]


@pytest.mark.full
@pytest.mark.parametrize("method", QUICK)
def test_large_alphabets_and_long_strings(method):
    generator = np.random.default_rng(0)
    orders = [generator.permutation(300) for _ in range(3)]
    own = QUICK[method] | {"local_search": True} if method == "ga" else QUICK[method]
    assert multiple_lcs(orders, method, **own).length >= 3
    strings = [b"AC" * 9 + b"G" * 70_000 + b"T", b"CA" * 9 + b"GT", b"ACGAACCT"]
    result = multiple_lcs(strings, method, **QUICK[method])
    assert result.length == many_strings.longest_length(strings) or method in ("aco", "ga")


@pytest.mark.parametrize("method", QUICK)
def test_ctrl_c_gives_the_best_so_far(method):
    seen = []

    def progress(done, total, best):
        seen.append(best)
        if best and seen.count(0) + 3 == len(seen):
            raise KeyboardInterrupt

    strings = random_strings(6, 400)
    result = multiple_lcs(strings, method, progress=progress)
    assert result.stopped == "interrupt"
    assert result.history[-1] == result.length >= max(seen) > 0
    assert is_common(result.sequence, strings)


@pytest.fixture
def ticking_clock(monkeypatch):
    """Each look at the clock takes a hundredth of a second."""
    ticks = iter(range(10**9))
    monkeypatch.setattr(incumbent.Incumbent, "elapsed", lambda _: next(ticks) / 100)


@pytest.mark.parametrize("method", QUICK)
def test_a_time_limit_of_nothing_still_gives_an_answer(method, ticking_clock):
    result = multiple_lcs(random_strings(6, 400), method, time_limit=0)
    assert (result.stopped, len(result.history)) == ("time limit", 1)
    assert result.length > (10 if method == "ga" else 120)


def test_beam_search_uses_its_time_from_both_ends(ticking_clock, monkeypatch):
    passes, grow = [], beam.Beam.grow

    def noted(self, check):
        passes.append((self.width, self.instance.strings[0].tolist()))
        grow(self, check)

    monkeypatch.setattr(beam.Beam, "grow", noted)
    strings = random_strings(8, 120)
    assert multiple_lcs(strings, time_limit=0.7).stopped == "time limit"
    assert max(passes)[0] > 1000
    assert passes[0][1][::-1] in [letters for _, letters in passes]


def test_a_wrong_answer_is_never_returned(monkeypatch):
    monkeypatch.setattr(beam.Beam, "letters", lambda _: np.zeros(15, np.uint16))
    with pytest.raises(pt.BackendError, match="no subsequence of string 0"):
        multiple_lcs(random_strings(3, 20))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"strings": []}, "strings is empty"),
        ({"strings": "ACGT"}, "a list of sequences, not one str"),
        ({"strings": ["A", 1.5]}, "a sequence is a str"),
        ({"strings": [range(9000)] * 3 + [range(8500)]}, "share 8,500 different letters"),
        ({"method": "bees"}, "one of beam, aco, ga, hga"),
        ({"ants": 3}, "'beam' has no option 'ants', only width, guidance"),
        ({"width": 0}, "width must be an integer from 1"),
        ({"width": 2.0}, "width must be an integer"),
        ({"guidance": "luck"}, "guidance must be one of auto"),
        ({"seed": "x"}, "seed must be an integer"),
        ({"time_limit": float("nan")}, "time_limit must be a number"),
        ({"method": "aco", "q0": 0.99}, "q1 must be a number from 0.99 to 1"),
        ({"method": "aco", "tau0": 2}, "tau0 must be a number from 0.01 to 0.99"),
        ({"method": "aco", "preset": "tpu"}, "preset must be one of auto, cpu, gpu"),
        ({"method": "ga", "population": 1}, "population must be an integer from 2"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(pt.ArgumentError, match=cause):
        multiple_lcs(**{"strings": ["AC", "CA", "AAC"], **arguments})


@pytest.mark.full
def test_the_published_instances():
    with real_data("mlcs/published.csv").open() as file:
        rows = list(csv.DictReader(file))
    found = [multiple_lcs(read_strings(real_data(f"mlcs/{row['file']}"))).length for row in rows]
    assert sum(found) >= sum(int(row["best_known_2021"]) for row in rows)
    strings = read_strings(real_data("mlcs/4_10_600.rat"))
    assert multiple_lcs(strings, "aco").length >= float(rows[0]["thesis_aco_mean"]) - 2
