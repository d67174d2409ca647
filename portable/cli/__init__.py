"""The `portable` command."""

import os as _os
import signal as _signal
import typing as _typing

from portable.support.lazy import export as _export

if _typing.TYPE_CHECKING:
    from .dispatch import cache, info, main

__all__ = ["cache", "info", "main", "run_process"]


def run_process() -> _typing.NoReturn:
    """`main` as a whole process, in which Ctrl-C gives status 130 at any moment."""
    if _signal.getsignal(_signal.SIGINT) is _signal.default_int_handler:
        _signal.signal(_signal.SIGINT, _leave_at_once)
    from .dispatch import run_process

    run_process(_leave_at_once)


def _leave_at_once(*_: object) -> None:
    """For while there is nothing to tidy up. An import may turn an exception into another."""
    _os._exit(130)


_export(__name__, {"dispatch": "cache info main"})
