import os
import pty
import subprocess
import sys

from support import run_python


def test_help_imports_no_numpy():
    done = run_python("-X", "importtime", "-m", "portable", "--help")
    assert all(name in done.stdout for name in ("kmers", "mlcs", "bench", "tune", "check"))
    assert "portable.cli" in done.stderr
    assert "numpy" not in done.stderr


def test_only_a_first_run_says_that_it_compiles(tmp_path):
    (tmp_path / "a.txt").write_text("ACGT")
    command = [sys.executable, "-m", "portable", "distance", "a.txt", "a.txt", "--method", "dp"]
    options = {"cwd": tmp_path, "env": os.environ | {"PORTABLE_CACHE_DIR": str(tmp_path)}}

    def on_a_terminal():
        ours, theirs = pty.openpty()
        with open(ours, "rb", 0) as screen, open(theirs, "wb", 0) as terminal:
            subprocess.run(
                command, stdout=subprocess.DEVNULL, stderr=terminal, check=True, **options
            )
            terminal.write(b".")
            return screen.read(4096)

    assert [on_a_terminal().count(b"compiling") for _ in range(2)] == [1, 0]
