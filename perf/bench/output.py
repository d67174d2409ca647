"""What a benchmark prints while it runs."""

from __future__ import annotations

import contextlib
import ctypes
import os
import sys
import time
from collections.abc import Callable, Iterator

from portable.support.console import progress_bar


@contextlib.contextmanager
def prints_to_standard_error() -> Iterator[None]:
    """Those of C libraries, kernels and other processes too, so that JSON stands alone."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        for stream in filter(None, [sys.__stdout__]):
            stream.flush()
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


@contextlib.contextmanager
def progress(label: str, *, quiet: bool) -> Iterator[Callable[[int, int, str], None]]:
    """A bar on a terminal. A log gets a line at each quarter of the way."""
    started, quarters = time.monotonic(), 0

    def line(done: int, total: int, note: str) -> None:
        nonlocal quarters
        if not quiet and 4 * done // total > quarters:
            quarters, left = 4 * done // total, (time.monotonic() - started) * (total - done) / done
            print(f"{label}: {done / total:.0%}, {left:.0f} s left", file=sys.stderr, flush=True)

    with progress_bar(label) as bar:
        yield bar if sys.stderr.isatty() else line
