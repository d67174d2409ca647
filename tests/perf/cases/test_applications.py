"""The programs that we did not choose, against published answers and with every baseline."""

import shutil

import numpy as np
import pytest

import portable as pt
from portable.perf.baselines import frameworks, hand_written
from portable.perf.cases import suite
from portable.perf.cases.docking import docking_case
from portable.perf.harness.variants import Variant
from portable.perf.inputs.decks import read_deck, seeded_deck
from portable.perf.oracles import docking, heat
from support import real_data

FEW_ATOMS = seeded_deck()._replace(
    protein=seeded_deck().protein[:70], ligand=seeded_deck().ligand[:3]
)
CASES = {each.name: each for each in suite.built_in([1e-4], "ACGT" * 30, 7, FEW_ATOMS)}


def assert_right(case, size, baseline=None):
    backend, problem = pt.get_backend(), case.prepare(size)
    runs = problem.by_hand(baseline) if baseline else {"layer": problem.run}
    assert runs
    for name, run in [*runs.items()] * 2:  # so that nothing is left over from the first
        assert Variant(run, problem, backend).is_right(), (case.name, name)
    assert not Variant(lambda: None, problem, backend).is_right()


@pytest.mark.full_on("opencl-gpu", "debug", "oclgrind", "opencl")
@pytest.mark.parametrize("name", suite.APPLICATIONS)
def test_the_layer(backend, name):
    assert_right(CASES[name], CASES[name].sizes[0])


@pytest.mark.full_on("opencl-gpu", "debug", "oclgrind", "opencl")
@pytest.mark.parametrize("name", suite.SIMULATIONS)
@pytest.mark.full_on("ptx")
def test_the_simulations_and_their_loops_in_c(backend, name):
    assert_right(CASES[name], CASES[name].sizes[0])
    problem = CASES[name].prepare(CASES[name].sizes[0])
    [tunings] = problem.peers.values()
    assert all(Variant(run, problem, backend).is_right() for run in tunings.values())


@pytest.mark.not_on(
    "debug",
    "opencl-gpu",
    "intel-gpu",
    reason="it has no baselines, or they need a real GPU's warps",
)
@pytest.mark.full_on("numba", "oclgrind")
def test_the_baselines(backend):
    baseline = hand_written(backend)
    for name in suite.APPLICATIONS:
        assert_right(CASES[name], 70 if name == "docking" else CASES[name].sizes[0], baseline)


@pytest.mark.parametrize("name", ["OpenMP", "plain OpenMP", "NumPy", "BLAS", "SciPy", "Kokkos"])
def test_the_peers(name):
    with pt.use("numba"):
        absent = {}
        peer = frameworks.on_host([name], absent).get(name)
        if name == "Kokkos" and "install it" in absent.get(name, ""):
            pytest.skip("Kokkos is not installed")
        assert not absent
        for case in (each for each in CASES.values() if name in each.written_in):
            assert_right(case, case.sizes[0], peer)


def test_the_oracles_give_the_published_answers():
    plate = heat.plate(64)
    assert plate.summary(heat.solved(plate)[0]) == pytest.approx(heat.PUBLISHED[64][1], rel=1e-9)
    deck = read_deck(real_data("minibude"))
    found = docking.energies(deck.poses[:, :40], *deck[1:4])
    np.testing.assert_allclose(found, deck.energies[:40], 2.5e-4)


@pytest.mark.parametrize("poses", [128, pytest.param(65_536, marks=pytest.mark.full)])
@pytest.mark.parametrize("name", ["numba", "opencl"])
def test_the_published_energies(name, poses):
    with pt.use(name):
        problem = docking_case([1], read_deck(real_data("minibude"))).prepare(poses)
        assert Variant(problem.run, problem, pt.get_backend()).is_right()


@pytest.mark.parametrize("n", [64, *(pytest.param(n, marks=pytest.mark.full) for n in (512, 1000))])
def test_the_published_temperatures(n):
    with pt.use("numba") as backend:
        problem = CASES["heat-published"].prepare(n)
        assert Variant(problem.run, problem, backend).is_right()


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("protein.in", lambda data: data[:-3], "no whole records of 16"),
        ("ligand.in", lambda data: b"", "no whole records"),
        ("forcefield.in", lambda data: data[:32], "a row that the force field's 2 lack"),
        ("poses.in", lambda data: b"\xff" * 4 + data[4:], "not finite"),
        ("ref_energies.out", lambda data: data[:999], "expected 65,536 finite energies"),
        ("ref_energies.out", lambda data: b"energy\n" + data, "line 1: expected an energy"),
    ],
)
def test_a_damaged_deck(name, damage, cause, tmp_path):
    shutil.copytree(real_data("minibude"), tmp_path / "deck", copy_function=shutil.copyfile)
    (tmp_path / "deck" / name).write_bytes(damage((tmp_path / "deck" / name).read_bytes()))
    with pytest.raises(pt.InputError, match=cause):
        read_deck(tmp_path / "deck")
