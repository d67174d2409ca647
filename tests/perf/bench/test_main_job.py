"""The benchmark's kernels and real DNA, as NVIDIA's compiler builds them."""

import pytest

import portable as pt
from portable.algorithms import align, count_kmers, edit_distance, read_sequences
from portable.perf.baselines import hand_written
from portable.perf.cases.suite import built_in
from portable.perf.harness.runner import Variant
from support import real_data
from support.kmers import dna
from support.targets import open_target

CASES = {each.name: each for each in built_in([1e-4], dna(400), 7)}
SMALLER = {"ant-construction": 4, "pheromone-update": 4, "enumeration": 9, "antidiagonal-dp": 300}


@pytest.fixture(params=["ptx", pytest.param("ptx-oldest", marks=pytest.mark.full)])
def gpu(request):
    with pt.use(open_target(request.param)) as backend:
        yield backend


@pytest.mark.full
@pytest.mark.parametrize("name", CASES)
def test_every_case_of_the_benchmark(gpu, name):
    """A case's check is exact, and Numba passes the same one."""
    problem = CASES[name].prepare(SMALLER.get(name, CASES[name].sizes[0]))
    own = problem.run if isinstance(problem.run, dict) else {"layer": problem.run}
    by_hand = problem.by_hand(hand_written(gpu)) if problem.by_hand else {}
    for label, run in [*own.items(), *by_hand.items()]:
        assert Variant(run, problem, gpu).is_right(), label


def letters(name):
    [record] = read_sequences(real_data(name))
    return record.sequence.upper()


def test_the_kmers_of_real_dna(gpu):
    text = letters("dna/s43794.txt")
    counts = count_kmers(text, 12)
    assert (len(counts), counts.most_common(1)) == (6364, [("CTGTGAGTTGAA", 168)])
    assert list(counts.items()) == list(count_kmers(text, 12, backend="numba").items())


def test_the_edit_distance_of_real_dna(gpu):
    a, b = (letters(f"sars-cov-2/{name}.fasta") for name in ("NC_045512.2", "OK016320"))
    assert edit_distance(a, b) == 124
    a, b = letters("dna/MT-human.fa"), letters("dna/MT-orang.fa")
    assert align(a, b) == align(a, b, backend="numba")
