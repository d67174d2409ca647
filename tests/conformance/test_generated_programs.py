import pytest

from portable.perf.check import trials

SEEDS = [4, 9, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(10, 30))]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_program_gives_what_python_gives(backend, seed):
    trials.generated_program(seed, length=4)
