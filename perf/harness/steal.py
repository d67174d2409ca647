"""How much of a virtual machine's time its host gave to others. That ruins parallel timings."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

_COUNTERS = Path("/proc/stat")


def _ticks() -> tuple[int, int]:
    """Those spent working and those stolen, or zeros where the system does not say."""
    try:
        user, nice, system, *_, stolen = map(int, _COUNTERS.read_text().split()[1:9])
    except (OSError, ValueError):
        return 0, 0
    return user + nice + system, stolen


def watch_steal() -> Callable[[], float]:
    """Gives a function for the share of the wanted time that has been stolen since."""
    before = _ticks()

    def share() -> float:
        worked, stolen = (now - then for now, then in zip(_ticks(), before, strict=True))
        return stolen / max(worked + stolen, 1)

    return share
