"""The locks for which a fork waits, so that its child finds no import or build half done."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

# Whoever takes several takes them in this order.
compiling = threading.RLock()  # while a module is imported late, or a kernel is translated
optimising = threading.RLock()  # while LLVM runs, which it may do on a thread of its own
briefly = threading.RLock()  # for a few lines that change what all threads share
for _lock in (briefly, optimising, compiling):  # a fork runs the last of these first
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property:  # noqa: N801
        """Python 3.11's holds one lock for all instances, which a fork may leave taken."""

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self._compute, self.__doc__ = compute, compute.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self._compute.__name__, self._compute(instance))
