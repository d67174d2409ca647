"""The plain versions of the five algorithms give the tuned ones' answers."""

import ast
from pathlib import Path

import numpy as np
import pytest

import portable as pt
from portable import algorithms
from portable.algorithms import textbook
from portable.algorithms.multiple_lcs.ants import AntOptions, Colonies
from portable.algorithms.multiple_lcs.enumeration import Sweep
from portable.algorithms.multiple_lcs.instance import Instance
from portable.algorithms.multiple_lcs.kernels.enumeration import WIDEST, State
from portable.algorithms.textbook import (
    ant_construction,
    antidiagonal_dp,
    enumeration,
    kmer_counting,
    pheromone_update,
)
from support.kmers import dna

pytestmark = pytest.mark.full_on("debug", "oclgrind", "opencl-gpu")


def view_of(text):
    return pt.View(np.frombuffer(text.encode(), np.uint8))


def strings_of(*lengths):
    rng = np.random.default_rng(len(lengths))
    strings = [rng.integers(0, 4, length).astype(np.uint16) for length in lengths]
    text = np.array([np.pad(string, (0, max(lengths) - len(string))) for string in strings])
    return strings, pt.View(text), pt.View(np.array(lengths))


@pytest.mark.parametrize("lengths", [(0, 0), (0, 3), (40, 1), (37, 52)])
@pytest.mark.full_on("ptx")
def test_the_edit_distance(backend, lengths):
    a, b = dna(lengths[0]), dna(sum(lengths))[lengths[0] :]
    expected = algorithms.edit_distance(a, b, "dp", backend="numba")
    assert antidiagonal_dp.edit_distance(view_of(a), view_of(b)) == expected


@pytest.mark.parametrize("k", [1, 5, 32])
@pytest.mark.not_on(
    "lesser", "lesser-cpu", "lesser-oclgrind", reason="a map with 64-bit keys needs 64-bit atomics"
)
def test_the_kmers(backend, k):
    text = dna(150) + "N" + dna(90)
    keys, counts = kmer_counting.count_kmers(view_of(text), k).arrays()
    spelled = ("".join("ACGT"[key >> 2 * n & 3] for n in range(k))[::-1] for key in map(int, keys))
    expected = algorithms.count_kmers(text, k, canonical=True, backend="numba")
    assert dict(zip(spelled, counts, strict=True)) == dict(expected.items())


def test_the_enumeration(backend):
    strings, text, lengths = strings_of(11, 17, 14, 20)
    with pt.use("numba"):
        sweep = Sweep(instance := Instance(strings, 4), np.empty(0, np.uint16), 0)
        sweep.latest[0] = instance.first_rows[1:] - 1
        sweep.state[0] = State(done=0, pending=0, gaps=1, stale=-1)
        sweep.try_gaps()
    expected = int(sweep.found[0]) % 2**WIDEST >> WIDEST - 11
    assert enumeration.best_mask(pt.View(strings[0]), text, lengths) == expected > 0


def test_ants_and_their_pheromones_over_several_iterations(backend):
    strings, text, lengths = strings_of(50, 44, 61, 57, 48)
    with pt.use("numba"):
        tuned = Colonies(Instance(strings, 4), AntOptions(ants=9, candidates=10), seed=3)
    colony, best = ant_construction.Colony(text, lengths, 9), pt.View.zeros((0, 5), pt.int32)
    tau = pt.View.full(text.shape, 0.5, pt.float32)
    for iteration in range(6):
        with pt.use("numba"):
            tuned.iterate()
        colony.construct(tau, 3, iteration)
        best = pheromone_update.update(tau, best, colony.paths, colony.sizes, tuned.bound)
        assert np.array_equal(colony.sizes.numpy(), tuned.lengths.numpy()[0])
    with pt.use("numba"):
        expected, letters = tuned.matrix(), tuned.letters()
    assert np.array_equal(tau.numpy()[~np.isnan(expected)], expected[~np.isnan(expected)])
    assert np.array_equal(strings[0][best.numpy()[:, 0] - 1], letters)


def test_they_import_only_the_package_itself():
    for path in Path(textbook.__file__).parent.glob("[a-z]*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        imports = [ast.unparse(n) for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)]
        assert imports == ["import portable as pt"], path


def test_no_algorithm_asks_what_kind_of_backend_it_has():
    for path in Path(algorithms.__file__).parent.rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        asked = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        assert not asked & {"gpu_shaped", "interprets", "is_cpu", "cuda_device"}, path
