# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The hybrid's hill climbing, which never shortens a common subsequence.

`latest[k, string]` is the last row from which `letters[k:]` still fits into that string.
"""

import portable as pt


@pt.func
def spell(letters, mask, template):
    count = 0
    for word in range(len(mask)):
        bits = mask[word]
        while bits:
            letters[count] = template[64 * word + pt.ctz(bits)]
            count, bits = count + 1, bits & (bits - 1)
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
def repair(letters, count, latest, rows, starts, following, preceding):
    """Drop the shortest run that leaves a common subsequence, which is then `letters[first:count]`."""
    for string in range(len(rows)):
        latest[count, string] = starts[string + 1] - 1
    fit_backward(latest, letters, preceding, 0, count)
    restart(rows, starts)
    kept, resumed, suffix = 0, count + 1, 0
    for prefix in range(count + 1):
        suffix = first_fitting(rows, latest, max(suffix, prefix), count)
        if suffix > count or resumed == kept:
            break
        if suffix - prefix < resumed - kept:
            kept, resumed = prefix, suffix
        for string in range(len(rows) if prefix < count else 0):
            rows[string] = following[rows[string], letters[prefix]]
    for k in range(kept - 1, -1, -1):
        letters[resumed - kept + k] = letters[k]
    fit_backward(latest, letters, preceding, resumed - kept, resumed)
    return resumed - kept


@pt.func
def best_pair(rows, trial, latest, k, count, following, letters):
    """Two letters for the place of the two from `k`. Gives them and the suffix that then fits.

    The best pair leaves the longest suffix, and then ends earliest. At the end it may be one letter.
    """
    best, goal = (count + 1, 0, -1, -1), min(k + 2, count)
    for one in range(letters):
        string = 0
        while string < len(rows):
            trial[string] = following[rows[string], one]
            if trial[string] > latest[goal, string]:
                break
            string += 1
        if string < len(rows):
            continue
        if best[2] < 0 and k + 2 > count:
            best = count, 2**62, one, -1
        for other in range(letters):
            suffix, total = max(k - 1, 0), 0
            for string in range(len(rows)):
                row = following[trial[string], other]
                suffix += sum(row > latest[j, string] for j in range(suffix, goal + 1))
                total += row
                if suffix > goal:
                    break
            if suffix <= goal and (suffix < best[0] or (suffix == best[0] and total < best[1])):
                best = suffix, total, one, other
    return best[0], best[2], best[3]


@pt.kernel
def climb(worker, masks, children, room, template, home, tables, letter_count, first, end, phase):
    """Repair each child, improve it, and put it in its parent's place unless it is shorter."""
    following, preceding, starts = tables
    letters, latest, rows, trial = (
        room[0][worker],
        room[1][worker],
        room[2][worker],
        room[3][worker],
    )
    for individual in range(first + worker, end, len(room[0])):
        child = children[individual]
        count = spell(letters, child, template)
        k = repair(letters, count, latest, rows, starts, following, preceding)
        for word in range(len(child)):
            child[word] = 0
        restart(rows, starts)
        length, lowest = 0, k
        while True:
            if length == 0 and (individual + phase) & 1 and k < count:
                k, one, other = k + 1, pt.int64(letters[k]), -1
            else:
                k, one, other = best_pair(
                    rows,
                    trial,
                    latest[lowest:],
                    k - lowest,
                    count - lowest,
                    following,
                    letter_count,
                )
                k += lowest
            if one < 0:
                break
            for letter in (one, other):
                if letter >= 0:
                    for string in range(len(rows)):
                        rows[string] = following[rows[string], letter]
                    place = rows[home] - starts[home] - 1
                    child[place >> 6] |= pt.uint64(1) << (place & 63)
                    length += 1
        parent = masks[individual]
        if phase == 0 or length >= sum(pt.popcount(parent[word]) for word in range(len(parent))):
            for word in range(len(parent)):
                parent[word] = child[word]
