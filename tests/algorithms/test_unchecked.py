"""The kernels that are marked `checked=False` pass every check when they are made to."""

import importlib
import pkgutil
import random

import pytest

from portable import algorithms
from portable.algorithms.multiple_lcs import watchdog
from portable.language.functions import Kernel


def unchecked_kernels():
    found = pkgutil.walk_packages(algorithms.__path__, "portable.algorithms.")
    modules = [importlib.import_module(module.name) for module in found]
    objects = (value for module in modules for value in vars(module).values())
    return {value for value in objects if isinstance(value, Kernel) and not value.checked}


@pytest.mark.not_on("debug", reason="it always checks, and the algorithms' own tests run on it")
@pytest.mark.full_on("opencl", "oclgrind", "ptx")
def test_they_pass_their_checks(backend, monkeypatch):
    monkeypatch.setenv("PORTABLE_CHECK_BOUNDS", "1")
    chance = random.Random(5)

    def text(length):
        return "".join(chance.choices("ACGT", k=length))

    for k, length in ((1, 1), (3, 257), (8, 255), (9, 530), (40, 41)):
        for method in ("naive", "rabin-karp", "hash3"):
            algorithms.pattern_frequencies(text(length), k, method=method)
    for lengths in ((1, 1), (30, 9, 41), (60,) * 7):
        strings = list(map(text, lengths))
        algorithms.multiple_lcs(strings, method="aco", iterations=3)
        algorithms.multiple_lcs(strings, method="beam", width=150)
    monkeypatch.setattr(backend, "has_watchdog", True)  # so that the ants walk in legs
    monkeypatch.setattr(watchdog, "LONGEST_CHAIN", 200)
    algorithms.multiple_lcs(list(map(text, (150, 140, 160))), method="aco", iterations=3)
    for kernel in unchecked_kernels():
        plans = (plan for plans in kernel.plans.values() for plan in plans)
        assert any(x.code.checks_everything and x.backend is backend for x in plans), kernel.name
