"""Copies between the host and a GPU, through a ring of pinned memory.

A driver may wait for all earlier work before it copies ordinary memory. From pinned memory it never
does. A large upload also travels on a second queue, beside the running kernels, to a landing buffer
that none of them uses. Only the last, quick step to its place waits its turn.
"""

from __future__ import annotations

import functools
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from portable.runtime.backend import Backend, Buffer
from portable.support.host import usable_cores

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Bytes = NDArray[np.uint8]

SLOT_BYTES, SLOTS = 4 << 20, 6  # a batch of k-mers fits the ring
_LARGE = 256 << 10  # bytes
_COPIERS, _SMALLEST_SHARE = 4, 1 << 20  # threads, and the bytes that are worth waking one
_MOST_SMALL, _ALIGNMENT = 64, 64  # the uploads that share a slot


class Link(Protocol):
    """A driver's part. A copy goes to the backend's queue, and gives an event for its end."""

    def pinned(self, size: int) -> Bytes: ...

    def send(self, to: Buffer, offset: int, data: Bytes) -> Any: ...

    def send_aside(self, to: Buffer, data: Bytes) -> Any:
        """On the second queue. The backend's later work waits for it."""

    def receive(self, data: Bytes, source: Buffer, offset: int) -> Any: ...

    def mark(self) -> Any:
        """An event for the end of all work so far."""

    def wait(self, event: Any) -> None: ...


@dataclass
class _Slot:
    host: Bytes
    landing: Buffer | None = None
    used: int = 0
    events: list[Any] = field(default_factory=list)  # after the last of them, it is free


@functools.cache
def _copiers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_COPIERS - 1, "portable-copy")


def _copy(target: Bytes, source: Bytes) -> None:
    """One core copies at a fraction of the bus's speed, so several share a long copy."""
    parts = min(_COPIERS, len(source) // _SMALLEST_SHARE)
    if parts > 1:  # only then, since counting the cores reads several files
        parts = min(parts, usable_cores())
    if parts <= 1 or not threading.main_thread().is_alive():  # a pool takes no work at exit
        target[:] = source
        return
    own, *others = zip(np.array_split(target, parts), np.array_split(source, parts), strict=True)
    copies = [_copiers().submit(np.copyto, *pair) for pair in others]
    try:
        np.copyto(*own)
    finally:
        wait(copies)


class Transfers:
    """Its caller holds the backend's lock."""

    def __init__(self, backend: Backend, link: Link) -> None:
        self._backend, self._link = backend, link
        self._ring: deque[_Slot] = deque()

    def _room(self, size: int) -> tuple[_Slot, Bytes]:
        ring = self._ring
        if not ring or ring[-1].used + size > SLOT_BYTES or len(ring[-1].events) >= _MOST_SMALL:
            if ring and (len(ring) == SLOTS or not ring[0].used):
                ring.rotate(-1)
                if ring[-1].events:
                    self._link.wait(ring[-1].events[-1])
                ring[-1].used, ring[-1].events = 0, []
            else:
                ring.append(_Slot(self._link.pinned(SLOT_BYTES)))
        slot = ring[-1]
        start, slot.used = slot.used, slot.used + size + -size % _ALIGNMENT
        return slot, slot.host[start : start + size]

    def _landing(self, slot: _Slot) -> Buffer | None:
        if slot.landing is None:
            try:
                slot.landing = self._backend.reserve(SLOT_BYTES)
            except MemoryError:
                return None
            self._link.wait(self._link.mark())  # a pool may give out what earlier work still uses
        return slot.landing

    def upload(self, buffer: Buffer, offset: int, data: NDArray[Any]) -> None:
        whole, link = data.reshape(-1).view(np.uint8), self._link
        for start in range(0, len(whole), SLOT_BYTES):
            part = whole[start : start + SLOT_BYTES]
            is_large = len(part) >= _LARGE
            slot, pinned = self._room(SLOT_BYTES if is_large else len(part))
            pinned = pinned[: len(part)]
            _copy(pinned, part)
            if is_large and (landing := self._landing(slot)):
                slot.events.append(link.send_aside(landing, pinned))
                self._backend.copy(buffer, offset + start, landing, 0, len(part))
                slot.events.append(link.mark())
            else:
                slot.events.append(link.send(buffer, offset + start, pinned))

    def download(self, data: NDArray[Any], buffer: Buffer, offset: int) -> None:
        """The host copies each part out while the device sends the next."""
        whole, arriving = data.reshape(-1).view(np.uint8), deque[tuple[Any, Any, Any]]()
        for start in range(0, len(whole), SLOT_BYTES):
            part = whole[start : start + SLOT_BYTES]
            slot, pinned = self._room(len(part))
            slot.events.append(self._link.receive(pinned, buffer, offset + start))
            arriving.append((slot.events[-1], pinned, part))
            while len(arriving) > (start + SLOT_BYTES < len(whole)):
                event, source, target = arriving.popleft()
                self._link.wait(event)
                _copy(target, source)
        for slot in self._ring if len(whole) else ():  # all earlier work has ended
            slot.used, slot.events = 0, []
