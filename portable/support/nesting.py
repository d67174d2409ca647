"""Tuples within tuples, as a flat run of leaves and back."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any


def flatten(nested: Any) -> Iterator[Any]:
    """Every leaf, from left to right."""
    if isinstance(nested, tuple):
        for item in nested:
            yield from flatten(item)
    else:
        yield nested


def rebuilt(like: tuple[Any, ...], items: Iterable[Any]) -> tuple[Any, ...]:
    """A tuple of the same kind as `like`, such as a named one, with other items."""
    make: Callable[[Iterable[Any]], tuple[Any, ...]] = getattr(like, "_make", tuple)
    return make(items)


def nest(like: Any, items: Iterator[Any]) -> Any:
    """The next items, arranged in tuples as `like` is."""
    if isinstance(like, tuple):
        return rebuilt(like, [nest(item, items) for item in like])
    return next(items)


def mapped(function: Callable[[Any], Any], nested: Any) -> Any:
    return nest(nested, map(function, flatten(nested)))
