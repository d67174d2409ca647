"""Finding backends, and choosing one for a launch."""

from __future__ import annotations

import contextvars
import functools
import os
import warnings
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from portable.errors import ArgumentError, BackendUnavailableError
from portable.support import forks
from portable.support.plugins import entry_points, load

from .backend import Backend

_GPUS_BY_PREFERENCE = ("cuda", "opencl")
_FALLBACK = "numba"


@dataclass(frozen=True, slots=True)  # a slot is quicker to read than a tuple's field
class Choice:
    """What the innermost `pt.use` of this thread or task has chosen."""

    backend: Backend | None = None
    threads: int | None = None
    outer: Choice | None = None
    recording: Any = None  # of the graph that takes the launches, inside `with pt.graph()`
    is_unchecked: bool = False  # for the benchmark of what checks cost


CHOICE = contextvars.ContextVar("portable.use", default=Choice())  # noqa: B039 - it is frozen
choice = CHOICE.get
_opened: dict[str, Backend] = {}


def backend_names() -> list[str]:
    """Every installed backend, whether or not it works here."""
    usual = [_FALLBACK, *reversed(_GPUS_BY_PREFERENCE)]
    installed = entry_points("portable.backends")
    return [name for name in dict.fromkeys([*usual, *sorted(installed)]) if name in installed]


def backend_class(name: str) -> type[Backend]:
    family = name.partition(":")[0]
    if family not in backend_names():
        known = ", ".join(backend_names()) or "none: install the package with pip"
        raise BackendUnavailableError(f"there is no backend '{family}' (installed: {known})")
    with forks.compiling:
        found: type[Backend] = load(entry_points("portable.backends")[family])
    return found


def get_backend(backend: str | Backend | None = None) -> Backend:
    """Find a backend, and open its device if this is the first use.

    Args:
        backend: A name such as "numba" or "opencl:1". With None, it is the one that a launch
            without Views would use.

    Returns:
        The `pt.Backend`, which is the same object each time.

    Raises:
        BackendUnavailableError: It is not installed, or has no such device.

    Example:
        >>> pt.get_backend("numba") is pt.get_backend("numba:0")
        True
    """
    if backend is None:
        return choice().backend or default_backend()
    if isinstance(backend, Backend):
        return backend
    if not isinstance(backend, str):
        raise ArgumentError(f"a backend is a name such as 'numba' or 'opencl:1', not {backend!r}")
    return _opened.get(backend) or _opened.setdefault(backend, _open(backend))


def _open(name: str) -> Backend:
    family, colon, number = name.partition(":")
    implementation = backend_class(family)
    if colon and not (number.isascii() and number.isdigit()):
        raise BackendUnavailableError(
            f"'{name}' names no device: write a number, as in '{family}:0'"
        )
    index = int(number) if colon else None
    devices = implementation.devices()
    if index is not None and index >= len(devices):
        listed = "; ".join(f"{family}:{place} is {device}" for place, device in enumerate(devices))
        raise BackendUnavailableError(f"there is no device '{name}' ({listed})")
    usual_name = f"{family}:{index}" if index else family
    # "opencl" and "opencl:0" are one device, and must share their Views.
    first = f"{family}:{index or 0}"
    if index is None or first not in _opened:
        _opened.setdefault(first, implementation.open(usual_name, index))
    return _opened[first]


# Asking `os.environ` for a name that it lacks takes longer than a launch, so its own dict is asked.
ENVIRONMENT: Container[bytes] = vars(os.environ)["_data"]
CHECK_BOUNDS = b"PORTABLE_CHECK_BOUNDS"


def _variable(name: bytes) -> str | None:
    return os.environ.get(name.decode()) if name in ENVIRONMENT else None


def checks_bounds() -> bool:
    return _variable(CHECK_BOUNDS) not in (None, "", "0")


def default_name() -> str:
    return _variable(b"PORTABLE_BACKEND") or _best_name()


def default_backend() -> Backend:
    name = default_name()
    return _opened.get(name) or get_backend(name)


@functools.cache
def _best_name() -> str:
    with_gpu = (name for name in _GPUS_BY_PREFERENCE if backend_class(name).has_gpu())
    return next(with_gpu, _FALLBACK)


def available_backends() -> list[str]:
    """Find the backends that work here. This opens each one's device.

    Returns:
        Their names. `portable info` says why any other is missing.

    Example:
        >>> "numba" in pt.available_backends()
        True
    """
    return [name for name in backend_names() if why_unavailable(name) is None]


def why_unavailable(name: str) -> str | None:
    try:
        get_backend(name)
    except BackendUnavailableError as error:
        return str(error)
    return None


class use:  # noqa: N801 - it reads as a function
    """Within a `with` block, send launches and new Views to one backend.

    The choice holds for this thread or asyncio task alone, and `as` gives the backend.

    Args:
        backend: A name such as "numba" or "opencl:1". None keeps that of an outer block.
        threads: The most that a CPU device may use. None keeps the limit of an outer block.

    Raises:
        BackendUnavailableError: The backend is not installed, or has no such device.
        ArgumentError: `threads` is not a positive integer.

    Example:
        >>> with pt.use("numba", threads=1):
        ...     pt.View.zeros(3).backend, pt.concurrency()
        ('numba', 1)
    """

    def __init__(self, backend: str | Backend | None = None, threads: int | None = None) -> None:
        self._entered = True
        if threads is not None and (not hasattr(threads, "__index__") or threads < 1):
            raise ArgumentError(f"threads must be a positive integer, not {threads!r}")
        self._backend = None if backend is None else get_backend(backend)
        self._threads = threads and int(threads)
        self._entered = False

    def __enter__(self) -> Backend:
        self._entered = True
        backend = get_backend(self._backend)
        outer = choice()
        wanted = self._backend or outer.backend, self._threads or outer.threads
        CHOICE.set(Choice(*wanted, outer, outer.recording, outer.is_unchecked))
        return backend

    def __exit__(self, *exception: object) -> None:
        CHOICE.set(choice().outer or Choice())

    def __del__(self) -> None:
        if not self._entered:
            warnings.warn("pt.use(...) does nothing outside a 'with' statement", stacklevel=2)


@contextmanager
def choosing(**changes: Any) -> Iterator[None]:
    token = CHOICE.set(replace(choice(), **changes))
    try:
        yield
    finally:
        CHOICE.reset(token)


def concurrency(backend: str | Backend | None = None) -> int:
    """Count the workers that a launch would use, within any limit of `pt.use`.

    Args:
        backend: A name such as "numba" or "opencl:1". By default, the one in use.

    Returns:
        A CPU's threads, or a GPU's multiprocessors.

    Example:
        >>> pt.concurrency("debug")
        1
    """
    chosen = get_backend(backend)
    return (
        chosen.workers
        if chosen.gpu_shaped
        else min(choice().threads or chosen.workers, chosen.workers)
    )


def fence(backend: str | Backend | None = None) -> None:
    """Wait until all launches are done. Only timing needs it, since reading a View waits by itself.

    Args:
        backend: The one to wait for. By default, every one that is in use.

    Raises:
        BackendError: A device failed during that work.
        PortableError: One of this thread's launches failed a check, such as that of an index.

    Example:
        >>> pt.View.zeros(1000).fill(2.5)
        >>> pt.fence()
    """
    if backend is not None:
        get_backend(backend).wait()
        return
    for opened in {*_opened.values(), choice().backend}:
        if opened is not None and not opened.lost_in_fork:
            opened.wait()
