# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Two guides for beam search, as costs of a row: one for unrelated strings and one for related."""

import math
from typing import NamedTuple

import portable as pt

from .beam import leader_key, leader_of
from .tables import dead_row

_ROUNDING = 0.05  # added to a variance, which is 0 at a string's end
_OPTIMISM = 1.1  # Asking for too many letters costs little, and for too few a lot.
_OWN_SHARE = 0.01  # the weight of a row's own position, which breaks ties
_SOFTNESS = 3.0  # letters of lead that multiply a string's weight by e


class SuffixGuide(NamedTuple):
    moments: pt.View  # as `count_moments` gives them
    expected: int  # the length that the search will reach
    level: pt.View  # of one element


class ColumnGuide(NamedTuple):
    columns: pt.View  # of each row, in an alignment of the strings
    focus: pt.View  # of one element: the best candidate's furthest column


@pt.kernel(emulate=True)
def count_moments(string, moments, exact, following, starts, chances, done, until):
    """How many letters, drawn by `chances`, fit after each row: the mean, and 1 / deviation."""
    dead, end = dead_row(following), starts[string + 1]
    for row in range(end - done - 1, max(end - until, starts[string]) - 1, -1):
        mean, square = 0.0, 0.0
        for letter in range(len(chances)):
            after = following[row, letter]
            if after != dead:
                mean += chances[letter] * (exact[after, 0] + 1)
                square += chances[letter] * (exact[after, 1] + 2 * exact[after, 0] + 1)
        exact[row, 0], exact[row, 1] = mean, square
        moments[0, row] = mean
        moments[1, row] = 1 / math.sqrt(max(square - mean * mean, 0) + _ROUNDING)


@pt.func
def normal_surprise(x):
    """Minus the log of a normal variable's chance to pass x, by Borjesson and Sundberg's fit."""
    far = abs(x)
    ratio = (0.661 * far + 0.339 * math.sqrt(x * x + 5.51)) * 2.5066283
    below = 1 - pt.exp(-0.5 * min(x * x, 100)) / ratio
    return max((0.5 * x * x if x > 0 else 0) + pt.log(ratio if x > 0 else 1 / below), 0)


@pt.func
def suffix_surprise(moments, wanted, row):
    """If so many random letters fit into this very suffix."""
    return normal_surprise((wanted - 0.5 - moments[0, row]) * moments[1, row])


@pt.func
def suffix_cost(guide, string, row):
    wanted = max(_OPTIMISM * pt.float32(guide.expected - guide.level[0] - 1), 1)
    return suffix_surprise(guide.moments, wanted, row)


@pt.kernel(emulate=True)
def is_expected(k, moments, starts, entropy):
    """Whether, of all the likely strings of k + 1 letters, one should fit into every string."""
    wanted, strings = pt.float32(k + 1), len(starts) - 1
    surprise = sum(suffix_surprise(moments, wanted, starts[string]) for string in range(strings))
    return surprise <= k * entropy


@pt.kernel
def add_columns(row, columns, knots, share):
    """Add the column that an alignment puts a row at. `knots` are its corners: rows and columns."""
    low, high = 0, knots.shape[1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots[0, middle] < row else (low, middle)
    is_diagonal = knots[1, high] > knots[1, low]
    column = knots[1, low] + (row - knots[0, low] if is_diagonal else 0)
    columns[row] += share * pt.float32(column)


@pt.kernel
def fit_answer(string, columns, answer, text, starts):
    """A row's column is how many of the answer's first letters must go for the rest to fit."""
    first, end, lost = starts[string], starts[string + 1] - 1, len(answer)
    slope = _OWN_SHARE * pt.float32(len(answer)) / pt.float32(end - first)
    for row in range(end, first - 1, -1):
        lost -= lost > 0 and text[row] == answer[max(lost - 1, 0)]
        columns[row] = _SOFTNESS * (pt.float32(lost) + slope * pt.float32(row - first))


@pt.kernel
def aim(team, focus, rows, leaders, following, reach, guide):
    """The greatest `reach` of the best candidate in any string. The next level's costs use it."""
    leader = leader_of(team, leaders)
    node, letter = divmod(leader & 0xFFFFFFFF, following.shape[1])
    focus[0] = team.reduce(
        (
            reach(guide, string, pt.int64(following[rows[string, node], letter]))
            for string in team.range(
                len(rows) if leader < leader_key(pt.float32(math.inf), 0) else 0
            )
        ),
        reducer=pt.Max,
    )


@pt.func
def aligned_column(columns, string, row):
    return columns[row]


@pt.func
def alignment_cost(guide, string, row):
    """Related strings can go on only from the furthest column that any has reached.

    The sum of these costs is a soft maximum of the columns.
    """
    return pt.exp(min(max((guide.columns[row] - guide.focus[0]) / _SOFTNESS, -60), 60))
