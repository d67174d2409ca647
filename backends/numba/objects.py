"""Machine code from the disk cache. Only a miss imports Numba, which is slow to import.

LLVM runs on a thread of its own and without the GIL, so one kernel is optimised while the next is
translated.
"""

from __future__ import annotations

import functools
import hashlib
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module, util
from pathlib import Path
from typing import Any

from portable.runtime import cache
from portable.support import forks
from portable.support.collector import without_collections

from . import machine, stacks


@functools.cache
def _toolchain() -> str:
    """A digest of the code that turns source into machine code."""
    numba = util.find_spec("numba")
    assert numba is not None
    version = Path(numba.origin or "").with_name("_version.py")
    own = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in (version, *own))).hexdigest()


def _modules(make: Callable[[Any], list[str]]) -> list[str]:
    for notify in cache.before_building:
        notify()
    with forks.compiling, without_collections():
        return make(import_module(".build", __package__))


class Object:
    """Code that may still be on its way. On a miss, `make` gets the module `build`."""

    def __init__(
        self, source: str, symbols: Sequence[str], make: Callable[[Any], list[str]], *, wide: bool
    ) -> None:
        self._key = [source, f"{wide=}", _toolchain(), *machine.identity()]
        self._symbols, self._wide, self._addresses = symbols, wide, list[int]()
        self._code = cache.read("numba", self._key)
        self._texts = [] if self._code else _modules(make)
        if self._texts:
            with suppress(RuntimeError), stacks.new_threads_have(stacks.ROOMY):
                threading.Thread(target=self._finish_ahead, name="portable-llvm").start()

    def _finish_ahead(self) -> None:
        with suppress(Exception):  # whoever needs the code will meet the error again
            self.addresses()

    def addresses(self) -> list[int]:
        """Wait for the build, and give the address of each symbol."""
        if self._addresses:
            return self._addresses
        with forks.optimising:
            if self._code is None:
                self._code = machine.object_code(self._texts, self._symbols, wide=self._wide)
                cache.write("numba", self._key, self._code)
            if not self._addresses:
                self._addresses, self._texts = machine.load(self._code, self._symbols), []
        return self._addresses
