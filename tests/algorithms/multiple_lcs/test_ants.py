import numpy as np
import pytest

import portable as pt
from portable.algorithms import lcs_length, multiple_lcs
from portable.algorithms.multiple_lcs import watchdog
from portable.algorithms.multiple_lcs.ants import AntOptions, Colonies
from portable.perf.oracles import many_strings
from support import assert_same_bits
from support.many import instance_of, is_common, random_strings
from support.targets import open_target


def check_against_the_recurrence(strings, iterations, first=0, **settings):
    """Every ant's walk and every pheromone, in each iteration."""
    options, seed = AntOptions(**settings), 2**63 + 5
    instance, coded = instance_of(strings)
    colonies, starts = Colonies(instance, options, seed, first), instance.first_rows
    pheromones = np.full((options.colonies, len(coded), instance.longest), options.tau0, "f")
    bests = [[] for _ in pheromones]
    for iteration in range(iterations):
        colonies.iterate()
        trails, lengths = colonies.trails.numpy(), colonies.lengths.numpy()
        for colony, tau in enumerate(pheromones):
            paths = []
            for ant in range(options.ants):
                key = seed, (first + colony) << 32 | ant, iteration
                own, path = many_strings.walk(
                    [each.replace(b"\xff", bytes([200 + n])) for n, each in enumerate(coded)],
                    tau,
                    options,
                    key,
                )
                rows = trails[colony, ant, : lengths[colony, ant]]
                assert (rows - starts[own]).tolist() == [places[own] for places in path]
                paths.append(path)
            many_strings.lay(tau, options, colonies.bound, bests[colony], max(paths, key=len))
            bests[colony] = max(bests[colony], *paths, key=len)
        if iteration == 0 and options.exchange_every:
            colonies.exchange()
            letters = [coded[0][places[0] - 1] for places in max(bests, key=len)]
            path = [[0] * len(coded)]
            for letter in letters:
                path.append(many_strings.step(coded, path[-1], letter))
            bests = [max(own, path[1:], key=len) for own in bests]
    for row, string, start in zip(range(len(coded)), coded, starts, strict=False):
        found = colonies.pheromones.numpy()[:, start : start + len(string)]
        assert_same_bits(found, pheromones[:, row, : len(string)])
    assert colonies.history.numpy()[iterations - 1].tolist() == [*map(len, bests)]
    assert len(colonies.letters()) == max(map(len, bests))


def test_colonies_follow_the_recurrence(backend):
    strings = random_strings(3, 14)
    strings[1] = strings[1].replace(b"A", b"NA", 2)  # a letter that the others lack
    settings = {"candidates": 3, "q0": 0.5, "q1": 0.85, "rho": 0.3, "tau_min": 0.2, "tau_max": 0.55}
    check_against_the_recurrence(strings, 3, 7, ants=2, colonies=2, exchange_every=1, **settings)


@pytest.mark.full_on("debug")
def test_more_strings_than_a_team_has_members(backend):
    check_against_the_recurrence(random_strings(35, 30), 2, ants=2, candidates=10, heuristic="eta1")


@pytest.mark.full
def test_other_exponents_and_alphabets(backend):
    strings = random_strings(4, 70, b"ACDEFGHIKL")
    check_against_the_recurrence(strings, 3, ants=3, candidates=12, alpha=2.0, beta=3.5, q0=0.4)


@pytest.mark.large
def test_walks_of_many_steps(backend):
    check_against_the_recurrence(random_strings(5, 400), 3, ants=4, candidates=10)


def test_the_published_defaults():
    windows = {b"ACGT": 10, b"ACDEFGHIKLMNPQRSTVWY": 32}
    for letters, window in windows.items():
        strings = random_strings(3, 300, letters)
        if len(letters) == 4:
            colonies = Colonies(instance_of(strings)[0], AntOptions(), 1)
            pairs = [(0, 1), (0, 2), (1, 2)]
            assert colonies.bound in [lcs_length(strings[a], strings[b]) for a, b in pairs]
        assert AntOptions().window(len(letters)) == window
    assert (AntOptions().sizes(), AntOptions("gpu").sizes()) == ((32, 2000), (3000, 200))
    assert AntOptions("gpu", iterations=7).sizes() == (3000, 7)


def test_a_search_with_every_part():
    strings = random_strings(6, 500)
    options = {"ants": 4, "iterations": 300, "seed": 3}
    alone = multiple_lcs(strings, "aco", **options)
    several = multiple_lcs(strings, "aco", colonies=3, **options)
    hybrid = multiple_lcs(strings, "aco", local_search=True, **options)
    for result in (alone, several, hybrid):
        assert is_common(result.sequence, strings)
        assert result.history == sorted(result.history)
        assert (len(result.history), result.history[-1]) == (300, result.length)
    assert np.all(np.greater_equal(several.history, alone.history))
    assert hybrid.history[:149] == alone.history[:149]
    assert hybrid.history[149] > alone.history[149]
    assert [np.isfinite(row).sum() for row in alone.pheromones] == [*map(len, strings)]
    assert multiple_lcs(strings, "aco", **options | {"seed": 4}).sequence != alone.sequence


def test_3000_ants_on_200_strings_fit_in_100_megabytes(monkeypatch):
    backend, sizes = pt.get_backend("numba"), []
    reserve = backend.reserve
    monkeypatch.setattr(backend, "reserve", lambda size: sizes.append(size) or reserve(size))
    multiple_lcs(random_strings(200, 600), "aco", preset="gpu", iterations=1, backend=backend)
    assert 3000 * 100 < sum(sizes) < 100e6


@pytest.mark.not_on("numba", "opencl", "debug", reason="only a GPU has a watchdog")
@pytest.mark.full_on("oclgrind")
def test_a_gpu_walks_in_short_launches(backend, monkeypatch):
    monkeypatch.setattr(watchdog, "LONGEST_CHAIN", 50)
    monkeypatch.setattr(watchdog, "MOST_READS", 200_000)
    launch, launched = pt.parallel_for, []

    def counted(policy, kernel, *arguments):
        launched.append(kernel.name)
        launch(policy, kernel, *arguments)

    monkeypatch.setattr(pt, "parallel_for", counted)
    check_against_the_recurrence(random_strings(3, 260), 1, ants=3, candidates=3, q0=0.6, q1=0.8)
    assert (launched.count("construct_leg"), launched.count("link_forward")) == (2 * 5, 6)


@pytest.mark.full
@pytest.mark.parametrize(("method", "options"), [("beam", {"width": 4}), ("ga", {})])
def test_short_launches_change_no_answer(monkeypatch, method, options):
    strings = random_strings(4, 90)
    expected = multiple_lcs(strings, method, backend="numba", **options).sequence
    monkeypatch.setattr(watchdog, "LONGEST_CHAIN", 50)
    monkeypatch.setattr(watchdog, "MOST_READS", 100_000)
    found = multiple_lcs(strings, method, backend=open_target("opencl-gpu"), **options)
    assert found.sequence == expected
