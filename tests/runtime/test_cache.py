import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from portable.runtime import cache
from support import run_python
from support.targets import open_target

PROGRAM = """
import os, sys
import portable as pt
from portable.programs.facts import Facts
from portable.runtime import cache

SCALE = int(os.environ.get("SCALE", 2))
built, translated = [], []
write, translate = cache.write, Facts.of
cache.write = lambda kind, *rest: built.append(kind) or write(kind, *rest)
Facts.of = lambda *given: translated.append(given) or translate(*given)

@pt.kernel
def scaled(i):
    return i * SCALE

total = pt.parallel_reduce(10, scaled, backend=sys.argv[1])
print(total, built.count(sys.argv[1]), "numba" in sys.modules, len(translated))
"""


@pytest.fixture(params=["numba", "opencl"])
def run(request, tmp_path):
    open_target(request.param)
    script = tmp_path / "program.py"
    script.write_text(PROGRAM)

    def run(**env):
        done = run_python(
            script, request.param, env={"PORTABLE_CACHE_DIR": tmp_path / "cache", **env}
        )
        assert done.stderr == ""
        return done.stdout.split()

    return run


def test_across_processes(run, tmp_path, request):
    with ThreadPoolExecutor() as pool:
        assert [each[0] for each in pool.map(lambda _: run(), range(2))] == ["90", "90"]
    assert run() == ["90", "0", "False", "0"]

    for entry in (tmp_path / "cache").glob("*/*"):
        entry.write_bytes(entry.read_bytes()[:-100])
    builds = "2" if "numba" in request.node.name else "1"  # its pool of threads is one
    assert run()[:2] == ["90", builds]
    assert run(SCALE=3)[:2] == ["135", "1"]


def test_nowhere_to_write(run, tmp_path):
    # Root can write to a read-only folder, but nobody can make a folder inside a file.
    blocked = tmp_path / "program.py" / "cache"
    assert run(PORTABLE_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked, HOME=blocked)[0] == "90"


def test_a_failed_build_leaves_nothing(monkeypatch, tmp_path):
    monkeypatch.setenv("PORTABLE_CACHE_DIR", str(tmp_path))
    with pytest.raises(subprocess.CalledProcessError):
        cache.cached(
            "kind", ["key"], lambda: subprocess.check_output([sys.executable, "-c", "exit(1)"])
        )
    assert cache.cached("kind", ["key"], lambda: b"code") == b"code"
    assert cache.cached("kind", ["key"], lambda: b"other") == b"code"
    assert cache.cached("kind", ["k", "ey"], lambda: b"other") == b"other"
