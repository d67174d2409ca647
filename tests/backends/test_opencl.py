import gc
import re
import subprocess
import weakref
from types import SimpleNamespace

import numpy as np
import pytest

import portable as pt
from portable.backends.opencl import OpenCLBackend, building, cpu_builtins, discovery, launching
from portable.backends.opencl import backend as opencl
from portable.perf.baselines import hand_written
from portable.perf.check.builtin_calls import builtins_are_inline, library_calls
from support import assert_same_bits, run_python
from support.targets import name_in_a_new_process, open_target


@pt.kernel
def scale(i, x, factor):
    x[i] *= factor


element = pt.kernel(lambda i, x: x[i])


@pytest.fixture
def fresh():
    return OpenCLBackend("fresh", open_target("opencl").cl_device, shape="gpu")


def test_the_shape_can_be_forced(monkeypatch, fresh):
    for shape in ("cpu", "gpu"):
        monkeypatch.setenv("PORTABLE_OPENCL_SHAPE", shape)
        source = pt.source(9, element, np.zeros(9), backend=OpenCLBackend("x", fresh.cl_device))
        assert ("barrier(" in source) == (shape == "gpu")


def test_gpu_shaped_sums_have_the_cpus_bits_at_any_group_size(fresh):
    x = np.random.default_rng(0).random(40_000, np.float32)
    expected = pt.parallel_reduce(len(x), element, x, backend="numba")
    assert_same_bits(pt.parallel_reduce(len(x), element, x, backend=fresh), expected)
    for executable in fresh._built.values():
        executable.largest_group = 48
    assert_same_bits(pt.parallel_reduce(len(x), element, x, backend=fresh), expected)


def test_float32_code_has_no_double(fresh):
    assert "double" not in pt.source(3, scale, np.ones(3, np.float32), 0.1, backend=fresh)


def test_fills_and_launches_go_in_pieces(fresh, monkeypatch):
    monkeypatch.setattr(opencl, "LARGEST_FILL", 4096)
    monkeypatch.setattr(launching, "MOST_WORK_ITEMS", 1024)
    sizes, fill, launch = [], fresh.cl.enqueue_fill_buffer, fresh.cl.enqueue_nd_range_kernel
    monkeypatch.setattr(fresh.cl, "enqueue_fill_buffer", lambda *a: (sizes.append(a[4]), fill(*a)))
    monkeypatch.setattr(
        fresh.cl, "enqueue_nd_range_kernel", lambda *a: sizes.append(a[2][0]) or launch(*a)
    )
    x = pt.View(np.ones(1500), fresh)
    fresh.zero(x.buffer, 8, 8 * 1498)
    assert (sizes, x.numpy().tolist()) == ([4096, 4096, 3792], [1, *[0] * 1498, 1])
    sizes.clear()
    y = np.arange(5000.0)
    pt.parallel_for(len(y), scale, y, 2.0, backend=fresh)
    assert (max(sizes), len(sizes), y.tolist()) == (1024, 5, list(range(0, 10_000, 2)))


def test_ranks_get_only_like_gpus_of_the_best_platform(fresh):
    def device(platform, name, kind="GPU", integrated=False):
        kind = getattr(fresh.cl.device_type, kind)
        return SimpleNamespace(
            platform=SimpleNamespace(name=platform),
            name=name,
            type=kind,
            host_unified_memory=integrated,
        )

    found = [device("Intel", "Xeon", "CPU", True), device("AMD", "gfx1036", integrated=True)]
    found += [device("AMD", "gfx1100"), device("Mesa", "gfx1100"), device("AMD", "gfx1100")]
    assert discovery.like_gpus(sorted(found, key=discovery._preference)) == [0, 2]


def test_intels_runtime_is_listed_beside_pocl_with_no_variable_set(monkeypatch):
    open_target("intel")
    for name in ("OCL_ICD_VENDORS", "OCL_ICD_FILENAMES", "LD_LIBRARY_PATH"):
        monkeypatch.delenv(name, raising=False)
    listed = run_python("-m", "portable", "info").stdout
    assert re.search(r"Portable Computing Language\)\n.*\(CPU, Intel\(R\) OpenCL\)", listed)


@pytest.mark.full
def test_intel_builds_a_kernel_with_a_hundred_barriers(tmp_path):
    """Its compiler used freed memory on this batch. That crashes if the memory is overwritten."""
    settings = {"PORTABLE_OPENCL_SHAPE": "gpu", "MALLOC_PERTURB_": 165}
    settings |= {"CL_CONFIG_LLVM_OPTIONS": "", "PORTABLE_CACHE_DIR": tmp_path}
    flags = ["--first=2", "--programs=20", "--backend", name_in_a_new_process(open_target("intel"))]
    done = run_python("-m", "portable", "fuzz", "--here", *flags, env=settings, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (
        0,
        "20 programs on opencl:1: each gave what Python gives\n",
    ), done.stderr


def test_no_builtin_stays_a_call(monkeypatch):
    backend = open_target("opencl")
    builtins_are_inline(backend)
    definitions = cpu_builtins.definitions
    monkeypatch.setattr(cpu_builtins, "definitions", lambda wide: definitions(wide) | {"sqrt": ""})
    with pytest.raises(pt.PortableError, match=r"stay calls.*\['sqrt'\]"):
        builtins_are_inline(backend)


@pytest.mark.parametrize(
    "source", ["opencl.cl", "opencl_blocks.cl", "ants.h", "enumeration.h", "counting.h", "table.h"]
)
def test_nor_does_one_in_a_baseline(source):
    assert not library_calls(hand_written(open_target("opencl")).build(source))


def test_a_gpus_compiler_keeps_its_own_builtins():
    source = pt.source(9, pt.kernel(lambda i, x: min(x[i], 7)), np.zeros(9, int), backend="opencl")
    command = ["g++", "-E", "-undef", "-D__clang__", "-x", "c", "-"]
    for flags, is_own in [([], False), (["-D__SSE4_1__"], True)]:
        done = subprocess.run(command + flags, input=source, text=True, capture_output=True)
        assert (done.returncode, "own_min(" in done.stdout) == (0, is_own)


def test_remembered_arguments_go_stale():
    x = pt.View.full(1, 1.0, backend=open_target("opencl"))
    for factor in (2.0, 2.0, 3.0):
        pt.parallel_for(1, scale, x, factor)
    assert x[0] == 12
    for factor in (0.0, -0.0):
        pt.parallel_for(1, scale, x, factor)
    assert_same_bits(x[0], -0.0)
    buffer, backend = weakref.ref(x.buffer), x.owner
    del x
    gc.collect()
    assert buffer() is None
    assert not backend.last_arguments


def test_oclgrind_catches_a_race_and_an_overrun(capfd):
    @pt.kernel(checked=False)
    def collide(i, x, at):
        x[at + i // 2] = i

    x = pt.View.zeros(1, backend=open_target("oclgrind"))
    for count, at, complaint in [(2, 0, "data race"), (1, 1, "Invalid write")]:
        pt.parallel_for(count, collide, x, at)
        pt.fence("oclgrind")
        assert complaint in capfd.readouterr().err


@pt.kernel
def skipping(team, out, x):
    row, shared = team.league_rank, team.scratch(40, pt.int64)
    for j in team.range(40):
        shared[j] = x[row, j]
    for step in range(row % 7):
        lowest = 0
        while min(shared[j] for j in team.range(40)) < lowest:
            lowest -= 30
            if max(shared[j] for j in team.range(40)) > 95:
                break
        if sum(shared[j] for j in team.range(40)) % 3 == 0:
            continue
        for j in team.range(40):
            shared[j] += lowest // 30 + step * j
        if shared[39] % 5 == 0:
            return
    for j in team.range(40):
        out[row, j] = shared[39 - j]


def test_pocl_gets_barriers_under_conditions_as_one(fresh, monkeypatch):
    sources, build = [], building.build_source
    monkeypatch.setattr(
        building, "build_source", lambda *given: sources.append(given[1]) or build(*given)
    )
    x = np.random.default_rng(0).integers(-99, 99, (60, 40))
    found, expected = np.zeros_like(x), np.zeros_like(x)
    pt.parallel_for(pt.TeamPolicy(len(x), 16), skipping, found, x, backend=fresh)
    for row in range(len(x)):
        team = SimpleNamespace(league_rank=row, range=range, scratch=np.zeros)
        skipping.function(team, expected, x)
    np.testing.assert_array_equal(found, expected)
    assert [each.count("barrier(") for each in sources] == [1]


@pytest.mark.parametrize("replays", [False, True])
def test_the_host_stays_a_few_hundred_launches_ahead(replays, monkeypatch):
    backend, launches = OpenCLBackend("fresh", open_target("opencl").cl_device), []
    enqueue = backend.cl.enqueue_nd_range_kernel

    def watched(*given):
        launches.append(enqueue(*given))
        complete = backend.cl.command_execution_status.COMPLETE
        assert len(launches) <= 512 or launches[-513].command_execution_status == complete
        return launches[-1]

    monkeypatch.setattr(backend.cl, "enqueue_nd_range_kernel", watched)
    x = pt.View(np.ones(10**6), backend)
    if replays:
        with pt.graph() as graph:
            pt.parallel_for(len(x), scale, x, -1.0)
        graph(1025)
    else:
        for _ in range(1025):
            pt.parallel_for(len(x), scale, x, -1.0)
    assert (len(launches), x[0]) == (1025, -1)


def test_pocl_may_fail_a_build_once(fresh, monkeypatch):
    """As it does when another process is writing the same file of its cache."""
    build, sources = fresh.cl.Program, ["no program"]
    monkeypatch.setattr(
        fresh.cl,
        "Program",
        lambda context, text: build(context, sources.pop() if sources else text),
    )
    monkeypatch.setattr(building.cache, "cached", lambda _, __, make: make())
    assert fresh.build_source("__kernel void f() {}", ["-w"]).kernel_names == "f"
    assert not sources
