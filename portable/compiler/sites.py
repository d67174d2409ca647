"""The places in a kernel where safety may cost something, and what a kernel reports from them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from portable.errors import BoundsError, PortableError, SourceLocation

UPDATE = "update"  # such as `a[j] += v`, which is atomic unless each item has its own elements
GATE = "gate"  # at which a launch ends at once, if an earlier one has failed
SCRATCH = "scratch"  # which is cleared unless it is all written first
INDEX = "index"  # a check of one, whose kind goes on with the axis


class Site(NamedTuple):
    """Code is translated for a set of sites, which are *kept*. The others are known to be safe."""

    location: SourceLocation | None
    kind: str  # one of those above, or a word for what is checked

    @property
    def is_check(self) -> bool:
        return self.kind not in (UPDATE, GATE, SCRATCH)

    @property
    def subject(self) -> str:
        """What a check is of, in words."""
        axis = self.kind.removeprefix(INDEX).strip()
        if axis.isdecimal():
            return f"the index along axis {axis}"
        return self.kind if self.location is None else f"the {self.kind}"


Kept: TypeAlias = tuple[Site, ...]
SCAN_OUT, ENTRY_GATE = Site(None, "a scan's output"), Site(None, GATE)


class Check(NamedTuple):
    """The `detail` of a `check`. Its numbers fill the gaps of the message."""

    site: Site
    error: type[PortableError]
    message: str
    # The calls that lead to it, innermost first. Where there are several, it may have been any.
    callers: tuple[tuple[SourceLocation, ...], ...] = ()

    def called_from(self, callers: tuple[tuple[SourceLocation, ...], ...]) -> Check:
        return self._replace(callers=self.callers + callers)

    def failure(self, numbers: Sequence[int]) -> PortableError:
        cause = self.message.format(*numbers)
        if self.error is BoundsError and self.site.kind.startswith(INDEX) and numbers[0] < 0:
            cause += ". Only a constant counts from the end: to wrap round, write `% len(...)`"
        lines = [cause, str(self.site.location)] if self.site.location else [cause]
        lines += ("called from\n" + "\nor from\n".join(map(str, calls)) for calls in self.callers)
        return self.error("\n".join(lines))


class Update(NamedTuple):
    """The `detail` of an `update`."""

    site: Site
    is_monotonic: bool  # such as a minimum, which other items may read as they relax


# ("text", a string), ("number", its type and format), ("array", its type and rank), or "tuple" or
# "joined" with more pieces.
Piece: TypeAlias = tuple[str, Any]


class Line(NamedTuple):
    """The `detail` of a `print`. Each piece takes its own share of the words that follow."""

    pieces: tuple[Piece, ...]

    def text(self, words: Iterator[int]) -> str:
        return " ".join(_text(piece, words) for piece in self.pieces)


def _numbers(words: Iterator[int], dtype: str, count: int) -> Any:
    """A word has a number's bits at its low end."""
    found = np.array([next(words) for _ in range(count)], np.uint64)
    return found.astype(f"u{np.dtype(dtype).itemsize}").view(dtype)


def _text(piece: Piece, words: Iterator[int]) -> str:
    kind, detail = piece
    if kind == "number":
        dtype, style = detail
        [number] = _numbers(words, dtype, 1)
        return format(number.item(), style) if style else str(number)
    if kind == "array":
        dtype, rank = detail
        shape = _numbers(words, "int64", rank)
        return str(_numbers(words, dtype, shape.prod()).reshape(shape))
    if kind == "text":
        return str(detail)
    parts = [_text(part, words) for part in detail]
    if kind == "joined":
        return "".join(parts)
    return f"({parts[0]},)" if len(parts) == 1 else f"({', '.join(parts)})"
