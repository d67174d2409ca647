"""Every loop that can go into lanes does, whatever it costs, and gives what Python gives."""

import os

import pytest

from portable.perf.check import trials
from support.lanes import check_lane_program

pytestmark = pytest.mark.not_on("debug", "oclgrind", "ptx", "opencl-gpu", "intel-gpu", "cuda")
SEEDS = [*range(4), *(pytest.param(seed, marks=pytest.mark.full) for seed in range(4, 40))]
if "PORTABLE_FUZZ_PROGRAMS" in os.environ:
    SEEDS = range(int(os.environ["PORTABLE_FUZZ_PROGRAMS"]))


@pytest.fixture(autouse=True)
def _always(monkeypatch):
    monkeypatch.setenv("PORTABLE_LANES", "always")


@pytest.mark.parametrize("seed", SEEDS)
def test_regular_indices_and_guarded_accesses(backend, seed):
    check_lane_program(seed)


@pytest.mark.parametrize("seed", SEEDS[2:])
def test_the_whole_language(backend, seed):
    trials.generated_program(100 + seed, length=2)
