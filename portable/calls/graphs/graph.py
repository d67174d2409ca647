"""`pt.graph`."""

from __future__ import annotations

import contextlib
import operator
from collections.abc import Callable, Sequence
from typing import Self

from portable.compiler.sites import ENTRY_GATE
from portable.errors import ArgumentError
from portable.launch import running
from portable.launch.call import Call
from portable.launch.recording import Recording
from portable.launch.replaying import Replaying
from portable.launch.watching import Watch
from portable.runtime import profiling
from portable.runtime.backend import Flag
from portable.runtime.selection import choice, choosing
from portable.views.view import View

from .fusion import Group, fused

_FOR_EVER = 2**63 - 1


def _settled(calls: Sequence[Call]) -> list[Call]:
    """With the sites that each keeps. If any may fail, all get a gate, since none is looked at."""
    needed = [call.job.kept for call in calls]
    gate = (ENTRY_GATE,) if any(site.is_check for kept in needed for site in kept) else ()
    if any(call.plan.backend.interprets for call in calls):
        gate = ()
    pairs = zip(calls, needed, strict=True)
    return [call._replace(kept=tuple(dict.fromkeys((*kept, *gate)))) for call, kept in pairs]


class graph:  # noqa: N801 - it reads as a function
    """Record the launches of a `with` block, to run them many times at little cost.

    The block runs nothing. It records `parallel_for`, reductions that have `out=`, scans, and fills
    and copies between Views, all on one backend. Afterwards, calling the graph gives the same bits
    as making those launches again, with the arguments that they had. So keep a number that changes
    in a View of one element.

    Args:
        fuse: Whether neighbouring launches over one range may become one, where each item touches
            only its own elements of what the others write.

    Raises:
        ArgumentError: The block reads a result, or uses a NumPy array or a second backend. Or the
            graph is called when something that a kernel captures has changed since the block ended.

    Example:
        >>> x, total = pt.View([1.0, 2.0]), pt.View.zeros(1)
        >>> @pt.kernel
        ... def double(i, x):
        ...     x[i] *= 2
        >>> with pt.graph() as step:
        ...     pt.parallel_for(2, double, x)
        ...     _ = pt.parallel_reduce(2, lambda i: x[i], out=total)
        >>> print(step(repeat=3), total[0])
        3 24.0
    """

    def __init__(self, *, fuse: bool = True) -> None:
        self._fuses, self._recording = fuse, Recording()
        self._block: contextlib.AbstractContextManager[None] | None = None
        self._groups: list[Group] | None = None
        self._replay: Replaying | None = None  # for the thread that called it last
        self._is_unchanged: Callable[[], bool] | None = None

    def __enter__(self) -> Self:
        if self._block:
            raise ArgumentError("a graph is recorded once: make another with pt.graph()")
        self._block = choosing(recording=self._recording)
        self._block.__enter__()
        return self

    def __exit__(self, kind: object, *error: object) -> None:
        assert self._block is not None
        self._block.__exit__(None, None, None)
        if kind is None:
            with choosing(recording=None):
                self._build()

    def _build(self) -> None:
        calls, backend = _settled(self._recording.calls), self._recording.backend
        plain = (Group(call, 1, "the graph has fuse=False") for call in calls)
        groups = list(fused(calls) if self._fuses else plain)
        if backend and not any(call.plan.code.checks_everything for call in calls):
            self._replay = Replaying(backend, [group.call for group in groups])
        self._watch = Watch(self._recording.reads)
        self._calls, self._groups, self._is_unchanged = calls, groups, self._watch.test()

    def _finished(self) -> list[Group]:
        if self._groups is None:
            raise ArgumentError(
                "this graph is not recorded: its 'with' block has not ended, or has failed"
            )
        return self._groups

    def _flag(self, until: View) -> Flag:
        if not (
            isinstance(until, View)
            and until.size == 1
            and until.dtype.kind in "biuf"
            and not until.item_shape
        ):
            raise ArgumentError(f"until must be a View of one number, not {until!r}")
        if (backend := self._recording.backend) and until.owner is not backend:
            raise ArgumentError(f"until is on {until.backend}, but the graph is on {backend.name}")
        size = until.dtype.itemsize
        offset = until.offset * size
        bits = 8 * size - 1 if until.dtype.kind == "f" else 8 * size  # -0.0 is zero
        return Flag(until.buffer, offset, until.buffer.address + offset, size, (1 << bits) - 1)

    def _launch_each(self) -> None:
        for group in self._finished():
            running.submit(group.call)

    def __call__(self, repeat: int | None = None, until: View | None = None) -> int:
        """Run the recorded launches.

        Args:
            repeat: How many times. By default once or, with `until`, with no limit.
            until: A View of one number. It is looked at after each repeat, and ends the run if it
                is not zero.

        Returns:
            The repeats that were done.
        """
        replay, flag, repeats = self._replay, None, 1
        if self._is_unchanged and not self._is_unchanged():
            raise ArgumentError(
                f"'{self._watch.changed()}' has changed since this graph recorded a kernel that "
                "reads it: record the graph again, or keep what changes in a View"
            )
        if repeat is not None or until is not None:
            flag, repeats = self._checked(repeat, until)
        if replay is None or profiling.active or choice().recording:
            return self._without_replay(repeats, flag, until)
        backend = self._recording.backend
        if replay.report and backend and replay.report is not backend.own.report:
            replay = self._replay = Replaying(backend, [group.call for group in self._finished()])
        return replay(repeats, flag)

    def _checked(self, repeat: int | None, until: View | None) -> tuple[Flag | None, int]:
        self._finished()
        flag, repeats = (None, 1) if until is None else (self._flag(until), _FOR_EVER)
        if repeat is not None:
            if not hasattr(repeat, "__index__") or repeat < 0:
                raise ArgumentError(f"repeat must be an integer from 0 up, not {repeat!r}")
            repeats = min(operator.index(repeat), _FOR_EVER)
        return flag, repeats

    def _without_replay(self, repeats: int, flag: Flag | None, until: View | None) -> int:
        self._finished()
        if outer := choice().recording:
            if until is not None:
                raise ArgumentError("a graph that is called inside another cannot have until=")
            for call in self._calls * repeats:
                outer.add(call)
            outer.reads += self._recording.reads
            return repeats
        backend = self._recording.backend or (None if until is None else until.owner)
        return backend.repeating(self._launch_each)(repeats, flag) if backend else repeats

    def explain(self) -> None:
        """Print the launches that a replay makes: which were fused, and why others were not."""
        groups, recorded = self._finished(), len(self._recording.calls)
        lines = [f"{recorded} recorded, which run as {len(groups)}"]
        for place, (call, parts, cause) in enumerate(groups):
            lines.append(
                f"- {call.name}: {parts} launches, fused" if parts > 1 else f"- {call.name}"
            )
            if place:
                reason, _, location = str(cause).partition("\n")
                ending = f":\n{location}" if location else "."
                lines.append(f"  It is not fused with the one before, since {reason}{ending}")
        print("\n".join(lines))
