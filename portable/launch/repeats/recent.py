"""A kernel's last few fast paths, for a loop that takes turns between types, sizes or backends.

A call tries the one in the kernel's `attribute` itself, and comes here only if that declines.
"""

from __future__ import annotations

from typing import Any

from portable.language.functions import FastPath, Kernel, no_fast_path

_MOST_KEPT = 8  # each that declines costs a call a few tenths of a microsecond


def quickest(kernel: Kernel, attribute: str, plain: FastPath) -> FastPath:
    """The shortcuts that a backend has put in front of a generated path, or else that path."""
    return kernel.recent[attribute].get(plain, plain)


def install(
    kernel: Kernel, attribute: str, plain: FastPath, shortcut: FastPath | None = None
) -> None:
    """Make a generated path, with its shortcuts, the first that the next call tries."""
    kept, path = kernel.recent[attribute], shortcut or quickest(kernel, attribute, plain)
    if plain is not no_fast_path:
        kept[plain] = path
        for oldest in tuple(kept)[:-_MOST_KEPT]:
            kept.pop(oldest, None)
    setattr(kernel, attribute, path)


def retry(kernel: Kernel, attribute: str, call: tuple[Any, ...], is_tried: bool) -> Any:
    """What a path that takes the call gives, or None. `is_tried` if the first has declined it."""
    first = getattr(kernel, attribute)
    for path in tuple(kernel.recent[attribute].values()):
        if not (is_tried and path is first) and (result := path(*call)) is not None:
            if getattr(kernel, attribute) is first:  # or it has just got a shortcut
                setattr(kernel, attribute, path)
            return result
    return None
