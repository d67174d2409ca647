"""Keeping the program's signal handlers from a library that installs its own."""

from __future__ import annotations

import ctypes
import signal
from collections.abc import Iterator
from contextlib import contextmanager

_Action = ctypes.c_char * 256  # more than any system's `struct sigaction`
# PoCL needs this one, for division by zero in kernels that are not ours.
_LEFT_ALONE = {signal.SIGFPE, signal.SIGKILL, signal.SIGSTOP}


def _handler(action: _Action) -> bytes:  # type: ignore[valid-type]
    return bytes(action)[: ctypes.sizeof(ctypes.c_void_p)]


@contextmanager
def handlers_kept() -> Iterator[None]:
    """LLVM takes SIGUSR1, SIGTERM, SIGINT and more for itself, when it first writes a file.

    This goes through the C library, since `signal.signal` works only on the main thread.
    """
    sigaction = ctypes.CDLL(None).sigaction
    saved = {int(number): _Action() for number in set(signal.Signals) - _LEFT_ALONE}
    for number, action in saved.items():
        sigaction(number, None, action)
    python = {number: signal.getsignal(number) for number in saved}
    try:
        yield
    finally:
        for number, action in saved.items():
            sigaction(number, None, now := _Action())
            if _handler(now) != _handler(action) and signal.getsignal(number) is python[number]:
                sigaction(number, action, None)
