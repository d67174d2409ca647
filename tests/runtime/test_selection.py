import threading

import numpy as np
import pytest

import portable as pt
from support import ROOT, run_python
from support.targets import open_target


@pytest.fixture(autouse=True)
def opencl():
    return open_target("opencl")


def test_the_order_of_choice(monkeypatch):
    monkeypatch.setenv("PORTABLE_BACKEND", "opencl")
    assert pt.View.zeros(1).backend == "opencl"
    on_numba, touch = pt.View.zeros(1, backend="numba"), pt.kernel(lambda i, x: x[i])
    assert pt.parallel_reduce(1, touch, on_numba) == 0  # the View's own, over the variable
    with pt.use("numba"):
        assert pt.View.zeros(1).backend == "numba"
        assert pt.View.zeros(1, backend="opencl:0").backend == "opencl"
        with pt.use("opencl"):
            assert pt.parallel_reduce(1, touch, on_numba, backend="numba") == 0
            with pytest.raises(pt.ArgumentError, match=r"opencl.*numba"):
                pt.parallel_reduce(1, touch, on_numba)
        assert pt.get_backend().name == "numba"


def test_a_repeated_launch_still_heeds_the_choice(monkeypatch):
    @pt.kernel
    def bump(i, x):
        x[i] += 1

    view, array = pt.View.zeros(1, backend="numba"), np.zeros(1)
    for _ in range(2):
        pt.parallel_for(1, bump, view)
    with pytest.raises(pt.ArgumentError, match="is on numba"):
        pt.parallel_for(1, bump, view, backend="opencl")
    monkeypatch.setenv("PORTABLE_BACKEND", "numba")
    for _ in range(2):
        pt.parallel_for(1, bump, array)
    monkeypatch.setenv("PORTABLE_BACKEND", "abacus")
    with pytest.raises(pt.BackendUnavailableError, match="no backend 'abacus'"):
        pt.parallel_for(1, bump, array)


def test_use_is_per_thread(monkeypatch):
    monkeypatch.setenv("PORTABLE_BACKEND", "numba")
    seen = []
    with pt.use("opencl", threads=1):
        thread = threading.Thread(target=lambda: seen.append(pt.get_backend().name))
        thread.start()
        thread.join()
        assert pt.concurrency() == 1 or pt.get_backend().gpu_shaped
    assert seen == ["numba"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("metal", "installed: numba, opencl, cuda"),
        ("opencl:99", "opencl:0 is "),
        ("opencl:x", "a number"),
    ],
)
def test_unknown_names(name, cause):
    with pytest.raises(pt.BackendUnavailableError, match=cause):
        pt.use(name)


def test_use_without_with_warns():
    with pytest.warns(UserWarning, match="'with'"):
        pt.use("numba")


def test_the_simulator_is_never_the_default(opencl):
    assert "Oclgrind" not in opencl.device
    assert {"numba", "opencl"} <= set(pt.available_backends())


def test_importing_loads_no_backend():
    heavy = "{'numba', 'llvmlite', 'pyopencl', 'cupy', 'portable.compiler'}"
    names = "from portable import View, kernel, parallel_for, parallel_reduce"
    done = run_python("-c", f"import sys; {names}; print({heavy} & set(sys.modules))")
    assert done.stdout == "set()\n"


def test_without_the_device_libraries():
    program = """
import sys
sys.modules["pyopencl"] = sys.modules["cupy"] = None
import portable as pt
print(pt.available_backends(), pt.get_backend().name)
for name in ("opencl", "cuda"):
    print("launch_anonymous(" in pt.source(1, pt.kernel(lambda i: i), backend=name))
    try:
        pt.View([1], name)
    except pt.BackendUnavailableError as error:
        print(error)
"""
    lines = run_python("-c", program).stdout.splitlines()
    assert [lines[0], lines[1], lines[3]] == ["['numba', 'debug'] numba", "True", "True"]
    assert "extra 'pocl'" in lines[2]
    assert "extra 'cuda12' or 'cuda13'" in lines[4]


def test_a_third_partys_backend(tmp_path):
    (tmp_path / "abacus.py").write_text(
        "from portable.backends.numba import NumbaBackend\nclass Abacus(NumbaBackend): pass\n"
    )
    metadata = tmp_path / "abacus-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: abacus\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[portable.backends]\nabacus = abacus:Abacus\n")
    program = (
        "import portable as pt; print(pt.View([1], 'abacus'), 'abacus' in pt.available_backends())"
    )
    done = run_python("-c", program, env={"PYTHONPATH": tmp_path})
    suite = ["-m", "pytest", "-q", ROOT / "tests/conformance/test_views.py", "--backend", "abacus"]
    assert (
        " passed"
        in run_python(*suite, "-k", "deep_copy", env={"PYTHONPATH": tmp_path}, check=True).stdout
    )
    assert done.stdout == "View(shape=(1,), dtype=int64, backend='abacus') True\n"
