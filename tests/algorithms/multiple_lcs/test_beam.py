import itertools
import math
import statistics

import numpy as np
import pytest

import portable as pt
from portable.algorithms import Alignment, lcs, multiple_lcs
from portable.algorithms.multiple_lcs import related
from portable.algorithms.multiple_lcs.beam import Beam
from portable.algorithms.multiple_lcs.passes import GUIDES
from portable.perf.oracles import many_strings
from support.many import instance_of, is_common, random_strings, relatives


def levels_of(instance, guide, width, count):
    """For each level: its nodes' positions, their candidates' costs, and the chosen candidates."""
    beam = Beam(instance, guide, width)
    for level in range(count):
        *costing, tally, cut, select, advance = beam.rounds[level % 2]
        size = int(beam.sizes[0])
        places = (beam.rows[level % 2].numpy()[:, :size].T - instance.first_rows[:-1]).tolist()
        for launch in costing:
            launch()
        costs = beam.costs.numpy()[: size * instance.lanes].reshape(size, instance.lanes)
        for launch in (tally, cut, select, advance):
            launch()
        yield places, costs, beam.trail[level].numpy()[: int(beam.sizes[0])]


def check_levels(strings, width, count, guidance="suffix"):
    instance, coded = instance_of(strings)
    guide, dropped = GUIDES[guidance](instance, lambda: None), set()
    expected, elite = [[0] * len(coded)], []
    for places, costs, chosen in levels_of(instance, guide, width, count):
        assert places == expected
        for node, own in enumerate(places):
            children = [many_strings.step(coded, own, letter) for letter in range(instance.lanes)]
            alive = np.isfinite(costs[node]).tolist()
            is_duplicate = own in places[:node]
            if is_duplicate or any(dominates(places[each], own) for each in elite):
                dropped.add("duplicate" if is_duplicate else "dominated")
                assert not any(alive)
            elif any(alive) or not any(dominates(other, own) for other in places):
                assert alive == [child is not None for child in children]
        flat = costs.ravel()
        assert len(chosen) == min(width, np.isfinite(flat).sum())
        assert chosen.tolist() == sorted(set(chosen.tolist()))
        if len(chosen):  # costs are compared in bins, of an eighth of their distance from the best
            left_out = np.delete(flat, chosen).min(initial=np.inf)
            assert flat[chosen].max() - flat.min() <= 1.13 * (left_out - flat.min()) + 1e-4
        expected = [
            many_strings.step(coded, places[n // instance.lanes], n % instance.lanes)
            for n in chosen.tolist()
        ]
        elite = np.argsort(flat[chosen], kind="stable")[
            : 100 if np.isfinite(flat).sum() <= 100 else 30
        ]
    return dropped


def dominates(one, other):
    return one != other and all(a <= b for a, b in zip(one, other, strict=True))


@pytest.mark.full_on("oclgrind")
def test_levels_keep_the_best_and_drop_the_redundant(backend):
    assert check_levels(random_strings(3, 12, seed=1), 9, 8) == {"duplicate", "dominated"}


@pytest.mark.full_on("debug", "opencl", "oclgrind")
def test_a_beam_wider_than_a_team(backend):
    assert "dominated" in check_levels(random_strings(6, 30), 300, 6)


@pytest.mark.large
def test_many_strings_and_tiles(backend):
    check_levels(relatives(23, 60), 150, 9)
    instance, coded = instance_of(random_strings(3, 60))
    beam = Beam(instance, GUIDES["suffix"](instance, lambda: None), 20_000)
    beam.grow(lambda: None)
    assert is_common(beam.letters().tolist(), coded)
    assert (beam.levels, beam.is_exhaustive) == (many_strings.longest_length(coded), True)


def chance(k, r, match):
    return sum(math.comb(r, j) * match**j * (1 - match) ** (r - j) for j in range(k, r + 1))


def first_costs(strings, guidance):
    """The root's candidates, as what they leave of each string, and their costs."""
    instance, coded = instance_of(strings)
    guide = GUIDES[guidance](instance, lambda: None)
    [(_, [costs], _)] = levels_of(instance, guide, 4, 1)
    children = (many_strings.step(coded, [0] * len(coded), letter) for letter in range(4))
    rests = [[each[place:] for each, place in zip(coded, child, strict=True)] for child in children]
    return instance, guide, rests, costs


@pytest.mark.full_on("opencl", "oclgrind")
def test_the_suffix_guide_has_the_exact_moments(backend):
    instance, guide, rests, costs = first_costs([b"ACGTGA", b"TGCAAC", b"GATCAG"], "suffix")
    shares = instance.letter_counts.sum(axis=0) / 18

    def surprise(rest):
        words = list(itertools.product(range(4), repeat=len(rest)))
        weights = [math.prod(shares[list(word)]) for word in words]
        runs = [fitting(rest, word) for word in words]
        mean = np.average(runs, weights=weights)
        spread = math.sqrt(np.average((runs - mean) ** 2, weights=weights) + 0.05)
        wanted = max(1.1 * (guide.expected - 1), 1) - 0.5
        return -math.log(statistics.NormalDist(mean, spread).cdf(2 * mean - wanted))

    np.testing.assert_allclose(costs, [sum(map(surprise, each)) for each in rests], 0.01)


def fitting(string, word):
    remaining = iter(string)
    return sum(letter in remaining for letter in word)


@pytest.mark.full_on("oclgrind", "opencl")
def test_the_probability_and_expected_length_guides(backend):
    strings = random_strings(3, 50)
    instance, _, rests, costs = first_costs(strings, "probability")
    k = instance.shortest // 4
    expected = [-sum(math.log(chance(k, len(rest), 0.25)) for rest in each) for each in rests]
    np.testing.assert_allclose(costs, expected, 1e-3)

    instance, _, rests, costs = first_costs(strings, "expected-length")
    lengths = [
        sum(
            -math.expm1(4**k * math.log1p(-min(fits_all(each, k, 0.25), 1 - 1e-12)))
            for k in range(1, 50)
        )
        for each in rests
    ]
    np.testing.assert_allclose(instance.longest + 1 - costs, lengths, atol=0.02)


def fits_all(rests, k, match):
    return math.prod(chance(k, len(rest), match) for rest in rests)


@pytest.mark.full_on("opencl", "oclgrind")
def test_the_frequency_guide(backend):
    instance, _, rests, costs = first_costs(random_strings(3, 60, b"AAAACCGT"), "frequency")
    totals = instance.letter_counts.sum(axis=0)
    match, scores = ((totals / totals.sum()) ** 2).sum(), []
    for each in rests:
        counts = np.array([[rest.count(letter) for letter in range(4)] for rest in each])
        logs, least = np.log(counts), counts.min(axis=0)
        of_counts = np.exp(logs.mean(axis=0) - logs.std(axis=0)) @ least / least.sum()
        scores.append((sum(fits_all(each, k, match) for k in range(1, 60)) + of_counts) / 2)
    np.testing.assert_allclose(instance.longest + 1 - costs, scores, atol=0.03)


@pytest.mark.full_on("opencl")
def test_the_guides_for_related_strings(backend, monkeypatch):
    """The last two strings each lack some of the first's letters."""
    instance, coded = instance_of([b"ACGTACGT", b"ACGCGT", b"GTACGT"])
    paths = {(0, 1): "3=2I3=", (1, 0): "3=2D3=", (0, 2): "2I6=", (2, 0): "2D6="}

    def align(a, b, progress):
        pair = tuple([*map(id, instance.strings)].index(id(each)) for each in (a, b))
        return Alignment(0, paths.get(pair, f"{len(a)}="))

    monkeypatch.setattr(related, "align", align)
    monkeypatch.setattr(related, "_REFERENCES", 1)
    guide = related.Alignment(instance, lambda: None)
    columns = guide.arguments(None)[0].numpy()[instance.first_rows[1] :][:7]
    np.testing.assert_allclose(
        columns, 0.9 * np.array([0, 1, 2, 3, 6, 7, 8]) + 0.1 * np.arange(7), 1e-6
    )

    guide = related.BestAnswer(instance, lambda: None)
    guide.learn(np.array([2, 1, 2, 3], np.uint16))  # GCGT
    columns = guide.arguments(None)[0].numpy()[instance.first_rows[:-1, None] + np.arange(7)]
    assert (columns // 3).tolist() == [
        [0, 0, 0, 1, 1, 1, 2],
        [0, 0, 0, 1, 2, 3, 4],
        [0, 1, 1, 1, 2, 3, 4],
    ]
    (_, [first], [letter]), ([node], [second], _) = levels_of(instance, guide, 1, 2)
    focus = 0
    for places, costs in (([0, 0, 0], first), (node, second)):
        reached = columns[range(3), many_strings.step(coded, places, 2)]
        assert costs[2] == pytest.approx(np.exp((reached - focus) / 3).sum(), 1e-5)
        focus = columns[range(3), many_strings.step(coded, places, int(letter))].max()


@pytest.mark.full_on("debug", "oclgrind", "ptx", "opencl")
def test_related_strings_get_guides_of_their_own(backend):
    strings = [b"GATTACAGCGTC", b"GATTAAGCGTCA", b"ATTACAGGTC"]
    result = multiple_lcs(strings, width=2)
    assert (result.length, len(result.history) > 3) == (many_strings.longest_length(strings), True)


def test_related_strings_keep_most_of_their_letters():
    strings = relatives(6, 1500)
    assert related.are_related(instance_of(strings)[0])
    assert not related.are_related(instance_of(random_strings(6, 1500, b"AAACCGT"))[0])
    folded = strings[0]
    for string in strings[1:]:
        folded = lcs(folded, string)
    by_chance = multiple_lcs(strings, width=100, guidance="suffix").length
    assert multiple_lcs(strings, width=100).length >= len(folded) > by_chance


@pytest.mark.parametrize("guidance", GUIDES)
def test_small_instances_are_solved_and_proved(guidance):
    for seed, letters in enumerate([b"AB", b"ACGT", b"AAAC", b"A"] * 2):
        strings = random_strings(3 + seed, 18, letters, seed)
        result = multiple_lcs(strings, guidance=guidance)
        assert (result.length, result.optimal) == (many_strings.longest_length(strings), True)


def test_a_narrow_beam_proves_nothing():
    assert not multiple_lcs(random_strings(5, 100), width=3).optimal


def test_the_classic_guides_refuse_long_strings():
    with pytest.raises(pt.ArgumentError, match="up to 10,000 letters, not 10,00"):
        multiple_lcs(random_strings(3, 10_001), guidance="probability")
