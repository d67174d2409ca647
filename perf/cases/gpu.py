"""What a GPU needs of a case, if its time is to say something about that GPU."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

import portable as pt
from portable.perf.results.platforms import is_on_host
from portable.support.host import host_memory

_TIMES_THE_CACHE = 8
_ITEMS_A_THREAD = 16  # of a stream, so that the start and the end of a launch count for little
_SHARE_OF_MEMORY = 24  # a case has a few such arrays, and its check makes copies of them
_WARP = 32


class Gpu(NamedTuple):
    multiprocessors: int
    threads: int  # that all of them hold at once
    cache_bytes: int
    memory: int  # the bytes of the device or of the host, whichever has fewer

    @classmethod
    def among(cls, backends: Iterable[pt.Backend]) -> Self | None:
        """The first that is a real GPU."""
        for backend in backends:
            if not is_on_host(backend):
                threads = backend.workers * backend.resident_threads
                memory = min(backend.memory, host_memory())
                return cls(backend.workers, threads, backend.second_cache_bytes, memory)
        return None

    @property
    def warps(self) -> int:
        return self.threads // _WARP

    @property
    def array_bytes(self) -> int:
        """Of an array that the cache cannot hold, and that has work for all threads."""
        wanted = max(_TIMES_THE_CACHE * self.cache_bytes, 8 * _ITEMS_A_THREAD * self.threads)
        return min(wanted, self.memory // _SHARE_OF_MEMORY)

    def length(self, item_bytes: int) -> int:
        """The items of such an array."""
        return rounded_up(self.array_bytes / item_bytes, 1024)

    def side(self, item_bytes: int) -> int:
        """That of such an array, if it is square."""
        return rounded_up(math.sqrt(self.array_bytes / item_bytes), 64)


def rounded_up(number: float, multiple: int) -> int:
    return max(math.ceil(number / multiple), 1) * multiple
