"""What the backends that talk to a driver have in common."""

from __future__ import annotations

import os
from typing import ClassVar

from portable.backend import Backend
from portable.errors import BackendUnavailableError


class DriverBackend(Backend):
    """A driver's threads and handles do not survive a fork: in the child, using them would hang."""

    runtime: ClassVar[str]
    _driver_started: ClassVar[bool] = False

    @classmethod
    def start_driver(cls) -> None:
        """Call before anything that may initialise the driver."""
        cls.refuse_after_fork()
        if not cls._driver_started:
            cls._driver_started = True
            os.register_at_fork(after_in_child=lambda: setattr(cls, "lost_in_fork", True))

    @classmethod
    def refuse_after_fork(cls) -> None:
        if cls.lost_in_fork:
            raise BackendUnavailableError(
                f"{cls.runtime} was in use before this process was forked, and cannot work in the "
                "child: start processes with multiprocessing.get_context('spawn'), or use numba"
            )
