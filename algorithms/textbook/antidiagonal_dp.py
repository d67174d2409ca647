# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The edit distance, one antidiagonal after another. It costs len(a) x len(b) cells.

    D[i, 0] = i,  D[0, j] = j
    D[i, j] = min(D[i-1, j] + 1, D[i, j-1] + 1, D[i-1, j-1] + (a[i-1] != b[j-1]))

The cells with i + j = d need only the two antidiagonals before, so three arrays are enough.
"""

import portable as pt


@pt.kernel
def fill_cell(i, d, new, last, older, a, b):
    j = d - i
    if i == 0 or j == 0:
        new[i] = d
    else:
        new[i] = min(last[i - 1] + 1, last[i] + 1, older[i - 1] + (a[i - 1] != b[j - 1]))


def edit_distance(a: pt.View, b: pt.View) -> int:
    new, last, older = (pt.View.zeros(len(a) + 1, pt.int32) for _ in range(3))
    for d in range(len(a) + len(b) + 1):
        rows = range(max(d - len(b), 0), min(d, len(a)) + 1)
        pt.parallel_for(rows, fill_cell, d, new, last, older, a, b)
        new, last, older = older, new, last
    return int(last[len(a)])
