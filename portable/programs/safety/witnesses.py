"""The search for an item that is sure to fail, or for two that are sure to race.

It tries the ends of each range, and for each access it works out which other item would reach the
same element if addresses were linear. Whatever it reports, it has worked out in full.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from portable.compiler import ir
from portable.compiler.analysis.intervals import name_of
from portable.compiler.analysis.places import Action
from portable.compiler.analysis.safety.probes import AccessProbe, CheckProbe, Visit
from portable.compiler.evaluate import as_python
from portable.compiler.names import Scope
from portable.errors import CertainRaceError, PortableError
from portable.language.policies import MDRangePolicy

from .survey import Meeting

Point: TypeAlias = tuple[int, ...]  # a value for each counter
Given: TypeAlias = Sequence[Any]  # the launch's numbers
_MOST_POINTS, _MOST_GUESSES = 1024, 512  # for a meeting
_FOR_ITEMS = "return the value and use pt.parallel_reduce, or use pt.atomic_add or its kind"
_FOR_TEAMS = "use sum(... for j in team.range(n)), pt.parallel_reduce or pt.atomic_add"
_FOR_READS = "write to a second array or, for a running total, use pt.parallel_scan"


class _Points:
    """The formulas of one probe, as functions of a launch's numbers and of a point."""

    def __init__(self, visit: Visit, names: Mapping[ir.Var, str]) -> None:
        self._counters = visit.counters
        self._names = {
            **names,
            **{own.variable: f"at[{n}]" for n, own in enumerate(visit.counters)},
        }
        self._bounds = [self.function(own.start, own.stop) for own in visit.counters]
        self._passes = self.function(ir.Op(ir.BOOL, "logical_and", (ir.TRUE, *visit.conditions)))

    def function(self, *formulas: ir.Expr) -> Callable[[Given, Point], tuple[int, ...]]:
        scope = Scope()
        items = "".join(f"{as_python(formula, self._names, scope)}, " for formula in formulas)
        return eval(f"lambda given, at: ({items})", scope.objects)  # type: ignore[no-any-return]

    def length(self, given: Given, outer: Point) -> int:
        """How many values the next counter surely takes."""
        counter, (start, stop) = self._counters[len(outer)], self._bounds[len(outer)](given, outer)
        length = -((start - stop) // counter.step)
        return min(length, 1) if counter.may_leave else length

    def has(self, given: Given, point: Point) -> bool:
        counts = enumerate(point)
        is_inside = all(0 <= count < self.length(given, point[:n]) for n, count in counts)
        return is_inside and bool(self._passes(given, point)[0])

    def some(self, given: Given, most: int, hints: Sequence[int] = ()) -> list[Point]:
        """Those at the ends of each counter's range, and at the hints."""
        points: list[Point] = [()]
        share = max(int(most ** (1 / len(self._counters))), 2)
        for _ in self._counters:
            points = [
                (*outer, count)
                for outer in points[:most]
                for count in _telling(self.length(given, outer), hints)[:share]
            ]
        return [point for point in sorted(points) if self._passes(given, point)[0]]


def _telling(length: int, hints: Sequence[int]) -> list[int]:
    counts = 0, length - 1, 1, *hints, length - 2, 2, length // 2, length - 3, 3
    return [count for count in dict.fromkeys(counts) if 0 <= count < length]


class Failing:
    def __init__(self, probe: CheckProbe, names: Mapping[ir.Var, str]) -> None:
        self._probe, self._points = probe, _Points(probe.visit, names)
        self._test = self._points.function(probe.holds, *probe.numbers)

    def error(self, given: Given) -> PortableError | None:
        points = self._points.some(given, _MOST_POINTS // 4)
        failing = next((point for point in points if not self._test(given, point)[0]), None)
        if failing is None:
            return None
        for axis in range(len(failing)):  # Python would stop at the first that fails
            passing = -1
            while failing[axis] - passing > 1:
                middle = (passing + failing[axis]) // 2
                trial = *failing[:axis], middle, *failing[axis + 1 :]
                if self._points.has(given, trial) and not self._test(given, trial)[0]:
                    failing = trial
                else:
                    passing = middle
        callers = tuple((call,) for call in self._probe.visit.locations[1:])
        return self._probe.check.called_from(callers).failure(self._test(given, failing)[1:])


class _Access:
    def __init__(self, probe: AccessProbe, names: Mapping[ir.Var, str]) -> None:
        self.probe, self.points = probe, _Points(probe.visit, names)
        self.address, self.inputs = (
            self.points.function(probe.address),
            self.points.function(*probe.inputs),
        )
        self.periods = self.points.function(*_periods(probe.address, names))

    def reaching(self, given: Given, address: int, start: Point, fixed: int) -> Point | None:
        """A point that reaches the address, if the first counters are as in `start`."""
        [origin], point, moves = self.address(given, start), list(start), []
        for axis in range(fixed, len(start)):
            [moved] = self.address(given, (*start[:axis], start[axis] + 1, *start[axis + 1 :]))
            moves.append((moved - origin, axis))
        for stride, axis in sorted(moves, key=lambda move: -abs(move[0])):
            if stride:
                steps = max((address - origin) // stride, -start[axis])
                point[axis], origin = start[axis] + steps, origin + steps * stride
        is_there = self.points.has(given, tuple(point)) and self.address(given, tuple(point)) == (
            address,
        )
        return tuple(point) if is_there else None


def _periods(address: ir.Expr, names: Mapping[ir.Var, str]) -> Iterator[ir.Expr]:
    """After so many items, a remainder comes round again."""
    for node in ir.walk([address]):
        if isinstance(node, ir.Op | ir.Call) and name_of(node) in ("modulo_signed", "rem", "and"):
            divisor = node.operands[1]
            if all(part in names for part in ir.walk([divisor]) if isinstance(part, ir.Var)):
                yield ir.on_indices("index_add", divisor, ir.index(name_of(node) == "and"))


def _may_clash(write: AccessProbe, other: AccessProbe) -> bool:
    if write.action is Action.LOAD or write.size != other.size:
        return False
    if other.action is Action.LOAD:  # at a store's own element, the stores themselves will tell
        is_its_own = write.action is Action.STORE and write.address == other.address
        return not (write.relaxes or is_its_own)
    return Action.STORE in (write.action, other.action)


def _are_in_order(tile: Point, other: Point) -> bool:
    """Whether one tile of a wavefront waits for the other."""
    return tile[:-2] == other[:-2] and (tile[-2] - other[-2]) * (tile[-1] - other[-1]) >= 0


class Racing:
    def __init__(self, meeting: Meeting, names: Mapping[ir.Var, str]) -> None:
        self._accesses = [_Access(probe, names) for probe in meeting.accesses]
        self._same, self._end = meeting.same, meeting.same + meeting.differing

    def _encounters(self, given: Given) -> Iterator[tuple[_Access, Point, _Access, Point]]:
        """Pairs that reach one element, of which the first writes."""
        most = max(_MOST_POINTS // len(self._accesses), 16)
        samples = {
            own: own.points.some(given, most, own.periods(given, ())) for own in self._accesses
        }
        seen: dict[tuple[object, ...], list[tuple[_Access, Point]]] = {}
        for access, points in samples.items():
            for point in points:
                seen.setdefault((point[: self._same], *access.address(given, point)), []).append(
                    (access, point)
                )
        for together in seen.values():
            for first, second in itertools.islice(
                itertools.permutations(together, 2), _MOST_GUESSES
            ):
                if _may_clash(first[0].probe, second[0].probe):
                    yield *first, *second
        pairs = itertools.product(self._accesses, repeat=2)
        clashing = [pair for pair in pairs if _may_clash(pair[0].probe, pair[1].probe)]
        for write, other in clashing[:_MOST_GUESSES]:
            for point in samples[other][:2] + samples[other][-1:]:
                starts = (own for own in samples[write] if own[: self._same] == point[: self._same])
                [address], start = other.address(given, point), next(starts, None)
                if start and (found := write.reaching(given, address, start, self._same)):
                    yield write, found, other, point

    def error(self, given: Given, policy: MDRangePolicy) -> PortableError | None:
        for write, point, other, other_point in self._encounters(given):
            if point[: self._end] == other_point[: self._end]:
                continue
            is_of_tiles = policy.form.is_wavefront and not self._same
            if is_of_tiles and _are_in_order(point[: self._end], other_point[: self._end]):
                continue
            if write.probe.action is other.probe.action is Action.STORE:
                is_alike = write.inputs(given, point) == other.inputs(given, other_point)
                if is_alike and (write.probe.relaxes or not write.probe.accumulates):
                    continue
            return self._described(write.probe, other.probe, sorted([point, other_point]), policy)
        return None

    def _described(
        self, write: AccessProbe, other: AccessProbe, points: Sequence[Point], policy: MDRangePolicy
    ) -> PortableError:
        who, advice = "several of a team's iterations", _FOR_TEAMS
        if not self._same:
            indices = [policy.index_at(point[: self._end]) for point in points]
            first, second = (index[0] if len(index) == 1 else index for index in indices)
            who, advice = (
                f"{'teams' if policy.form.is_league else 'items'} {first} and {second}",
                _FOR_ITEMS,
            )
        array = (
            write.array
            if write.array == other.array
            else f"{write.array}, which overlaps {other.array},"
        )
        if other.action is Action.LOAD:
            cause = (
                f"{who} race: one writes an element of {array} while another reads it, so the "
                f"result would be left to chance: {_FOR_READS}"
            )
        else:
            cause = (
                f"{who} write the same element of {array} at once, so its value would be left to "
                f"chance: {advice}"
            )
        return CertainRaceError(cause, *write.visit.locations)
