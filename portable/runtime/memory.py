"""How much memory there is, and refusing work that needs more before any is taken."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from portable.errors import DeviceMemoryError

from .backend import Backend


@contextlib.contextmanager
def divided(backend: Backend, ranks: int) -> Iterator[None]:
    """Within the block, plan for one share of a GPU that so many ranks use."""
    outer = backend.sharers
    backend.sharers = max(outer, ranks)
    try:
        yield
    finally:
        backend.sharers = outer


def own_share(backend: Backend) -> int:
    """The bytes of the device's memory that this process may plan for."""
    return backend.memory // backend.sharers


def require_room(backend: Backend, size: int, what: str, advice: str) -> None:
    """A CPU grants any View that it could hold alone, and ends the process once they are filled."""
    if size > own_share(backend):
        whose = (
            f" for each of the {backend.sharers} ranks that share it" if backend.sharers > 1 else ""
        )
        raise DeviceMemoryError(
            f"{what} would take {size / 2**30:,.1f} GiB, and {backend.name} has "
            f"{own_share(backend) / 2**30:,.1f}{whose}: {advice}"
        )
