"""Machine code from the disk cache. Only a miss imports Numba, which is slow to import."""

from __future__ import annotations

import functools
import gc
import hashlib
import os
import threading
from collections.abc import Callable, Sequence
from importlib import import_module, util
from pathlib import Path
from typing import Any

from portable.runtime import cache

# A fork waits for a build, so that the child finds no lock of Numba's or LLVM's taken.
_building = threading.RLock()
os.register_at_fork(
    before=_building.acquire, after_in_parent=_building.release, after_in_child=_building.release
)


@functools.cache
def _toolchain() -> str:
    """A digest of the code that turns source into machine code."""
    numba = util.find_spec("numba")
    assert numba is not None
    version = Path(numba.origin or "").with_name("_version.py")
    own = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in (version, *own))).hexdigest()


def load(source: str, symbols: Sequence[str], make: Callable[[Any], bytes]) -> list[int]:
    """The addresses of these symbols. On a miss, `make` gets the module `build`."""
    with _building:
        from . import machine

        key = [source, _toolchain(), *machine.identity()]
        code = cache.cached("numba", key, lambda: _build(make))
        return machine.load(code, symbols)


def _build(make: Callable[[Any], bytes]) -> bytes:
    collecting = gc.isenabled()
    gc.disable()  # Numba makes so many objects that collections take a fifth of its time
    try:
        return make(import_module(".build", __package__))
    finally:
        if collecting:
            gc.enable()
