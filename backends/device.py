"""What the backends that talk to a driver have in common."""

from __future__ import annotations

import os
from typing import Any, ClassVar

from portable.compiler.passes.packing import parameter_bytes
from portable.compiler.program import Program
from portable.errors import ArgumentError, BackendUnavailableError
from portable.runtime.backend import Backend, Buffer, Executable

from .packed_launch import PackedLaunch


class DriverBackend(Backend):
    """A driver's threads and handles do not survive a fork: in the child, using them would hang."""

    runtime: ClassVar[str]
    _driver_started: ClassVar[bool] = False
    most_parameter_bytes = 4096

    def build(self, program: Program) -> Executable:
        if parameter_bytes(program) > self.most_parameter_bytes:
            return PackedLaunch(self, program, self.most_parameter_bytes, self.buffer_behind)
        return super().build(program)

    def buffer_behind(self, handle: Any) -> Buffer:
        """The whole of the memory that a launch's argument stands for."""
        raise ArgumentError(
            f"a launch on {self.name} can reach {self.most_parameter_bytes // 8 - 1} separate "
            "arrays: make some of them rows of one View"
        )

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
