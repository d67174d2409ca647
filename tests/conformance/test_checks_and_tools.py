import json

import numpy as np
import pytest

import portable as pt


@pt.func
def fetch(table, row, column):
    return table[row, column]


@pt.kernel
def look_up(team, out, table, columns):
    own = team.scratch(4, pt.int64)
    for j in team.range(len(columns)):
        own[j] = fetch(table, 1, columns[j])
    return own[0] + pt.load_word(out, columns[0]) % 2 * 0.0


def test_bounds_checks(backend, monkeypatch):
    monkeypatch.setenv("PORTABLE_CHECK_BOUNDS", "1")
    letters, table = pt.View.zeros(9, pt.uint8), pt.View(np.arange(6).reshape(2, 3), label="grid")

    def launch(*columns):
        return pt.parallel_reduce(pt.TeamPolicy(1), look_up, letters, table, pt.View(columns))

    assert launch(1, 2) == 4
    for column in (3, -1):
        cause = f"index {column} is out of range for axis 1 of View 'table' .labelled 'grid'., "
        with pytest.raises(pt.BoundsError, match=rf"(?s){cause}.*in fetch.*table\[row, column\]"):
            launch(0, column)
    with pytest.raises(
        pt.BoundsError, match="eight bytes from index 2 are not all inside View 'out'"
    ):
        launch(2)
    if (
        backend.name != "oclgrind"
    ):  # it would report that the stray store lands on another's element
        with pytest.raises(pt.BoundsError, match=r"index 4 .* scratch"):
            launch(0, 0, 0, 0, 0)


def test_profile(backend, tmp_path):
    @pt.kernel
    def bump(i, x):
        x[i] += 1

    x = pt.View.zeros(8)
    for _ in range(2):
        pt.parallel_for(8, bump, x)
    with pt.profile() as p:
        y = pt.View(np.zeros(8), label="state")
        for label in ('say "hi"', None, None):
            pt.parallel_for(8, bump, y, label=label)
        y.numpy()
    pt.parallel_for(8, bump, y)
    assert {label: total.count for label, total in p.totals().items()} == {'say "hi"': 1, "bump": 2}
    moved = {label: total.nbytes for label, total in p.totals("transfer").items()}
    assert moved == {f"state: host to {backend.name}": 64, f"state: {backend.name} to host": 64}
    assert "bump" in str(p)
    p.save(tmp_path / "trace.json")
    trace = json.loads((tmp_path / "trace.json").read_text())["traceEvents"]
    assert [each["name"] for each in trace if each["cat"] == "launch"] == [
        'say "hi"',
        "bump",
        "bump",
    ]


@pytest.mark.not_on("cuda", "ptx", reason="NumPy cannot take CUDA's memory")
def test_dlpack_with_numpy(backend):
    array = np.arange(12.0).reshape(3, 4)
    view = pt.from_dlpack(array[:, ::-2])
    if backend.uses_host_memory:
        view[0, 0] = -1.0
        assert array[0, 3] == -1
    back = np.from_dlpack(view[1:])
    assert np.shares_memory(back, array) == backend.uses_host_memory
    del view
    assert back.tolist() == [[7, 5], [11, 9]]
    if not backend.uses_host_memory:
        with pytest.raises(BufferError, match="only as a copy"):
            np.from_dlpack(pt.View([1]), copy=False)
    assert not hasattr(pt.View([1]), "__cuda_array_interface__")
