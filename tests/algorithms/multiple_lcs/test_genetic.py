import numpy as np
import pytest

from portable.algorithms import multiple_lcs
from portable.algorithms.multiple_lcs.genetic import ClimbingPopulation, GeneticOptions, Population
from portable.algorithms.multiple_lcs.incumbent import Incumbent
from portable.perf.oracles import many_strings
from support.many import instance_of, is_common, random_strings


def bits_of(population):
    words = np.ascontiguousarray(population.masks.numpy())
    return np.unpackbits(words.view(np.uint8), axis=1, bitorder="little").astype(int)


def spelled(population):
    return [bytes(population.letters(each).tolist()) for each in range(len(population.masks))]


@pytest.mark.full_on("opencl")
def test_a_generation(backend):
    instance, coded = instance_of(random_strings(5, 70))
    population = Population(instance, GeneticOptions(population=10), 1)
    population.succeed(0, Incumbent())
    parents = bits_of(population)
    numbers = {int(each[:21] @ 2 ** np.arange(21)) for each in parents[:5]}
    assert len(numbers) == 5
    assert max(numbers) <= 2**20
    assert not parents[:5, 21:].any()
    assert 0.4 < parents[5:, : instance.shortest].mean() < 0.6
    scores = [many_strings.fitness(coded, letters) for letters in spelled(population)]
    assert min(scores) < 0 < max(scores)
    assert population.fittest() == (max(scores), scores.index(max(scores)))

    population.breed(1)
    population.succeed(1, Incumbent())
    children = bits_of(population)
    assert not children[:, instance.shortest :].any()
    crossed = [
        any(
            is_crossing(parents[[one, other]], children[[one, other]])
            for other in {*range(10)} - {one}
        )
        for one in range(10)
    ]
    assert sum(crossed) == 8
    assert (children != parents)[~np.array(crossed)].sum(axis=1).tolist() == [10, 10]


def is_crossing(parents, children):
    changed = np.flatnonzero((parents != children).any(axis=0))
    chunk = slice(changed[0], changed[-1] + 1) if len(changed) else slice(0)
    return np.array_equal(children[:, chunk], parents[::-1, chunk])


def test_climbing_leaves_common_subsequences_and_never_shortens_one(backend):
    instance, coded = instance_of(random_strings(3, 24))
    population, lengths = ClimbingPopulation(instance, GeneticOptions(population=4), 1), [0] * 4
    for generation in range(3):
        if generation:
            population.breed(generation)
        population.succeed(generation, Incumbent())
        for place, letters in enumerate(spelled(population)):
            assert is_common(letters, coded)
            assert not any(is_common(letters + bytes([each]), coded) for each in range(4))
            assert len(letters) >= lengths[place]
            lengths[place] = len(letters)
    assert max(lengths) >= 0.8 * many_strings.longest_length(coded)


def test_the_hybrid_beats_the_plain_algorithm_and_both_stop():
    strings = random_strings(6, 200)
    simple, hybrid = (multiple_lcs(strings, method, population=100) for method in ("ga", "hga"))
    assert simple.length < 0.9 * multiple_lcs(strings, width=300).length <= hybrid.length
    for result in (simple, hybrid):
        assert result.history.count(result.length) == 11
    assert len(multiple_lcs(strings, "ga", generations=3).history) == 3


@pytest.mark.parametrize("method", ["ga", "hga"])
def test_templates_shorter_than_the_sparse_masks(method):
    assert multiple_lcs(["AB", "BAB", "AABB"], method).sequence == "AB"
    assert multiple_lcs(["A", "AA", "AAA"], method, population=2).sequence == "A"
