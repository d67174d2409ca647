"""The layer under MPI."""

import re

import numpy as np
import pytest

from portable.mpi.placement import own_device, share_of_cores
from portable.runtime.selection import backend_class
from support import ROOT, run_python
from support.mpi import assert_passes, mpiexec, script
from support.targets import open_target

FULL = pytest.mark.full
BACKENDS = ["numba", *(pytest.param(each, marks=FULL) for each in ("opencl", "ptx"))]


@pytest.mark.parametrize("counts", [(1, 3), pytest.param((1, 2, 4), marks=FULL)])
def test_the_manuals_stencil(tmp_path, counts):
    (tmp_path / "heat.py").write_text(
        re.search(r"```python\n(.*?)```", (ROOT / "docs/mpi.md").read_text(), re.S)[1]
    )
    [printed] = {mpiexec(count, tmp_path / "heat.py").stdout for count in counts}
    grid = np.sqrt(np.outer(np.arange(202), np.arange(302)))
    for _ in range(50):
        grid[1:-1, 1:-1] = (grid[:-2, 1:-1] + grid[2:, 1:-1] + grid[1:-1, :-2] + grid[1:-1, 2:]) / 4
    assert float(printed) == pytest.approx(grid[1:-1, 1:-1].sum(), rel=1e-13)


@pytest.mark.parametrize("name", BACKENDS)
def test_views_are_sent(tmp_path, name):
    assert_passes(3, tmp_path, f"""
        from support.targets import open_target
        pt.mpi.communicators.LARGEST_MESSAGE = 100
        after, before = (comm.rank + 1) % 3, (comm.rank - 1) % 3
        grids = np.arange(3 * 1200.0).reshape(3, 40, 30)
        with pt.use(open_target("{name}")):
            own, other = pt.View(grids[comm.rank]), pt.View.zeros((40, 30), layout="left")
            pt.mpi.sendrecv(own, after, other, before)
            pt.mpi.sendrecv(own, after, own, before)
            assert (other.numpy() == grids[before]).all() and (own.numpy() == grids[before]).all()
            if comm.rank == 0:
                pt.mpi.send(own[:, 2], 1), pt.mpi.send(own, 1), pt.mpi.send(own[:0], 1)
                pt.mpi.send(own[0], 1), pt.mpi.send(own[1], 1)
            if comm.rank == 1:
                pt.mpi.recv(own[:, 5], 0)
                assert (own.numpy()[:, 5] == grids[2][:, 2]).all()
                with pytest.raises(pt.ArgumentError, match=r"rank 0 sent float64 of shape .40, 30"):
                    pt.mpi.recv(own[0], 0)
                pt.mpi.recv(own[:0], 0)
                with pytest.raises(pt.ArgumentError, match=r"rank 0 sent float64 of shape .30,"):
                    pt.mpi.recv(own, 0)
                pt.mpi.recv(own[3], 0)
                assert (own.numpy()[3] == grids[2][1]).all()
        """)  # fmt: skip


TWO_GPUS = """
        from types import SimpleNamespace
        from portable.backends.cuda import CudaBackend
        from portable.backends.cuda.ptx.stand_in import StandIn
        cupy = StandIn(devices=2, capacity=1 << 30)
        CudaBackend.import_cupy = classmethod(lambda _: cupy)"""


def test_cuda_aware_mpi_gets_a_pointer_on_the_current_gpu(tmp_path):
    open_target("ptx")
    assert_passes(2, tmp_path, TWO_GPUS + """
        from mpi4py import MPI
        driver, seen = cupy.driver, []

        def reach(address, size):
            seen.append((driver.getDevice(), driver.memory.device_of(address)))
            return driver.memory.bytes(address, size)

        MPI.buffer = SimpleNamespace(fromaddress=reach)
        with pt.mpi.use("cuda"):
            own, other = pt.View(np.arange(999) + comm.rank), pt.View.zeros(999, int)
            pt.mpi.sendrecv(own, 1 - comm.rank, other, 1 - comm.rank)
            assert (other.numpy() == np.arange(999) + 1 - comm.rank).all()
        assert (seen, driver.contexts) == ([(comm.rank, comm.rank)] * 2, {comm.rank})
        """, env={"PORTABLE_MPI_DEVICE_MEMORY": "1"})  # fmt: skip


def test_ranks_that_share_a_gpu_divide_its_memory(tmp_path):
    open_target("ptx")
    assert_passes(3, tmp_path, TWO_GPUS + """
        from portable.algorithms.kmers.budget import Budget
        from portable.algorithms.kmers.keys import Kind
        from portable.runtime.memory import require_room

        def planned():
            return Budget.of(1 << 40, Kind(21, False), None, 1 << 40).resident

        with pt.mpi.use("cuda"):
            backend, shared = pt.get_backend(), planned()
            if comm.rank != 1:
                with pytest.raises(pt.DeviceMemoryError, match="0.5 for each of the 2 ranks"):
                    require_room(backend, 600 << 20, "this", "less")
        with pt.use(backend):
            assert round(planned() / shared, 3) == (2, 1, 2)[comm.rank]
        """)  # fmt: skip


@pytest.mark.parametrize("name", BACKENDS)
def test_a_reduction_has_one_processs_bits(tmp_path, name):
    assert_passes(3, tmp_path, f"""
        from support.targets import open_target

        @pt.kernel
        def both(i, x):
            return x[i], x[i]

        @pt.kernel
        def odd(i, x):
            return x[i] > 0

        data = np.random.default_rng(0).normal(size=70_000).astype(np.float32)
        data[[40_000, 69_000]] = 9
        reducer = pt.Sum, pt.MaxLoc
        with pt.use(open_target("{name}")):
            for cuts in ([0, 5, 9, 70000], [0, 0, 16384, 50000], [0, 30001, 69999, 70000], [0] * 4):
                whole, (first, end) = pt.View(data[: cuts[-1]]), cuts[comm.rank : comm.rank + 2]
                expected = pt.parallel_reduce(len(whole), both, whole, reducer=reducer)
                for policy, view in ((end - first, whole[first:end]), (range(first, end), whole)):
                    found = pt.parallel_reduce(policy, both, view, reducer=reducer, comm=comm)
                    assert found == expected
                out = pt.View.zeros(1, pt.int64)
                pt.parallel_reduce(range(first, end), odd, whole, out=out, comm=comm)
                assert out[0] == (data[: cuts[-1]] > 0).sum()
        """)  # fmt: skip


@pytest.mark.parametrize("name", BACKENDS)
def test_a_grids_reductions_have_one_processs_bits(tmp_path, name):
    assert_passes(3, tmp_path, f"""
        from support.targets import open_target

        @pt.kernel
        def cell(i, j, x):
            return x[i, j]

        @pt.kernel
        def visit(i, j, x, visits):
            visits[i, j] += 1
            return x[i, j]

        rng, last = np.random.default_rng(0), pt.Reducer(lambda a, b: b + a * 0, 0.0)
        normal, zeros = rng.normal(size=(400, 301)), rng.choice([0.0, -0.0], (400, 301))
        holed, huge = normal.copy(), rng.integers(2**61, 2**62, (400, 301))
        holed[399, 7] = np.nan
        cases = [(normal, pt.Sum), (normal, pt.Min), (normal, last), (zeros, pt.Min)]
        cases += [(holed, pt.Max), (huge, pt.Sum), (normal > 3, pt.Any)]
        with pt.use(open_target("{name}")):
            for cuts in [0, 130, 131, 400], [0, 0, 257, 400]:
                own = range(*cuts[comm.rank : comm.rank + 2]), 301
                for data, reducer in cases:
                    x = pt.View(data)
                    expected = pt.parallel_reduce(x.shape, cell, x, reducer=reducer)
                    for _ in range(3):  # the last is a repeat, which takes a shorter way
                        found = pt.parallel_reduce(own, cell, x, reducer=reducer, comm=comm)
                        assert repr(found) == repr(expected), (reducer, found, expected)
                x, visits = pt.View(normal), pt.View.zeros(normal.shape, int)
                found = pt.parallel_reduce(own, visit, x, visits, comm=comm)
                assert found == pt.parallel_reduce(x.shape, cell, x)
                assert (visits.numpy().T == np.isin(range(400), own[0])).all()
            with pytest.raises(pt.ArgumentError, match="types must be the same"):
                pt.parallel_reduce((1, 1), cell, pt.View(huge if comm.rank else normal), comm=comm)
            with pytest.raises(pt.ArgumentError, match="the others must match"):
                pt.parallel_reduce((1, 1 + comm.rank), cell, x, reducer=pt.Min, comm=comm)
            with pytest.raises(pt.BoundsError):
                pt.parallel_reduce((200 * comm.rank + 1, 1), cell, x, reducer=pt.Min, comm=comm)
        """)  # fmt: skip


def test_a_failure_reaches_every_rank(tmp_path):
    done = script(3, tmp_path, """
        import time
        with pytest.raises(KeyError if comm.rank == 1 else pt.RankError, match="lost"):
            with pt.mpi.Ranks(comm) as ranks:
                while comm.rank != 1:
                    time.sleep(0.01), ranks.poll()
                raise KeyError("lost")
        with pytest.raises(pt.InputError, match=r"^bad .on rank 2.$"), pt.mpi.Ranks(comm) as ranks:
            if comm.rank == 2:
                raise pt.InputError("bad")
            ranks.broadcast(1)
        assert ranks.allgather(comm.rank) == [0, 1, 2]
        if comm.rank == 0:
            with pytest.raises(pt.RankError, match="rank 1 ended without"):
                ranks.allgather(0)
            print("passed")
        """)  # fmt: skip
    assert (done.returncode, done.stdout.strip()) == (0, "passed"), done.stderr


def test_an_uncaught_error_ends_ranks_that_wait(tmp_path):
    (tmp_path / "program.py").write_text(
        "import portable as pt\nwith pt.mpi.use('numba') as comm:\n"
        "    pt.mpi.recv(pt.View.zeros(1), 1 // (1 - comm.rank))"
    )
    done = mpiexec(2, tmp_path / "program.py")
    assert done.returncode != 0
    assert done.stderr.count("ZeroDivisionError") == 1


def test_ranks_share_cores_and_gpus(monkeypatch):
    assert [share_of_cores([set(range(8))] * 3, place) for place in range(3)] == [3, 3, 2]
    assert [share_of_cores([{0, 1}, {2, 3}, {2, 3}, {2, 3}], n) for n in range(4)] == [2, 1, 1, 1]
    monkeypatch.setattr(backend_class("cuda"), "gpus", lambda: [0, 1])
    assert [own_device("cuda", place) for place in range(3)] == ["cuda:0", "cuda:1", "cuda:0"]
    assert [own_device(each, 1) for each in ("cuda:0", "numba")] == ["cuda:0", "numba"]


def test_without_the_extra(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError")
    (tmp_path / "a").write_text("ACGT")
    flags = ["-m", "portable", "mlcs", tmp_path / "a"]
    assert run_python(*flags, env={"PYTHONPATH": tmp_path}).stdout == "4\tACGT\n"
    done = run_python(*flags, "--mpi", env={"PYTHONPATH": tmp_path})
    assert (done.returncode, done.stderr) == (
        2,
        "portable mlcs: MPI needs mpi4py: install the extra 'mpi'\n",
    )
