"""Devices without float64 or 64-bit atomics, or with little room for arguments or scratch."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import portable as pt
from portable.backends.opencl import OpenCLBackend
from portable.perf.check import gpu_trials
from support import assert_same_bits, define, run_python
from support.sums import tree_sum, wide_ranging
from support.targets import open_target


@pytest.fixture(params=["lesser", "lesser-cpu"])
def lesser(request):
    with pt.use(open_target(request.param)) as backend:
        yield backend


@pytest.mark.parametrize(
    ("line", "feature"),
    [
        ("x[i] = pt.float64(x[i]) * x[i]", "float64"),
        ("x[i] = n[i] / 3", "float64"),
        ("x[i] = math.sqrt(n[i])", "float64"),
        ("x[i] = pt.random_uniform(1, 2, i, dtype=pt.float64)", "float64"),
        ("pt.atomic_add(n, 0, 1)", "64-bit atomics"),
        ("x[i] = pt.atomic_max(n, 0, i)", "64-bit atomics"),
    ],
)
def test_the_error_has_the_line(lesser, line, feature):
    scope = define(f"""
        @pt.func
        def helper(i, x, n):
            x[i] *= 0.5
            {line}

        @pt.kernel
        def outer(i, x, n):
            x[i] += 1
            helper(i, x, n)
        """)
    with pytest.raises(pt.KernelError, match=f"uses {feature}, which") as caught:
        pt.parallel_for(3, scope["outer"], np.ones(3, "f"), np.ones(3, int))
    assert line in str(caught.value)
    assert "helper(i, x, n)" in str(caught.value)
    assert "0.5" not in str(caught.value)


def test_the_advice_can_be_followed(lesser):
    @pt.kernel(emulate=True)
    def tally(i, total, n, x, scale):
        pt.atomic_add(total, 0, n[i])
        return math.sqrt(abs(x[i])) / scale

    n = np.random.default_rng(0).integers(-(2**63), 2**63, 5000)
    total, x = np.zeros(1, int), wide_ranging(5000, np.float64)
    found = pt.parallel_reduce(len(x), tally, total, n, x, 0.1)
    assert_same_bits(found, tree_sum(np.sqrt(abs(x)) / 0.1))
    assert total[0] == n.sum()


def test_shared_updates_of_64_bit_integers_need_no_mark(lesser):
    @pt.kernel
    def tally(i, totals, flips, places, n):
        totals[places[i]] -= n[i]
        flips[places[i]] ^= n[i]

    numbers = np.random.default_rng(0)
    places, n = numbers.integers(0, 3, 5000), numbers.integers(-(2**63), 2**63, 5000)
    totals, flips = np.zeros(3, int), np.zeros(3, int)
    pt.parallel_for(len(n), tally, totals, flips, places, n)
    assert totals.tolist() == [(-n[places == place]).sum() for place in range(3)]
    assert flips.tolist() == [np.bitwise_xor.reduce(n[places == place]) for place in range(3)]


@pytest.mark.parametrize(("without", "amount"), [("atomics64", 2**31 + 1), ("float64", 0.5)])
def test_members_contend_for_scratch(without, amount, capfd):
    @pt.kernel(emulate=True)
    def tally(team, out, amounts):
        total = team.scratch(1, amounts.dtype)
        total[0] = 0
        for j in team.range(len(amounts)):
            pt.atomic_add(total, 0, amounts[j])
        out[0] = total[0]

    simulator = OpenCLBackend(without, open_target("oclgrind").cl_device, "gpu", [without])
    out = np.zeros(1, type(amount))
    pt.parallel_for(pt.TeamPolicy(1), tally, out, np.full(70, amount), backend=simulator)
    assert out[0] == 70 * amount
    assert "data race" not in capfd.readouterr().err


def test_what_cannot_be_emulated_is_refused(lesser):
    @pt.kernel(emulate=True)
    def ticket(i, out, n):
        out[i] = pt.atomic_add(n, 0, 1)

    with pytest.raises(pt.KernelError, match="whose old value is not used"):
        pt.parallel_for(3, ticket, np.zeros(3, int), np.zeros(1, int))
    with pytest.raises(pt.KernelError, match="leave out fastmath=True"):
        pt.parallel_reduce(3, pt.kernel(lambda i: math.sinh(i), emulate=True, fastmath=True))


def test_features_come_from_the_extensions_and_the_variable(monkeypatch):
    device = open_target("opencl").cl_device
    backend = OpenCLBackend("fresh", device)
    assert (backend.has_float64, backend.has_64_bit_atomics) == (True, True)
    backend.cl_device = SimpleNamespace(extensions="cl_khr_int64_base_atomics")
    assert (backend.has_float64, backend.has_64_bit_atomics) == (False, False)
    monkeypatch.setenv("PORTABLE_OPENCL_WITHOUT", "atomics64")
    backend = OpenCLBackend("fresh", device)
    assert (backend.has_float64, backend.has_64_bit_atomics) == (True, False)
    monkeypatch.setenv("PORTABLE_OPENCL_WITHOUT", "float16")
    with pytest.raises(pt.BackendUnavailableError, match="not 'float16'"):
        OpenCLBackend("fresh", device)


@pytest.mark.full
def test_the_algorithms_agree_and_no_source_names_what_is_withheld():
    backend = open_target("lesser")
    gpu_trials.algorithms_agree(backend)
    assert len(backend._built) > 20
    assert not [each for each in backend._built if "double" in each or "atom_" in each]


@pytest.mark.full
def test_the_benchmark_leaves_out_what_cannot_run():
    flags = "--backend", "opencl", "--case", "triad,launch,histogram,stencil", "--seconds", 0
    lacking = {"PORTABLE_OPENCL_WITHOUT": "float64,atomics64"}
    done = run_python("-m", "portable", "bench", *flags, "--size", 4096, env=lacking)
    reason = "triad on opencl is unavailable: the device has no float64"
    assert (done.returncode, reason in done.stdout) == (0, True), done.stdout
    assert "histogram" in done.stdout


@pytest.fixture
def small():
    """The least that OpenCL 1.2 promises."""
    backend = OpenCLBackend("small", open_target("intel").cl_device, "gpu")
    backend.scratch_bytes, backend.most_parameter_bytes = 31 << 10, 1016
    with pt.use(backend):
        yield backend


def test_sums_fit_in_little_scratch(small):
    gpu_trials.many_sums(20)


@pytest.mark.parametrize("count", [50, pytest.param(200, marks=pytest.mark.full)])
def test_more_arguments_than_a_launch_takes(small, count):
    @pt.kernel
    def spread(i, arrays, values):
        pt.scatter(arrays, i, values)

    arrays = tuple(np.zeros(9, "ifq"[n % 3]) for n in range(count))
    pt.parallel_for(9, spread, arrays, tuple(range(-9, count - 9)))
    assert [each.tolist() for each in arrays] == [[n - 9] * 9 for n in range(count)]
