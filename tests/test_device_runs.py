"""What the tests themselves do on a machine with a GPU, and with few of their oracles."""

import re
import shutil

import pytest

from support import ROOT, planted, run_python
from support.targets import open_target

PLANTED = """
import pytest
from support import planted

@pytest.mark.parametrize("name", "sound stray_write sound crash sound hang sound".split())
def test_planted(backend, name):
    getattr(planted, name)()

def test_of_no_device():
    assert False
"""
ORACLES = ("edlib", "parasail", "pysam", "rapidfuzz", "Bio", "openpyxl", "markdown")


@pytest.mark.full
def test_a_fault_of_the_device_costs_one_named_test(tmp_path):
    open_target("ptx")
    shutil.copy(ROOT / "tests/conftest.py", tmp_path)
    (tmp_path / "test_planted.py").write_text(PLANTED)
    flags = "--device", "cuda", "--hang-seconds", 15, "-q", "-p", "no:cacheprovider"
    done = run_python("-m", "pytest", *flags, cwd=tmp_path, env=planted.REHEARSAL)
    failed = set(re.findall(r"^FAILED \S+\[cuda-(\w+)", done.stdout, re.M))
    assert failed == {"stray_write", "crash", "hang"}, done.stdout
    assert "4 passed" in done.stdout
    assert "out of bounds" in done.stdout


@pytest.mark.full
@pytest.mark.parametrize(("ci", "ending"), [("", "1 passed, 1 skipped"), ("true", "1 failed")])
def test_only_what_needs_a_missing_oracle_is_left_out(ci, ending):
    script = (
        f"import sys, pytest; sys.modules.update(dict.fromkeys({ORACLES})); "
        "sys.exit(pytest.main(sys.argv[1:]))"
    )
    chosen = (
        "-k",
        "synthetic_pairs_are_as_named or speedup_is_over_the_fastest",
        "--backend",
        "numba",
        "-q",
        "-rs",
        "-p",
        "no:cacheprovider",
    )
    done = run_python("-c", script, *chosen, cwd=ROOT, env={"CI": ci})
    assert "error" not in done.stdout.splitlines()[-1]
    assert ending in done.stdout, done.stdout
    assert "rapidfuzz is not installed" in done.stdout
