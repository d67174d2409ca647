"""What a team's kernel is given, as a type checker sees it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol

from portable.support.lazy import public

from .reducers import Reducers, Sum


@public("portable")
class Team(Protocol):
    """The annotation of the first parameter of a kernel that a `pt.TeamPolicy` launches.

    Attributes:
        league_rank: Which team this is: an integer, or a tuple in a league of several dimensions.
        league_size: How many teams there are, in the same form.
        team_size: How many threads the team has.

    Example:
        >>> @pt.kernel
        ... def row_sum(team: pt.Team, table: pt.View[pt.float64]):
        ...     return sum(table[team.league_rank, j] for j in team.range(3))
        >>> print(pt.parallel_reduce(pt.TeamPolicy(2), row_sum, np.ones((2, 3))))
        6.0
    """

    league_rank: Any
    league_size: Any
    team_size: int

    def range(self, *bounds: int, simd: bool = ...) -> Iterable[int]:
        """Indices that the team's threads share out, with a barrier on both sides."""

    def lanes(self, *bounds: int) -> Iterable[int]:
        """Indices that the lanes of one iteration of a `team.range` share out."""

    def scratch(self, shape: int | tuple[int, ...], dtype: Any = ...) -> Any:
        """An array of zeros that the team shares."""

    def scratch_like(self, values: Any, shape: int | tuple[int, ...]) -> Any:
        """Scratch for each number of a value."""

    def reduce(self, generator: Iterable[Any], reducer: Reducers = Sum) -> Any:
        """Merges a generator over a `team.range` or `team.lanes`. Every thread gets the result."""

    def scan(self, array: Any, /) -> Any:
        """Replaces each element by the sum of those before it, and gives the total."""
