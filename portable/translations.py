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

from . import cache
from .compiler.fingerprints import NoFingerprintError, fingerprint
from .compiler.outside import Outside
from .functions import IMPORTED_AT
from .profiling import timed

T = TypeVar("T")
_KIND = "translations"


@functools.cache
def _compiler() -> str | None:
    """A digest of it, or None if its files may not be those that this process is running."""
    root, digest = Path(__file__).parent, hashlib.sha256(f"{sys.version}{np.__version__}".encode())
    paths = [
        path for part in ("", "compiler", "shapes", "std") for path in root.glob(f"./{part}/*.py")
    ]
    try:
        for path in sorted(paths):
            digest.update(path.read_bytes())
        return (
            digest.hexdigest()
            if max(each.stat().st_mtime for each in paths) < IMPORTED_AT
            else None
        )
    except (OSError, ValueError):
        return None


class Translations:
    """Those of one plan, which `subject` describes. With None, nothing is kept."""

    def __init__(self, subject: Any, outside: Outside, label: str, backend: Any) -> None:
        self._outside, self._key, self._event = outside, [], (label, backend)
        with contextlib.suppress(NoFingerprintError):
            if subject is not None and (compiler := _compiler()):
                self._key = [compiler, fingerprint(subject)]

    def get(self, part: tuple[Any, ...], translate: Callable[[], T]) -> T:
        if isinstance(self._event[1], type):  # only its code is wanted, so there is no device
            return self._find(part, translate)
        with timed("translate", *self._event):
            return self._find(part, translate)

    def _find(self, part: tuple[Any, ...], translate: Callable[[], T]) -> T:
        if not self._key:
            return translate()
        key = [*self._key, repr(part)]
        if stored := cache.read(_KIND, key):
            reads, result = pickle.loads(stored)
            if self._outside.resume(reads):
                return result  # type: ignore[no-any-return]
        made = translate()
        with contextlib.suppress(NoFingerprintError, pickle.PicklingError, RecursionError):
            cache.write(_KIND, key, pickle.dumps((self._outside.fingerprints(), made)))
        return made
