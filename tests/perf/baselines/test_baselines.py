"""That every hand-written kernel passes its case's check, and that doing nothing does not."""

import json
from importlib import util

import pytest

import portable as pt
from portable.perf.baselines import frameworks, hand_written
from portable.perf.cases.algorithms import algorithm_cases
from portable.perf.cases.blocks import block_cases
from portable.perf.cases.counting import counting_case
from portable.perf.cases.multiple_lcs import multiple_lcs_cases
from portable.perf.cases.patterns import pattern_cases
from portable.perf.cases.stream import launch_case, stream_cases
from portable.perf.cases.table import table_case
from portable.perf.harness.runner import Variant
from support import run_python
from support.targets import name_in_a_new_process, open_target

TINY = [1e-4]
MANY_STRINGS = zip(multiple_lcs_cases(TINY), (4, 4, 9), strict=False)


def check(case, size, baseline=None, layer=True):
    backend, problem = pt.get_backend(), case.prepare(size)
    runs = dict(problem.by_hand(baseline)) if baseline else {}
    assert runs or not baseline
    is_slow = backend.name == "oclgrind"
    runs = dict([*runs.items()][-1:]) if is_slow else runs
    for name, run in (runs | ({"layer": problem.run} if layer else {})).items():
        for _ in range(1 if is_slow else 2):  # so that nothing is left over from the first
            assert Variant(run, problem, backend).is_right(), (case.name, name)
    assert not Variant(lambda: None, problem, backend).is_right(), case.name


def streams_and_searches():
    text = "ACGGTCA" * 30 + "TTTTACGTAGGCTAGCATCGAT" * 5
    searches = [case for k in (1, 2, 7, 20) for case in pattern_cases(text, k, TINY)]
    return [*stream_cases(TINY), *searches]


@pytest.mark.not_on("oclgrind", "debug", reason="takes a simulator minutes")
@pytest.mark.full
def test_the_layers_cases(backend):
    baseline = hand_written(backend)
    for case in [*streams_and_searches(), launch_case()]:
        check(case, case.sizes[0], baseline, layer=False)
    for case in block_cases(TINY)[:-1]:
        check(case, case.sizes[0], baseline)


def test_c_kernels():
    with pt.use("numba"):
        baseline = frameworks.on_host(["OpenMP"], {})["OpenMP"]
        for case in streams_and_searches():
            check(case, case.sizes[0], baseline, layer=False)


# PoCL runs barriers in loops slowly. Oclgrind and the executor run the GPU's schedules.
@pytest.mark.not_on(
    "debug", "opencl-gpu", reason="it has no baselines, or takes minutes to build them"
)
@pytest.mark.full_on("numba", "opencl", "oclgrind")
@pytest.mark.parametrize(
    ("case", "size"),
    [
        *(pytest.param(*each, marks=pytest.mark.full) for each in MANY_STRINGS),
        (counting_case(TINY), 3000),
        (table_case(TINY), 300),
    ],
    ids=lambda each: getattr(each, "name", each),
)
def test_the_headline_kernels(backend, case, size):
    if backend.name == "oclgrind" and case.name == "enumeration":
        size = 14  # more strings leave fewer fillings to simulate
    check(case, size, hand_written(backend), layer=backend.name in ("numba", "opencl"))


def test_the_other_cuda_baselines_compile():
    baseline = hand_written(open_target("ptx"))
    for source, name in {"ants.h": "construct", "enumeration.h": "fill_gaps"}.items():
        assert baseline.program(source).get_function(name)


@pytest.mark.full
def test_every_other_algorithm():
    with pt.use("numba"):
        for case in multiple_lcs_cases([1e-3])[3:]:
            check(case, case.sizes[0])
        for case in algorithm_cases(TINY):
            problem = case.prepare(case.sizes[0])
            result = problem.run()
            assert problem.check(result), case.name
            assert all(problem.check(peer()) for peer in problem.peers.values()), case.name
            if hasattr(result, "sequence"):
                assert not problem.check(type(result)(result.sequence[1:], 0, [])), case.name
            else:
                assert not problem.check(result + 1), case.name


@pytest.mark.full
@pytest.mark.skipif(not all(map(util.find_spec, ("taichi", "warp"))), reason="extra 'frameworks'")
def test_other_frameworks_join():
    flags = (
        "--case",
        "streams,launch,docking,heat,n-body",
        "--size",
        2048,
        "--seconds",
        0,
        "--backend",
        "numba",
    )
    done = run_python("-m", "portable", "bench", *flags, "--json")
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("{")
    assert done.stdout.count('"Taichi": {') == done.stdout.count('"Warp": {') == 9


@pytest.mark.full
@pytest.mark.parametrize(("priority", "layer"), [(None, "omp"), ("tbb omp workqueue", "tbb")])
def test_intels_runtime_does_not_choose_the_baselines_threads(
    priority, layer, tmp_path, monkeypatch
):
    monkeypatch.delenv("NUMBA_THREADING_LAYER", raising=False)
    monkeypatch.delenv("NUMBA_THREADING_LAYER_PRIORITY", raising=False)
    if priority:
        monkeypatch.setenv("NUMBA_THREADING_LAYER_PRIORITY", priority)
    intel = name_in_a_new_process(open_target("intel"))
    flags = f"--case stencil --size 2048 --seconds 0 --backend {intel} --backend numba"
    done = run_python("-m", "portable", "bench", *flags.split(), "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    [session] = json.loads((tmp_path / "manifest.json").read_text())["sessions"]
    assert session["tools"]["Numba's threading layer"] == layer
