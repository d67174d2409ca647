"""A built kernel, and how it is put in a queue."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from portable.runtime.backend import Executable, Launch, repeat_test

from . import sub_groups
from .dialect import heeds_gate

if TYPE_CHECKING:
    from portable.compiler.program import Program

MOST_WORK_ITEMS = 1 << 30  # AMD's driver refuses 2^32 in a launch


def is_one_enqueue(launch: Launch) -> bool:
    is_whole = launch.groups * launch.size <= MOST_WORK_ITEMS
    return is_whole and isinstance(launch.executable, OpenCLKernel)


class OpenCLKernel(Executable):
    def __init__(self, backend: Any, program: Program, built: Any) -> None:
        super().__init__(program)
        cl = backend.cl
        self._backend = backend
        self._built, self._name, self.heeds_gate = built, program.name, heeds_gate(program)
        self._dtypes = [
            *(getattr(x.type, "dtype", None) for x in program.entry.parameters),
            np.int64,
            None,
        ]
        self._kernel = self._new_kernel()
        self._is_repeat = repeat_test(program)
        self._enqueue = cl.enqueue_nd_range_kernel
        limit = self._kernel.get_work_group_info(
            cl.kernel_work_group_info.WORK_GROUP_SIZE, backend.cl_device
        )
        self.largest_group = min(limit, backend.cl_device.max_work_item_sizes[0])
        if (
            sub_groups.are_used(program)
            and (threads := program.group_size or 1) <= self.largest_group
        ):
            backend.sub_groups.check(backend, self._kernel, threads)

    def launch(
        self, groups: int, size: int, arguments: tuple[Any, ...], threads: int | None
    ) -> None:
        backend = self._backend
        if backend.lost_in_fork:
            backend.refuse_after_fork()
        try:
            with backend.lock:
                if threads != backend.threads:
                    backend.limit_threads(threads)
                if groups * size > MOST_WORK_ITEMS:
                    self._launch_in_pieces(groups, size, arguments)
                    return
                if not self._is_repeat(arguments, backend.last_arguments.get(self)):
                    self._kernel.set_args(*arguments, 0, None)
                    backend.last_arguments[self] = arguments
                backend.keep_pace(
                    self._enqueue(backend.queue, self._kernel, (groups * size,), (size,))
                )
        except backend.cl.Error as error:
            raise backend.failure(error) from None

    def _new_kernel(self) -> Any:
        kernel = self._backend.cl.Kernel(self._built, self._name)
        kernel.set_scalar_arg_dtypes(self._dtypes)
        return kernel

    def bound(self, arguments: tuple[Any, ...], gate: Any) -> Any:
        kernel = self._new_kernel()
        kernel.set_args(*arguments, 0, gate)
        return kernel

    def _launch_in_pieces(self, groups: int, size: int, arguments: tuple[Any, ...]) -> None:
        self._backend.last_arguments.pop(self, None)
        step = max(MOST_WORK_ITEMS // size, 1)
        for first in range(0, groups, step):
            self._kernel.set_args(*arguments, first, None)
            items = min(step, groups - first) * size
            launch = self._enqueue(self._backend.queue, self._kernel, (items,), (size,))
            self._backend.keep_pace(launch)
