"""What the compiler made of a kernel, kept on disk so that a later process need not translate it.

An entry is keyed by the kernel's source, its arguments' types and the compiler's own source. It
lists what the kernel read from the program around it, and is used only if all that is unchanged.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from portable.compiler.frontend.fingerprints import NoFingerprintError, fingerprint
from portable.compiler.frontend.free_variables import FreeVariables
from portable.language.functions import IMPORTED_AT
from portable.support.collector import without_collections

from . import cache
from .backend import Backend
from .profiling import timed

T = TypeVar("T")
_KIND = "translations"


@functools.cache
def _compiler() -> str | None:
    """A digest of it, or None if its files may not be those that this process is running."""
    root, digest = (
        Path(__file__).parents[1],
        hashlib.sha256(f"{sys.version}{np.__version__}".encode()),
    )
    parts = "language", "compiler", "schedules", "runtime", "programs", "std"
    paths = [root / "errors.py", *(path for part in parts for path in (root / part).rglob("*.py"))]
    try:
        for path in sorted(paths):
            digest.update(path.read_bytes())
        return (
            digest.hexdigest()
            if max(path.stat().st_mtime for path in paths) < IMPORTED_AT
            else None
        )
    except (OSError, ValueError):
        return None


class Translations:
    """What is kept for one plan, which `subject` describes. With None, nothing is kept."""

    def __init__(
        self,
        subject: object,
        free_variables: FreeVariables,
        label: str,
        backend: Backend | type[Backend],
    ) -> None:
        self._free_variables, self._key, self._event = free_variables, [], (label, backend)
        with contextlib.suppress(NoFingerprintError):
            if subject is not None and (compiler := _compiler()):
                self._key = [compiler, fingerprint(subject)]

    def get(self, part: tuple[Any, ...], translate: Callable[[], T]) -> T:
        label, backend = self._event
        if isinstance(backend, type):  # only its code is wanted, so there is no device
            return self._find(part, translate)
        with timed("translate", label, backend), without_collections():
            return self._find(part, translate)

    def _find(self, part: tuple[Any, ...], translate: Callable[[], T]) -> T:
        if not self._key:
            return translate()
        key = [*self._key, repr(part)]
        if stored := cache.read(_KIND, key):
            # It may name a class of records that this process does not have.
            with contextlib.suppress(AttributeError, ImportError):
                reads, result = pickle.loads(stored)
                if self._free_variables.resume(reads):
                    return result  # type: ignore[no-any-return]
        made = translate()
        with contextlib.suppress(
            NoFingerprintError, pickle.PicklingError, AttributeError, RecursionError
        ):
            cache.write(_KIND, key, pickle.dumps((self._free_variables.fingerprints(), made)))
        return made
