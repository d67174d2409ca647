"""A short run of the generator. Faults are then planted in the compiler, and it must find each."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest

import portable as pt
from portable.calls.graphs import fusion
from portable.cli import main
from portable.compiler import ir
from portable.compiler.library import arithmetic
from portable.compiler.library.intrinsics import quotient
from portable.compiler.passes import pipeline
from portable.compiler.simt import barriers
from portable.compiler.vectoriser.accesses.memory import Memory
from portable.language.functions import library
from portable.perf.check.errors import WrongError
from portable.perf.check.fuzzing import elementary, hunting
from portable.perf.check.fuzzing.batches import Setting, setting_of
from portable.perf.check.fuzzing.graphs import check_graph
from portable.perf.check.fuzzing.hunting import LARGE, Case, cases_of, check, failure
from portable.perf.check.fuzzing.interpreter import interpreted
from support.targets import open_target

SETTINGS = {
    "lanes": Setting("reduction", reducers=("float sum", "MinLoc"), lanes="always"),
    "overlaps": Setting(indices="a, b", overlaps=True, layout="fields", uses_old_values=True),
    "teams": Setting("reduction", "team", ("Max",), skipped=("keep the needed barriers",)),
    "graph": Setting("graph", variant=1, skipped=("indices in 32 bits",)),
}


@pytest.mark.full_on("oclgrind", "ptx-oldest")
@pytest.mark.parametrize("name", SETTINGS)
def test_programs_give_what_python_gives(backend, name):
    first = 10 * [*SETTINGS].index(name)
    check(Case(tuple(range(first, first + 4)), SETTINGS[name]))


@pytest.mark.not_on(
    "debug",
    "oclgrind",
    "ptx",
    "opencl-gpu",
    "intel-gpu",
    "cuda",
    reason="only a CPU's compiler has vector lanes",
)
@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.full) for n in range(2, 20))]
)
def test_long_programs_in_vector_lanes(backend, seed):
    check(Case((100 + seed,), Setting(lanes="always", variant=seed % 3), LARGE))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_interpreters_mathematics_has_the_kernels_bits(dtype):
    functions = tuple(getattr(math, name) for name in elementary.FUNCTIONS)

    @pt.kernel
    def apply(i, out, x):
        for place, function in enumerate(functions):
            out[place, i] = function(x[i])

    x = np.concatenate([np.arange(-128, 128) / 3, np.linspace(-1, 1, 51)]).astype(dtype)
    pt.parallel_for(
        len(x), apply, out := np.zeros((len(functions), len(x)), dtype), x, backend="numba"
    )
    with np.errstate(all="ignore"):
        wanted = [[elementary.of_one(own, y) for y in x] for own in elementary.FUNCTIONS.values()]
    np.testing.assert_array_equal(out, wanted)


def test_a_name_assigned_twice_keeps_the_last_value_on_every_python():
    assert interpreted("def last(x, y):\n    a, a = x, y\n    return a")["last"](1, 2) == 2


def test_the_batches_cover_every_launch_and_pass():
    settings = [*map(setting_of, range(100))]
    assert {each.launch for each in settings} == {"loop", "reduction", "scan", "graph"}
    assert len({name for each in settings for name in each.skipped}) == len(pipeline.OPTIONAL)
    assert len({name for each in settings for name in each.reducers}) == 10


@pytest.fixture
def plant(monkeypatch, tmp_path):
    """What a faulty compiler makes must not reach the other tests' cache."""
    monkeypatch.setenv("PORTABLE_CACHE_DIR", str(tmp_path))
    return monkeypatch.setattr


def first_report(suits, *, shrinks=False):
    """From the first few of the generator's own batches that use the faulty part."""
    numbers = (each for each in itertools.count() if suits(setting_of(each)))
    cases = (case for number in itertools.islice(numbers, 8) for case in cases_of(number))
    return next(filter(None, (failure(each, each.batch(), shrinks=shrinks) for each in cases)))


def is_plain(setting):
    is_tuned = not (setting.skipped or setting.overlaps or setting.uses_old_values)
    return is_tuned and setting.indices == "i"


@library
def divide_signed(a, b):
    return 0 if b == 0 else -a if b == -1 else quotient(a, b)


@pytest.mark.full
def test_a_division_that_rounds_toward_zero_is_found_and_shrunk(plant):
    plant(arithmetic, "divide_signed", divide_signed)
    with pt.use("numba"):
        report = first_report(lambda each: is_plain(each) and not each.lanes, shrinks=True)
    body = report.partition("def program")[2].partition("@pt.kernel")[0]
    assert (report.count("def program"), "//" in report) == (1, True)
    assert len(body.splitlines()) < 15


@pytest.mark.full
def test_private_copies_that_start_at_zero_are_found(plant):
    plant(ir, "identity", lambda _, of: ir.Const(of, 0))
    with pt.use("numba"):
        assert (
            "tally_" in first_report(lambda each: is_plain(each) and not each.lanes).split("\n")[0]
        )


@pytest.mark.full
def test_an_atomic_of_a_lane_that_is_off_is_found(plant):
    effect = Memory.effect
    plant(Memory, "effect", lambda *given: effect(*given[:-1], None))
    with pt.use("numba"):
        assert "differ from Python's" in first_report(lambda each: is_plain(each) and each.lanes)


@pytest.mark.full
def test_missing_barriers_are_found(plant):
    plant(barriers, "_conflict", lambda *_: False)
    with pt.use(open_target("ptx")):
        assert first_report(lambda each: each.teams and each.team_size > 32 and not each.skipped)


def test_fusing_across_a_dependence_is_found(plant):
    plant(fusion, "obstacle", lambda *_: None)
    with pt.use("numba"), pytest.raises(WrongError, match="differs from NumPy"):
        [*map(check_graph, range(30))]


def test_the_command(command, monkeypatch):
    line = "fuzz --programs 3 --first 3 --backend numba"
    assert "3 programs on numba: each gave" in command(line).out
    assert not Path("portable-fuzz").exists()
    monkeypatch.setattr(hunting.Batch, "differences", lambda own: {own.seeds[0]: "all differ"})
    assert main([*line.split(), "--here"]) == 1
    assert Path("portable-fuzz/batch-3.txt").read_text().count("def program") == 1


def test_only_optional_passes_can_be_skipped(monkeypatch):
    monkeypatch.setenv("PORTABLE_SKIP_PASSES", "inline helpers")
    with pytest.raises(pt.ArgumentError, match=r"may have only: .*iterations in vector lanes"):
        pt.parallel_reduce(3, pt.kernel(lambda i: 7 * i))
