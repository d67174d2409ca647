"""The command as a whole process, in which Ctrl-C gives status 130 at any moment."""

import os
import signal
from typing import NoReturn


def _leave_at_once(*_: object) -> None:
    """For while there is nothing to tidy up. An import may turn an exception into another."""
    os._exit(130)


def run_process() -> NoReturn:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _leave_at_once)
    from . import dispatch

    dispatch.run_process(_leave_at_once)
