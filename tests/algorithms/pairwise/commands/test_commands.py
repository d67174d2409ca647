import json
import math
import signal
import subprocess
import sys

import pytest

import portable as pt
from portable.algorithms.pairwise.commands.gap_table import read_gap_table
from portable.cli import main
from support import pairs

A, B = "GATTACAGGGGTC", "GCATACATC"


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.fa").write_text(f">query\n{A.lower()}\n")
    (tmp_path / "b.txt").write_text(B)
    (tmp_path / "several.fa").write_text(f">one\tx\n{A}\n>two\n{B}\n>empty\n")
    (tmp_path / "costs.csv").write_text("length,cost\n1,2\n3,3\n")

    def run(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        if status:
            assert (printed.out, printed.err.count("\n")) == ("", 1)
            return printed.err
        return json.loads(printed.out) if "--json" in line else printed.out

    return run


def test_distance(run):
    distance, cigar = pairs.edit_table(A, B)[-1][-1], pairs.textbook_cigar(A, B)
    assert run("distance a.fa b.txt") == f"{distance}\n"
    assert run("distance a.fa b.txt --keep-case --json") == {"distance": len(A)}
    for flags in ("", "--method dp --block-size 4", "--max-distance 9 --threads 1"):
        found = run(f"distance a.fa b.txt --cigar --json {flags}")
        assert found == {"distance": distance, "cigar": cigar}
    assert run("distance a.fa b.txt --cigar --max-distance 1") == "2\t*\n"


def test_several_records_give_a_row_each(run):
    rows = f"one x\t{pairs.edit_table(A, B)[-1][-1]}\ntwo\t0\nempty\t{len(B)}\n"
    assert run("distance several.fa b.txt") == run("distance b.txt several.fa") == rows
    assert run("distance several.fa b.txt --method ukkonen") == rows
    assert run("distance several.fa several.fa").splitlines()[2] == f"one x\tempty\t{len(A)}"
    assert run("lcs several.fa b.txt --json")[1] == {
        "a": "two",
        "b": "b.txt",
        "length": 9,
        "sequence": B,
    }
    assert run("gap a.fa several.fa").splitlines()[2] == "empty\t15\t13I"


def test_lcs(run):
    sequence = pairs.textbook_lcs(A, B)
    assert run("lcs a.fa b.txt --json") == {"length": len(sequence), "sequence": sequence}
    assert (
        run("lcs a.fa b.txt --method cache-oblivious --base-size 2 --length-only")
        == f"{len(sequence)}\n"
    )


@pytest.mark.parametrize(
    ("flags", "gap"),
    [
        ("", lambda n: 2 + n),
        ("--affine 4 0.5 --method dp", lambda n: 4 + n / 2),
        ("--log 1 2", lambda n: 1 + 2 * math.log(n)),
        ("--table costs.csv", lambda n: 1.5 + n / 2),
    ],
)
def test_gap(run, flags, gap):
    def price(x, y):
        return -1 if x == y else 2

    found = run(f"gap a.fa b.txt --json --match -1 --mismatch 2 {flags}")
    assert found["cost"] == pairs.textbook_gap_cost(A, B, gap, price)
    assert found["cost"] == pairs.replay(A, B, found["cigar"], gap, price)


def test_bad_input(run, tmp_path):
    (tmp_path / "long.txt").write_text("ACGT" * 4000)
    assert "long.txt: sequences of 16,000 and 16,000" in run("gap long.txt long.txt --log 2 1", 2)
    assert "missing.fa: no such file" in run("lcs a.fa missing.fa", 2)
    assert "a.fa, line 1: expected a length and a cost" in run("gap a.fa b.txt --table a.fa", 2)


@pytest.mark.parametrize(
    "content",
    [
        "1 2.5\n2 3\n4 5\n",
        "gap cost,gap length,note\n2.5,1,x\n3,2,y\n4,3\n",
        "# by hand\n2.5\n3\n4\n",
        '\ufeff"Length","Cost"\r\n0,0\r\n1, 2.5\r\n2,3\r\n,\r\n3,4\r\n',
        "Gap costs\n\nlength;cost\n4;5\n1;2,5\n2;3\n",
    ],
)
def test_forms_of_a_gap_table(tmp_path, content):
    (tmp_path / "table").write_text(content, encoding="utf-8")
    assert list(map(read_gap_table(tmp_path / "table"), range(1, 7))) == [2.5, 3, 4, 5, 6, 7]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2\n1 3\n", "line 2: the length 1 is repeated"),
        ("1 2\n2.5 3\n", "line 2: the length 2.5"),
        ("1 2\n3\n", "line 2: some lines have a length"),
        ("1 2\n2 nan\n", "line 2: expected"),
        ("length\n1\n2\n", "line 2: expected"),
        ('length,cost\n1,"1,200.5"\n', "line 2: expected"),
        ("1 2 3\n", "line 1: expected"),
        ("2 2\n3 3\n", "needs length 1 and one more"),
    ],
)
def test_a_bad_gap_table(tmp_path, content, message):
    (tmp_path / "table").write_text(content)
    with pytest.raises(pt.InputError, match=message):
        read_gap_table(tmp_path / "table")


@pytest.mark.parametrize("name", ["numba", "opencl"])
def test_ctrl_c_stops_a_run_of_hours(name):
    script = (
        "from portable.algorithms import edit_distance\n"
        f"edit_distance('AC' * 4_000_000, 'GT' * 4_000_000, 'dp', backend='{name}',\n"
        "    progress=lambda done, total: print(done, flush=True))"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=-1, stderr=-1) as process:
        try:
            assert int(process.stdout.readline()) > 0
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
