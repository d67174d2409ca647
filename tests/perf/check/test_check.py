import json

import pytest

import portable as pt
from portable.cli import main
from portable.perf.check import command, trials
from support.targets import open_target

SMALL = ["check", "--backend", "numba", "--case", "scan", "--size", "4096", "--seconds", "0"]


def outcomes(folder):
    [log] = folder.glob("tests-*.json")
    return json.loads(log.read_text())["tests"]["numba"]


@pytest.fixture(autouse=True)
def _without_a_report(monkeypatch):
    monkeypatch.setattr(command.benchmark, "report_on", lambda *_, **__: "")


@pytest.mark.full
def test_the_folder_has_tests_and_times(tmp_path, capsys):
    assert main([*SMALL, "--programs", "2", "--out", str(tmp_path)]) == 0
    assert "numba: 6 of 6 tests passed" in capsys.readouterr().out
    assert list(outcomes(tmp_path).values()) == ["passed"] * 6
    assert "scan,1024,numba,native" in (tmp_path / "results.csv").read_text()


def test_a_faulty_device_is_reported_and_still_timed(tmp_path, monkeypatch, capsys):
    def does_nothing():
        assert outcomes(tmp_path)["idle"] == command.UNFINISHED
        with monkeypatch.context() as faulty:
            faulty.setattr(pt, "parallel_for", lambda *_: None)
            trials.generated_program(4)

    monkeypatch.setattr(command, "trials", lambda *_: {"idle": does_nothing, "sound": int})
    assert main([*SMALL, "--out", str(tmp_path)]) == 1
    assert "1 of 2 tests passed\n  failed: idle" in capsys.readouterr().out
    assert "a program does not give what Python gives" in outcomes(tmp_path)["idle"]
    assert "scan,1024,numba,portable" in (tmp_path / "results.csv").read_text()


def test_other_compilers_are_tested_unless_a_backend_is_named(tmp_path, monkeypatch):
    open_target("ptx"), open_target("intel")
    monkeypatch.setattr(command, "trials", lambda *_: {"sound": int})
    monkeypatch.setattr(command.benchmark, "run", lambda _: 0)
    assert main(["check", "--out", str(tmp_path)]) == 0
    [log] = tmp_path.glob("tests-*.json")
    expected = {"opencl", "opencl:1", "PTX of the oldest target", "PTX of the newest target"}
    assert json.loads(log.read_text())["tests"].keys() >= expected


@pytest.mark.full
@pytest.mark.not_on("debug", "oclgrind", "opencl-gpu")
def test_every_trial_passes(backend):
    for trial in trials.trials(2, backend).values():
        trial()
