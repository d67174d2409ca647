"""Which indices a launch visits."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

from portable.errors import ArgumentError
from portable.support.lazy import public

Schedule: TypeAlias = Literal["static", "dynamic"]
HIGHEST_RANK = 6
_LIMIT = 2**62
_USUAL_STEPS = 1, 2, -1  # any other is passed at run time, so a loop over steps compiles little


class Form(NamedTuple):
    """All that a launch's code depends on, of its policy."""

    rank: int
    is_league: bool = False
    team_size: int | None = None
    is_strided: bool = False
    tile: tuple[int, ...] | None = None
    has_tuple_rank: bool = False  # whether a team's `league_rank` is a tuple
    known_steps: tuple[int | None, ...] = ()  # of a strided range: those that are compiled in
    is_wavefront: bool = False

    @property
    def leading(self) -> int:
        """How many of the kernel's parameters the policy gives."""
        return 1 if self.is_league else self.rank


_form = functools.cache(Form)  # making one would take longer than the rest of a `TeamPolicy`


def _for_each_axis(given: Any, rank: int, role: str) -> tuple[int, ...]:
    if not hasattr(given, "__len__") or len(given) != rank:
        raise ArgumentError(
            f"{role} needs one integer for each of the {rank} dimensions: {given!r}"
        )
    return tuple(_whole(number, role) for number in given)


def _whole(value: Any, role: str) -> int:
    try:
        whole = operator.index(value)
    except TypeError:
        raise ArgumentError(f"{role} must be an integer, not {value!r}") from None
    if abs(whole) > _LIMIT:
        raise ArgumentError(f"{role} must be within 2**62 of zero, not {whole}")
    return whole


@public("portable")
class MDRangePolicy:
    """Every index of a box, in one to six dimensions. The kernel takes one index for each.

    A tuple such as `(rows, columns)` is short for the box that starts at zero.

    Args:
        begin: The first index of each dimension.
        end: One past the last of each.
        step: The distance between indices in each, which may be negative.
        tile: The shape of the boxes in which `parallel_for` visits it, for a kernel that reuses its
            neighbours' data. It is a hint. Reductions keep their own order.
        chunk: How many items a CPU thread takes at a time.
        schedule: "dynamic" says that items are costly or uneven. Neither hint changes a result.

    Raises:
        ArgumentError: A bound is no integer, or the two have different lengths.

    Example:
        >>> inner = pt.MDRangePolicy((1, 1), (3, 4))
        >>> print(inner.count, pt.parallel_reduce(inner, pt.kernel(lambda i, j: i * j)))
        6 18
    """

    step: tuple[int, ...] = ()  # empty if every step is 1
    key: tuple[Any, ...]  # equal for policies that give the same launch

    def __init__(
        self,
        begin: Sequence[int],
        end: Sequence[int],
        *,
        step: Sequence[int] | None = None,
        tile: Sequence[int] | None = None,
        chunk: int | None = None,
        schedule: Schedule = "static",
    ) -> None:
        if not all(hasattr(bounds, "__len__") for bounds in (begin, end)) or len(begin) != len(end):
            raise ArgumentError(f"begin and end need one integer a dimension: {begin!r}, {end!r}")
        if not 1 <= len(begin) <= HIGHEST_RANK:
            raise ArgumentError(f"a range has one to six dimensions, not {len(begin)}")
        if schedule not in ("static", "dynamic"):
            raise ArgumentError(f"schedule is 'static' or 'dynamic', not {schedule!r}")
        if chunk is not None and _whole(chunk, "chunk") < 1:
            raise ArgumentError(f"chunk must be at least 1, not {chunk}")
        self.origin = tuple([_whole(first, "a range's start") for first in begin])
        stops = [_whole(last, "a range's end") for last in end]
        self.extent = tuple([max(b - a, 0) for a, b in zip(self.origin, stops, strict=True)])
        rank = len(begin)
        if step is not None and (steps := _for_each_axis(step, rank, "step")) != (1,) * rank:
            if 0 in steps:
                raise ArgumentError("a range's step cannot be zero")
            axes = zip(self.origin, stops, steps, strict=True)
            self.step, self.extent = steps, tuple(max(-((a - b) // by), 0) for a, b, by in axes)
        tiles = None if tile is None else _for_each_axis(tile, rank, "tile")
        if tiles and min(tiles) < 1:
            raise ArgumentError(f"a tile's extents must be at least 1, not {tiles}")
        self.count = _whole(math.prod(self.extent), "a range's length")
        self.chunk = chunk and int(chunk)
        self.schedule = schedule
        self.hinted = chunk is not None or schedule == "dynamic"
        known = tuple(by if by in _USUAL_STEPS else None for by in self.step)
        self._set_form(
            rank, False, None, bool(self.step), tiles if rank > 1 else None, False, known
        )

    @property
    def begin(self) -> Any:
        """The first index of each dimension."""
        return self.origin

    @property
    def end(self) -> Any:
        """One past the last index of each dimension."""
        return self.index_at(self.extent)

    def _set_form(self, *traits: Any) -> None:
        self.form = form = _form(*traits)
        self.key = form, self.origin, self.extent, self.step, self.chunk, self.hinted

    def index_at(self, offsets: Sequence[int]) -> tuple[int, ...]:
        """The index that is so many steps from the first in each dimension."""
        axes = zip(self.origin, offsets, self.step or (1,) * len(self.origin), strict=True)
        return tuple(int(first + offset * by) for first, offset, by in axes)

    def __getstate__(self) -> dict[str, Any]:
        """In plain types, so that a pickle names nothing private."""
        return vars(self) | {"form": tuple(self.form), "key": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._set_form(*state["form"])

    def __repr__(self) -> str:
        step = (
            f", step={self.step[0] if isinstance(self, RangePolicy) else self.step}"
            if self.step
            else ""
        )
        tile = f", tile={self.form.tile}" if self.form.tile else ""
        return f"pt.{type(self).__name__}({self.begin}, {self.end}{step}{tile})"


@public("portable")
class RangePolicy(MDRangePolicy):
    """Every index from `begin` up to `end`. An integer `n` is short for `RangePolicy(0, n)`.

    Args:
        begin: The first index.
        end: One past the last. If it is not above `begin`, nothing runs.
        step: The distance between indices, as in `range`.
        chunk: How many items a CPU thread takes at a time.
        schedule: "dynamic" says that items are costly or uneven. Neither hint changes a result.

    Raises:
        ArgumentError: A bound is no integer, or a hint is not valid.

    Example:
        >>> print(pt.parallel_reduce(pt.RangePolicy(2, 5), pt.kernel(lambda i: i)))
        9
    """

    def __init__(
        self,
        begin: int,
        end: int,
        step: int = 1,
        *,
        chunk: int | None = None,
        schedule: Schedule = "static",
    ) -> None:
        is_whole = type(begin) is type(end) is type(step) is int and 0 <= begin <= end <= _LIMIT
        if is_whole and (step, chunk, schedule) == (1, None, "static"):
            # The general checks would take longer than a launch.
            self.origin, self.extent, self.count = (begin,), (end - begin,), end - begin
            self.chunk, self.schedule, self.hinted = None, schedule, False
            self._set_form(1, False, None, False, None)
        else:
            super().__init__((begin,), (end,), step=(step,), chunk=chunk, schedule=schedule)

    @property
    def begin(self) -> int:
        return self.origin[0]

    @property
    def end(self) -> int:
        return self.index_at(self.extent)[0]


@public("portable")
class TeamPolicy(RangePolicy):
    """A league of teams. The kernel takes its team in place of an index.

    A team has `league_rank`, `league_size` and `team_size`. Its threads share the iterations of
    `team.range(...)` and the arrays of `team.scratch(shape, dtype)`, and it can `team.reduce` a
    generator and `team.scan` an array.

    Args:
        league_size: The number of teams, or a shape. `league_rank` is then a tuple.
        team_size: A hint for the threads in a team on a GPU. On a CPU a team is one thread.
        chunk: How many teams a CPU thread takes at a time.
        schedule: "dynamic" says that teams are uneven. No hint changes a result.

    Raises:
        ArgumentError: A size is no integer, or a hint is not valid.

    Example:
        >>> @pt.kernel
        ... def sum_rows(team, sums, table):
        ...     row = table[team.league_rank]
        ...     sums[team.league_rank] = sum(row[j] for j in team.range(len(row)))
        >>> sums = np.zeros(2)
        >>> pt.parallel_for(pt.TeamPolicy(2), sum_rows, sums, np.arange(6.0).reshape(2, 3))
        >>> print(sums)
        [ 3. 12.]
    """

    def __init__(
        self,
        league_size: int | Sequence[int],
        team_size: int | None = None,
        *,
        chunk: int | None = None,
        schedule: Schedule = "static",
    ) -> None:
        is_shape = False
        if (
            type(league_size) is int
            and 0 <= league_size <= _LIMIT
            and (chunk, schedule) == (None, "static")
        ):
            self.origin, self.extent, self.count = (0,), (league_size,), league_size
            self.chunk, self.schedule, self.hinted = None, schedule, False
        elif isinstance(league_size, Sequence):
            MDRangePolicy.__init__(
                self, (0,) * len(league_size), league_size, chunk=chunk, schedule=schedule
            )
            is_shape = True
        else:
            super().__init__(0, league_size, chunk=chunk, schedule=schedule)
        if team_size is not None and _whole(team_size, "team_size") < 1:
            raise ArgumentError(f"team_size must be at least 1, not {team_size}")
        self.league_size, self.team_size = (
            self.extent if is_shape else self.count,
            team_size and int(team_size),
        )
        self._set_form(len(self.extent), True, self.team_size, False, None, is_shape)

    def __repr__(self) -> str:
        return f"pt.TeamPolicy({self.league_size}, {self.team_size})"


@public("portable")
class WavefrontPolicy(TeamPolicy):
    """A team for each tile of a table, which starts once those above it and to its left are done.

    A tile may read what those wrote, and what the tiles before them did. `team.league_rank` is its
    (row, column). On CUDA and on CPUs the tiles wait for each other inside one launch. Elsewhere
    there is a launch for each antidiagonal.

    Args:
        shape: The rows and columns of tiles. A third number in front of those counts separate
            tables, and is in `league_rank` too.
        team_size: A hint, as for `TeamPolicy`.
        antidiagonals: Run only the tiles whose row and column add up to one of these, so that long
            work can come in parts.
        band: Run only the tiles with a cell whose column less its row is from `band[0]` to
            `band[1]`.
        tile: A tile's rows and columns of cells, for `band`.

    Raises:
        ArgumentError: A size is no integer, or the shape has neither two numbers nor three.

    Example:
        >>> @pt.kernel
        ... def count_paths(team, paths):
        ...     i, j = team.league_rank
        ...     paths[i + 1, j + 1] = paths[i, j + 1] + paths[i + 1, j]
        >>> paths = np.ones((4, 4), int)
        >>> pt.parallel_for(pt.WavefrontPolicy((3, 3)), count_paths, paths)
        >>> print(paths[3])
        [ 1  4 10 20]
    """

    def __init__(
        self,
        shape: Sequence[int],
        team_size: int | None = None,
        *,
        antidiagonals: range | None = None,
        band: Sequence[int] | None = None,
        tile: Sequence[int] = (1, 1),
    ) -> None:
        if not isinstance(shape, Sequence) or len(shape) not in (2, 3):
            raise ArgumentError(f"a wavefront's shape is (rows, columns), not {shape!r}")
        super().__init__(shape, team_size)
        rows, columns = self.extent[-2:]
        every = range(max(rows + columns - 1, 0))
        wanted = every if antidiagonals is None else antidiagonals
        if not isinstance(wanted, range) or wanted.step != 1:
            raise ArgumentError(f"antidiagonals is a range with a step of 1, not {wanted!r}")
        self.antidiagonals = every[max(wanted.start, 0) : max(wanted.stop, 0)]
        self.tile = height, width = _for_each_axis(tile, 2, "tile")
        if min(height, width) < 1:
            raise ArgumentError(f"a tile's extents must be at least 1, not {self.tile}")
        widest = -_whole(rows * height, "a table's rows"), _whole(columns * width, "its columns")
        low, high = widest if band is None else _for_each_axis(band, 2, "band")
        self.band = max(low, widest[0]), min(high, widest[1])
        self.is_whole = self.antidiagonals == every and band is None
        if not self.antidiagonals or self.band[0] > self.band[1]:
            self.count = 0
        self._set_form(*self.form[:-1], True)

    def _set_form(self, *traits: Any) -> None:
        super()._set_form(*traits)
        if self.form.is_wavefront:
            self.key += self.antidiagonals, self.band, self.tile

    def rows_on(self, antidiagonal: int) -> range:
        """Those whose tiles on it lie in the band."""
        (rows, columns), (height, width), (low, high) = self.extent[-2:], self.tile, self.band
        first = (antidiagonal * width + width - high) // (height + width)
        last = (antidiagonal * width + width - 1 - low) // (height + width)
        return range(
            max(first, antidiagonal - columns + 1, 0), min(last, antidiagonal, rows - 1) + 1
        )

    @property
    def widest(self) -> int:
        """At least as many tiles as one antidiagonal of one table has."""
        in_band = (self.band[1] - self.band[0] - 1) // sum(self.tile) + 2
        return min(*self.extent[-2:], in_band, self.antidiagonals.stop)

    def __repr__(self) -> str:
        return f"pt.WavefrontPolicy({self.extent}, {self.team_size})"


Policy: TypeAlias = "int | tuple[int | range, ...] | range | MDRangePolicy"


@functools.lru_cache(maxsize=256)
def _up_to(end: int) -> RangePolicy:
    return RangePolicy(0, end)


@functools.lru_cache(maxsize=256, typed=True)
def _box(*shape: int) -> MDRangePolicy:
    return MDRangePolicy((0,) * len(shape), shape)


def as_policy(policy: Any) -> MDRangePolicy:
    if type(policy) is int:
        return _up_to(policy)
    if type(policy) is range:
        return RangePolicy(policy.start, policy.stop, policy.step)
    if isinstance(policy, MDRangePolicy):
        return policy
    if isinstance(policy, tuple):
        if set(map(type, policy)) <= {int}:
            return _box(*policy)
        axes = [
            (axis.start, axis.stop, axis.step) if type(axis) is range else (0, axis, 1)
            for axis in policy
        ]
        begin, end, step = zip(*axes, strict=True)
        return MDRangePolicy(begin, end, step=step)
    if hasattr(policy, "__index__") and not hasattr(policy, "__len__"):
        return RangePolicy(0, policy)
    raise ArgumentError(
        "a launch starts with its range: an integer, a shape, or a policy such as pt.RangePolicy, "
        f"not {type(policy).__name__}"
    )
