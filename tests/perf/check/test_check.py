"""`portable check`, with the PTX executor in a GPU's place and a GPU's failures planted on it."""

import csv
import json
import os
import signal
import socket
import subprocess
import sys
import time
import zipfile

import pytest

import portable as pt
from portable.cli import main
from portable.perf.check import archive, real_dna, trials
from portable.perf.check.log import PASSED, UNFINISHED
from portable.perf.check.privacy import anonymous
from portable.perf.inputs.pairs import Pair, mutated, random_dna
from portable.perf.results.reading import load
from support import planted
from support.targets import open_target

ON_THE_GPU = ["--backend", "cuda", "--case", "launch"]


@pytest.fixture(autouse=True)
def _with_nvrtc():
    open_target("ptx")


def log_in(folder):
    [log] = folder.glob("tests-*.json")
    return json.loads(log.read_text())


def rows_in(folder):
    return list(csv.DictReader((folder / "results.csv").read_text().splitlines()))


def steps_of(done):
    """In the order in which they ended."""
    lines = (line for line in done.stderr.splitlines() if line.startswith("["))
    return [line.partition("] ")[2].partition(":")[0] for line in lines]


@pytest.mark.full
def test_each_failure_costs_one_named_test(tmp_path):
    names = (
        "sound1",
        "crash",
        "sound2",
        "stray_write",
        "sound3",
        "hang",
        "sound4",
        "wrong",
        "sound5",
    )
    folder = tmp_path / "a user's folder"
    folder.mkdir()
    done = planted.check(
        folder / "out", *ON_THE_GPU, "--timeout", 20, trials=names, cwd=folder,
        env={"LOGNAME": "alice"},
    )  # fmt: skip
    assert done.returncode == 1, done.stderr
    assert "cuda: 5 of 9 tests passed" in done.stdout
    assert "cuda: 1 of 1 timings passed" in done.stdout
    outcomes = log_in(folder / "out")["tests"]["cuda"]
    assert {name for name in names if outcomes[name] == PASSED} == set(names[::2])
    assert "Segmentation fault" in outcomes["crash"].splitlines()[0]
    assert "out of bounds" in outcomes["stray_write"]
    assert outcomes["hang"].startswith("it hung")
    assert "in hang" in outcomes["hang"]
    assert outcomes["wrong"].startswith("wrong in data.fa, said USER")

    with zipfile.ZipFile(folder / "out" / archive.NAME) as sent:
        sent.extractall(tmp_path / "received")
        texts = [sent.read(name).decode() for name in sent.namelist() if "xlsx" not in name]
    for private in (
        str(tmp_path),
        "user's folder",
        "alice",
        sys.prefix,
        os.path.dirname(pt.__file__),
    ):
        assert not any(private in text for text in texts), private
    received = load([tmp_path / "received"])
    assert not received.faults
    assert all(row.device_seconds for row in received.rows)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("stray_write", "left the device unusable"),
        ("crash", "Segmentation fault"),
        ("hang", "it hung"),
    ],
)
@pytest.mark.full
def test_a_failure_in_the_benchmark_costs_one_variant(tmp_path, fault, cause):
    flags = "--backend", "cuda", "--case", "copy,launch", "--timeout", 10
    done = planted.check(tmp_path, *flags, env={"PLANTED_IN_THE_BASELINE": fault})
    assert done.returncode == 1, done.stderr
    rows = rows_in(tmp_path)
    assert {(row["problem"], row["variant"], row["correct"]) for row in rows} == {
        ("copy", "portable", "True"),
        ("copy", "native", "False"),
        ("launch", "portable", "True"),
        ("launch", "native", "True"),
    }
    assert cause in next(row["note"] for row in rows if row["correct"] == "False")


@pytest.mark.full
def test_it_keeps_to_its_time_and_goes_on(tmp_path):
    def call():
        flags = *ON_THE_GPU, "--minutes", 10, "--timeout", 2000
        return planted.check(tmp_path, *flags, trials=["sound", "dawdle"])

    first = call()
    assert first.returncode == 0, first.stderr
    assert "Run the same command again for the other 2 steps" in first.stdout
    assert log_in(tmp_path)["tests"] == {"cuda": {"sound": PASSED}}
    assert steps_of(call()) == []
    # A step that has outlasted two calls no longer holds up the others.
    assert steps_of(call()) == ["launch at 1 on cuda"]
    assert log_in(tmp_path)["steps left"] == 1


@pytest.mark.full
def test_a_killed_call_leaves_no_process_and_is_gone_on_with(tmp_path):
    script = "import sys, support.planted as own; own.main(*sys.argv[1:])"
    line = [sys.executable, "-c", script, "sound,hang", "check", "--out", tmp_path, *ON_THE_GPU]
    env = os.environ | planted.REHEARSAL
    with subprocess.Popen(line, env=env, stderr=subprocess.PIPE, start_new_session=True) as first:
        first.stderr.readline()
        while "hang" not in log_in(tmp_path)["tests"]["cuda"]:
            time.sleep(0.05)
        first.send_signal(signal.SIGKILL)
        first.stderr.read()  # which ends when no process is left to write there
    assert log_in(tmp_path)["tests"]["cuda"] == {"sound": PASSED, "hang": UNFINISHED}
    second = planted.check(tmp_path, *ON_THE_GPU, "--timeout", 12, trials=["sound", "hang"])
    assert steps_of(second) == ["hang on cuda", "launch at 1 on cuda"]
    third = planted.check(tmp_path, *ON_THE_GPU, trials=["sound", "hang"])
    assert (steps_of(third), third.returncode) == ([], 1)
    assert "failed: hang: it hung" in third.stdout


@pytest.mark.full
def test_the_gpu_comes_first_and_is_set_beside_the_cpu(tmp_path):
    done = planted.check(tmp_path, "--case", "launch,enumeration", trials=["sound"])
    assert done.returncode == 0, done.stderr
    steps = steps_of(done)
    assert steps[:6] == [
        f"{name} on {backend}"
        for backend in ("cuda", "numba")
        for name in ("sound", "enumeration at 4", "launch at 1")
    ]
    assert {"sound on opencl", "sound on PTX of the oldest target"} <= set(steps[6:])
    assert "Over that GPU and the CPU, Pennycook's metric is: enumeration" in done.stdout
    assert "sm_90 beside the CPU" in (tmp_path / "report.html").read_text()


@pytest.mark.full
def test_the_real_tests_on_a_cpu(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"a.fa": ">a\n" + "GATTACA" * 9, "b.fa": ">b\n" + "GATTACC" * 9}.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "pairs.csv").write_text("a,b,edit_distance\na.fa,b.fa,9\nb.fa,a.fa,8\n")
    flags = "--backend", "numba", "--case", "scan", "--size", "4096", "--seconds", "0"
    assert main(["check", *flags, "--programs", "2", "--dna", "pairs.csv"]) == 1
    printed = capsys.readouterr().out
    assert "numba: 9 of 10 tests passed" in printed
    assert "pair 2, of 63 and 63 letters: the edit distance is 9, and should be 8" in printed
    assert "scan,1024,numba,native" in (tmp_path / "portable-check/results.csv").read_text()


def test_the_archive_keeps_under_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MOST_BYTES", 100_000)
    for name, size in {"log": 10, "results.csv": 60_000, "report.html": 60_000, "mine": 9}.items():
        (tmp_path / name).write_bytes(os.urandom(size))
    assert archive.write_archive(tmp_path, tmp_path / "log") == ["report.html"]
    with zipfile.ZipFile(tmp_path / archive.NAME) as sent:
        assert sent.namelist() == ["log", "results.csv"]


def test_what_is_taken_out_of_a_text():
    text = f'File "/home/bob/src/plan.py", line 3, on {socket.gethostname()}: 1/2 of a/b is 5 GB/s'
    assert anonymous(text) == 'File "plan.py", line 3, on HOST: 1/2 of a/b is 5 GB/s'
    assert anonymous("no /my data/x y/a.fa", ["/my data/x y"]) == "no a.fa"


def test_the_trials_can_fail(monkeypatch):
    text = random_dna(300, 0)
    own = real_dna.trials([Pair("", text, mutated(text, 0.1, 1), 0)])
    monkeypatch.setattr(real_dna.algorithms, "count_kmers", lambda *_, **__: {})
    monkeypatch.setattr(pt, "parallel_for", lambda *_: None)
    for trial in *own.values(), lambda: trials.generated_program(4):
        with pt.use("numba"), pytest.raises(trials.WrongError):
            trial()


@pytest.mark.full
@pytest.mark.not_on("debug", "oclgrind", "opencl-gpu", reason="takes a simulator minutes")
def test_every_trial_passes(backend):
    for trial in trials.trials(2, backend).values():
        trial()
