# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Merging two sorted tables.

Each item takes a run of the merged order, which it finds by bisection.
"""

import portable as pt

RUN = 64
SUM, DIFFERENCE, WITHOUT, INTERSECTION, UNION = range(5)


@pt.func
def compared(a, i, b, j, words: pt.Const[int]):
    """-1, 0 or 1, as a's row comes before b's, is equal or comes after."""
    for word in range(words):
        x, y = a.keys[i * words + word], b.keys[j * words + word]
        if x != y:
            return -1 if x < y else 1
    return 0


@pt.func
def combined(x, y, operation):
    if operation == SUM:
        return x + y
    if operation == DIFFERENCE:
        return max(x - y, 0)
    if operation == WITHOUT:
        return 0 if y else x
    return min(x, y) if operation == INTERSECTION else max(x, y)


@pt.func
def merge_run(run, a, b, operation, out, place, words: pt.Const[int]):
    """Gives the rows that remain, and writes them if there is an `out`. Of equals, a's is first."""
    rows, others, done = len(a.counts), len(b.counts), run * RUN
    i, high = max(done - others, 0), min(done, rows)
    while i < high:
        middle = (i + high) // 2
        if compared(a, middle, b, done - 1 - middle, words) <= 0:
            i = middle + 1
        else:
            high = middle
    j, kept = done - i, 0
    for _ in range(min(RUN, rows + others - done)):
        order = 1 if i == rows else -1 if j == others else compared(a, i, b, j, words)
        if order <= 0:
            count = combined(a.counts[i], b.counts[j] if order == 0 else 0, operation)
        else:
            is_done = i > 0 and compared(a, i - 1, b, j, words) == 0
            count = 0 if is_done else combined(0, b.counts[j], operation)
        if out is not None:
            if count:
                out.counts[place + kept] = count
                for word in range(words):
                    key = a.keys[i * words + word] if order <= 0 else b.keys[j * words + word]
                    out.keys[(place + kept) * words + word] = key
        i, j, kept = i + (order <= 0), j + (order > 0), kept + (count != 0)
    return kept


@pt.kernel
def count_run(run, a, b, operation, words: pt.Const[int]):
    return merge_run(run, a, b, operation, None, 0, words)


@pt.kernel
def write_run(run, a, b, operation, out, places, words: pt.Const[int]):
    merge_run(run, a, b, operation, out, places[run], words)


@pt.kernel
def is_up_to_last(row, table, other, words: pt.Const[int]):
    return compared(table, row, other, len(other.counts) - 1, words) <= 0
