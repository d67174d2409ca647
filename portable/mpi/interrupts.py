"""Keeping Ctrl-C out of a collective call, half of which would hang the other ranks."""

from __future__ import annotations

# `signal` turns each handler into an enum and back, which takes longer than a collective call.
import _signal  # type: ignore[import-not-found]
import threading
from signal import SIGINT, SIGTERM, raise_signal
from typing import Any


class Undisturbed:
    """A signal waits for the end of the block. If it `is_deaf`, Ctrl-C is dropped."""

    def __init__(self, *, is_deaf: bool = False) -> None:
        self._is_deaf = is_deaf
        self._handlers: dict[int, Any] = {}
        self._heard: list[int] = []

    def _note(self, number: int, frame: object) -> None:
        if not (self._is_deaf and number == SIGINT):
            self._heard.append(number)

    def __enter__(self) -> None:
        if threading.current_thread() is threading.main_thread():
            for number in SIGINT, SIGTERM:
                if _signal.getsignal(number):
                    self._handlers[number] = _signal.signal(number, self._note)

    def __exit__(self, *error: object) -> None:
        for number, handler in self._handlers.items():
            _signal.signal(number, handler)
        if self._heard:
            raise_signal(self._heard[0])
