"""Running a command in a folder of its own."""

import json
from pathlib import Path
from typing import NamedTuple

import pytest

from portable.cli import main


class Printed(NamedTuple):
    out: str
    err: str

    @property
    def rows(self):
        return [line.split("\t") for line in self.out.splitlines()]

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """Keywords are files to write first. One that fails must print one line, and no result."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0, **files):
        for name, content in files.items():
            Path(name).write_text(content)
        found, printed = main(line.split()), Printed(*capfd.readouterr())
        assert found == status, printed.err
        assert not status or (printed.out, printed.err.count("\n")) == ("", 1)
        return printed

    return run
