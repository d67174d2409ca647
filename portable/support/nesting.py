"""Tuples within tuples, as a flat run of leaves and back."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any


def flatten(nested: Any) -> Iterator[Any]:
    """Every leaf, from left to right."""
    if isinstance(nested, tuple):
        for item in nested:
            yield from flatten(item)
    else:
        yield nested


def nest(like: Any, items: Iterator[Any]) -> Any:
    """The next items, arranged in tuples as `like` is."""
    return tuple(nest(item, items) for item in like) if isinstance(like, tuple) else next(items)
