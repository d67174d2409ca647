# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The hybrid's hill climbing, which never shortens a common subsequence.

`latest[k, string]` is the last row from which `letters[k:]` still fits into that string.
"""

from typing import NamedTuple

import portable as pt
from portable.algorithms.bit_sets import without_lowest

from .genetic import length_of


class Strings(NamedTuple):
    following: pt.View
    preceding: pt.View
    starts: pt.View
    home: int  # the template's number among them
    kinds: int  # of letters


class Workspace(NamedTuple):
    """What a climber works in."""

    letters: pt.View
    latest: pt.View
    rows: pt.View  # where it stands in each string
    trial: pt.View  # and where one more letter would take it


@pt.func
def spell(letters, mask, template):
    count = 0
    for word in range(len(mask)):
        bits = mask[word]
        while bits:
            letters[count] = template[64 * word + pt.ctz(bits)]
            count, bits = count + 1, without_lowest(bits)
    return count


@pt.func
def fit_backward(latest, letters, preceding, first, end):
    for k in range(end - 1, first - 1, -1):
        for string in range(latest.shape[1]):
            latest[k, string] = preceding[latest[k + 1, string], letters[k]]


@pt.func
def first_fitting(rows, latest, k, count):
    """The first suffix, from `k` on, that fits after these rows. It is count + 1 if none does."""
    for string in range(len(rows)):
        while k <= count and rows[string] > latest[k, string]:
            k += 1
    return k


@pt.func
def restart(rows, starts):
    for string in range(len(rows)):
        rows[string] = starts[string]


@pt.func
def repair(workspace, count, strings):
    """Drop the shortest run that leaves a common subsequence. Gives where that then starts."""
    letters, latest, rows, starts = (
        workspace.letters,
        workspace.latest,
        workspace.rows,
        strings.starts,
    )
    for string in range(len(rows)):
        latest[count, string] = starts[string + 1] - 1
    fit_backward(latest, letters, strings.preceding, 0, count)
    restart(rows, starts)
    kept, resumed, suffix = 0, count + 1, 0
    for prefix in range(count + 1):
        suffix = first_fitting(rows, latest, max(suffix, prefix), count)
        if suffix > count or resumed == kept:
            break
        if suffix - prefix < resumed - kept:
            kept, resumed = prefix, suffix
        for string in range(len(rows) if prefix < count else 0):
            rows[string] = strings.following[rows[string], letters[prefix]]
    for k in range(kept - 1, -1, -1):
        letters[resumed - kept + k] = letters[k]
    fit_backward(latest, letters, strings.preceding, resumed - kept, resumed)
    return resumed - kept


@pt.func
def fits_before(trial, rows, letter, following, bounds):
    for string in range(len(rows)):
        trial[string] = following[rows[string], letter]
        if trial[string] > bounds[string]:
            return False
    return True


@pt.func
def best_pair(workspace, k, strings):
    """Two letters in place of the two from `k`, and the suffix that then fits. -1 is no letter.

    The best pair leaves the longest suffix, and then ends earliest.
    """
    latest, rows, trial, following = (
        workspace.latest,
        workspace.rows,
        workspace.trial,
        strings.following,
    )
    count = len(latest) - 1
    goal, best, earliest, pair = min(k + 2, count), count + 1, 0, (-1, -1)
    for one in range(strings.kinds):
        if not fits_before(trial, rows, one, following, latest[goal]):
            continue
        if pair[0] < 0 and k + 2 > count:  # at the end, one letter will do
            best, earliest, pair = count, 2**62, (one, -1)
        for other in range(strings.kinds):
            suffix, total = max(k - 1, 0), 0
            for string in range(len(rows)):
                row = following[trial[string], other]
                suffix += sum(row > latest[j, string] for j in range(suffix, goal + 1))
                total += row
                if suffix > goal:
                    break
            if suffix <= goal and (suffix < best or (suffix == best and total < earliest)):
                best, earliest, pair = suffix, total, (one, other)
    return pair, best


@pt.func
def rewrite(mask, workspace, strings, keeps_first):
    """Go along the subsequence two letters at a time, and put the best pairs into the mask."""
    letters, rows, starts, home = workspace.letters, workspace.rows, strings.starts, strings.home
    for word in range(len(mask)):
        mask[word] = 0
    restart(rows, starts)
    if keeps_first and len(letters) > 0:
        pair, k = (pt.int64(letters[0]), -1), 1
    else:
        pair, k = best_pair(workspace, 0, strings)
    while pair[0] >= 0:
        for letter in pair:
            if letter >= 0:
                for string in range(len(rows)):
                    rows[string] = strings.following[rows[string], letter]
                place = rows[home] - starts[home] - 1
                mask[place >> 6] |= pt.uint64(1) << (place & 63)
        pair, k = best_pair(workspace, k, strings)


@pt.kernel
def climb(climber, masks, children, workspaces, template, strings, first, end, generation):
    """Repair each child, improve it, and put it in its parent's place unless it is shorter."""
    workspace = Workspace(*tuple(workspace[climber] for workspace in workspaces))
    for individual in range(first + climber, end, len(workspaces.letters)):
        child, parent = children[individual], masks[individual]
        count = spell(workspace.letters, child, template)
        start = repair(workspace, count, strings)
        kept = workspace._replace(
            letters=workspace.letters[start:count], latest=workspace.latest[start : count + 1]
        )
        is_odd = (individual + generation) % 2 == 1  # so that the pairs fall differently
        rewrite(child, kept, strings, is_odd)
        if generation == 0 or length_of(child) >= length_of(parent):
            for word in range(len(parent)):
                parent[word] = child[word]
