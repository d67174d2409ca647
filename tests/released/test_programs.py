"""The first promise: a program written against a release keeps working."""

import json
import shutil
from pathlib import Path

import pytest

from portable import algorithms, backends
from support import run_python, surface

HERE = Path(__file__).parent
RELEASE = HERE / "0.1.0"
# Only backends, and the benchmark's own cases, could use these.
WITHDRAWN = {
    "portable.Backend.ir_version",
    "portable.Backend.shortcut",
    "portable.perf.Problem.with_cub",
}
# These now follow from the name of the output, which is `-` if none is given.
NEW_DEFAULTS = {"align --mode", "align --format"} | {
    f"{command} {flag}" for command in ("align", "search") for flag in ("-o", "--output")
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def pinned(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


def breaks(released, now):
    """The ways in which a call that suited one signature may not suit the other."""
    current = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(released):
        if kind == "POSITIONAL_ONLY" or kind.startswith("VAR"):  # no call can name these
            name = next((n for n, k, _ in now[place * (kind in POSITIONAL) :] if k == kind), None)
        if name not in current:
            yield f"parameter {place} is gone"
            continue
        new_place, new_kind, new_default = current.pop(name)
        if kind in POSITIONAL and (new_place, new_kind) != (place, kind):
            yield f"{name} has moved"
        if default not in (None, new_default):
            yield f"the default of {name} has changed"
    for name, (_, kind, default) in current.items():
        if default is None and not kind.startswith("VAR"):
            yield f"{name} is new and has no default"


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        (lambda a, b=1, c=2, *, d=3: 0, []),
        (lambda a: 0, ["parameter 1 is gone"]),
        (lambda a, c=2, b=1: 0, ["b has moved"]),
        (lambda a, *, b=1: 0, ["b has moved"]),
        (lambda a, b=2: 0, ["the default of b has changed"]),
        (lambda a, b=1, *, c: 0, ["c is new and has no default"]),
    ],
)
def test_a_changed_signature_is_noticed(now, expected):
    assert list(breaks(surface._parameters(lambda a, b=1: 0), surface._parameters(now))) == expected


def test_names_and_signatures():
    now, released = surface.signatures(), pinned("signatures")
    assert released.keys() - now.keys() == WITHDRAWN
    kept = released.keys() - WITHDRAWN
    found = {name: list(breaks(released[name], now[name] or [])) for name in kept if released[name]}
    found["portable.perf.Problem"].pop()  # it has lost `with_cub`, its last parameter
    assert {name: causes for name, causes in found.items() if causes} == {}


@pytest.mark.parametrize("name", sorted(WITHDRAWN))
def test_a_name_that_has_gone_has_an_upgrade_step(name):
    assert name.rpartition(".")[2] in (HERE.parents[1] / "CHANGELOG.md").read_text()


@pytest.mark.parametrize("command", surface.COMMANDS)
def test_flags(command):
    now = surface.flags(command)
    for line, released in pinned("flags").items():
        if line.startswith(f"{command} "):
            flag = now.pop(line.partition(" ")[2])
            choices = released.pop("choices")
            assert not flag["choices"] or (choices and set(choices) <= set(flag["choices"])), line
            if line in NEW_DEFAULTS:
                del released["default"]
            assert released.items() <= flag.items(), line
    assert [name for name, flag in now.items() if flag["required"]] == []


def test_json_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = surface.json_keys()
    for line, released in pinned("json-keys").items():
        assert set(released) - set(now[line]) == set(), line


@pytest.mark.full_on("debug", "oclgrind")
def test_the_bits_of_sums_and_random_numbers(backend):
    assert surface.bits() == pinned("bits")


def test_the_modules_that_the_manual_names():
    from portable.algorithms.multiple_lcs.search import multiple_lcs
    from portable.backends.c_printer import Dialect

    assert (multiple_lcs, Dialect) == (algorithms.multiple_lcs, backends.Dialect)


USING_IT = """
import json, numpy as np, portable as pt
from support import surface

@pt.kernel
def tally(i, counts, x):
    if x[i] > 2 and (x[i] % 2 == 0 or x[i] == 5):
        pt.atomic_add(counts, x[i] % 3, 1)

@pt.kernel
def element(i, x):
    return x[i]

assert "mine" in pt.available_backends()
with pt.use("mine"):
    x, counts, sums = pt.View(np.arange(10)), pt.View.zeros(3, int), np.zeros(10, int)
    pt.parallel_for(10, tally, counts, x)
    assert counts.numpy().tolist() == [1, 1, 2]
    assert pt.parallel_scan(10, element, x, out=sums, inclusive=True) == 45
    assert sums.tolist() == np.cumsum(range(10)).tolist()
    x[::2] = x[1::2]
    assert x.numpy().tolist() == [1, 1, 3, 3, 5, 5, 7, 7, 9, 9]
    print(json.dumps(surface.bits()))
"""


def test_a_backend_of_another_package(tmp_path):
    shutil.copy(HERE / "outside_backend.py", tmp_path)
    shutil.copytree(HERE.parent / "support", tmp_path / "support")
    (tmp_path / "outside-1.dist-info").mkdir()
    entry_points = "[portable.backends]\nmine = outside_backend:SerialBackend\n"
    (tmp_path / "outside-1.dist-info/entry_points.txt").write_text(entry_points)
    (tmp_path / "main.py").write_text(USING_IT)
    done = run_python(tmp_path / "main.py")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == pinned("bits")
