"""What commands share: their description, argument types, progress and tables."""

from __future__ import annotations

import argparse
import functools
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import NamedTuple


class Command(NamedTuple):
    """What an entry point in the group `portable.commands` names.

    One that `computes` gets `--backend`, `--threads` and `--json`, and runs inside `pt.use`.
    One that is `parallel` gets `--mpi`, and `comm` among its options. One that `writes` files
    gets `--force`. `run` may return an exit status.
    """

    help: str
    add_arguments: Callable[[argparse.ArgumentParser], object]
    run: Callable[[argparse.Namespace], int | None]
    computes: bool = False
    parallel: bool = False
    writes: bool = False

    @classmethod
    def of(cls, module: str, help: str, **traits: bool) -> Command:
        """The `add_arguments` and `run` of a module, which `portable --help` does not import."""
        return cls(
            help,
            lambda parser: import_module(module).add_arguments(parser),
            lambda options: import_module(module).run(options),
            **traits,
        )


def at_least(lowest: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if int(text) < lowest:
            raise argparse.ArgumentTypeError(f"must be at least {lowest}, not {text}")
        return int(text)

    return integer


def byte_size(text: str) -> int:
    """Such as 512M or 1.5GB, in powers of 1,024."""
    parts = re.fullmatch(r"\s*(\d{1,15}(?:\.\d+)?)\s*(?:([KMGT])I?)?B?\s*", text.upper())
    if not parts or not float(parts[1]):
        raise argparse.ArgumentTypeError(f"expected a size such as 512M or 2G, not {text!r}")
    return int(float(parts[1]) * (1 << 10 * " KMGT".index(parts[2] or " ")))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Gives a function of (done, total, note=""). It draws if standard error is a terminal."""
    started, drawn_at = time.monotonic(), 0.0

    def draw(done: int, total: int, note: str = "") -> None:
        nonlocal drawn_at
        elapsed = time.monotonic() - started
        if sys.stderr.isatty() and elapsed > max(drawn_at + 0.1, 0.5):
            drawn_at, filled = elapsed, 30 * done // total
            left = f", {elapsed * (total - done) / done:.0f} s left" if done else ""
            bar = f"{label} [{'#' * filled:-<30}] {done / total:.0%}{left}{note and ', '}{note}"
            print(f"\r{bar}\x1b[K", end="", file=sys.stderr, flush=True)

    try:
        yield draw
    finally:
        if drawn_at:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


@functools.cache
def say_compiling() -> None:
    """Once, and only to a terminal, as all progress is."""
    if sys.stderr.isatty():
        line = "compiling kernels for this device; later runs will find them in the cache"
        print(f"\r{line}\x1b[K", file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("us", 1e6)
    return f"{seconds * scale:.{2 if seconds * scale < 10 else 1}f} {unit}"


def table(rows: Sequence[Sequence[str]], align: str) -> str:
    """Rows in columns. `align` has "<" or ">" for each."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True)
        )
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)
