import signal
import subprocess
import sys

import pytest

from support import run_python

INTERRUPTING = """
import os, signal, sys
class Finder:
    def find_spec(self, name, *_):
        if name == sys.argv[-1]:
            try:
                os.kill(os.getpid(), signal.SIGINT)
                signal.pause()
            except KeyboardInterrupt as error:  # as an extension module does
                raise ImportError(name) from error
sys.meta_path.insert(0, Finder())
from portable.cli import run_process
run_process()
"""


@pytest.mark.parametrize("module", ["argparse", "numpy", "portable.backends.numba"])
def test_ctrl_c_during_start_up(module):
    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    done = run_python("-c", INTERRUPTING, "distance", "a", module, preexec_fn=as_in_a_terminal)
    assert (done.returncode, done.stderr) == (130, "")


@pytest.mark.parametrize("words", ["distance - -", "lcs /dev/stdin -", "gap - /dev/null --table -"])
def test_standard_input_is_read_once(words):
    line = [sys.executable, "-m", "portable", *words.split()]
    done = subprocess.run(line, input="1\n2\n", capture_output=True, text=True)
    assert (done.returncode, "standard input can be read only once" in done.stderr) == (2, True)
