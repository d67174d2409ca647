import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import portable as pt

PROGRAM = """
import portable as pt

@pt.kernel
def row_sums(team: pt.Team, out: pt.View[pt.float64], table: pt.View) -> None:
    out[team.league_rank] = team.reduce(table[team.league_rank, j] for j in team.range(3))
    team.scrach(3)

pt.parallel_for(pt.TeamPolicy(2), row_sums, pt.View.zeros(2), pt.View.zeros((2, 3)))
"""


def test_a_type_checker_accepts_them_and_finds_a_slip(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "portable").symlink_to(Path(pt.__file__).parent)
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "program.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    [error] = [line for line in done.stdout.splitlines() if ": error:" in line]
    assert '"Team" has no attribute "scrach"' in error


def test_the_type_of_a_view_is_not_ignored():
    @pt.kernel
    def first(i, x: pt.View[pt.complex64]):
        return x[i]

    assert pt.parallel_reduce(1, first, np.ones(1, np.complex64)) == 1
    with pytest.raises(pt.KernelError, match="'x' is declared as a View of complex64, but is"):
        pt.parallel_reduce(1, first, np.ones(1))


def test_a_misspelt_option_is_refused():
    for count in (0, 1):
        with pytest.raises(pt.KernelError, match=r"'bakend'.*did you mean 'backend'"):
            pt.parallel_reduce(count, lambda i: i, bakend="numba")
