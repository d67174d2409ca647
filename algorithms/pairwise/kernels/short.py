# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""A whole short pair of bytes on one thread, by Myers' step, a word of rows at a time."""

import portable as pt

from .bits import myers_update
from .cigars import write_run
from .fronts import DELETION, INSERTION, MATCH, SUBSTITUTION


@pt.func
def sweep_words(a, b, places, carries, kept):
    """Gives the distance. `places` has room for each letter, and `kept` for each column's words."""
    distance, zero = len(b), pt.uint64(0)
    for letter in range(len(places)):
        places[letter] = 0
    for top in range(0, len(a), 64):
        rows = min(64, len(a) - top)
        for row in range(rows):
            places[a[top + row]] |= pt.uint64(1) << row
        down = ~zero, zero
        for column in range(len(b)):
            both = pt.uint64(carries[column]) if top else zero
            down, (not_ph, mh) = myers_update(down, (both & 1, both >> 1), places[b[column]])
            carries[column] = not_ph | mh << 1
            if kept is not None:
                pt.scatter(kept, top // 64 * len(b) + column, down)
        for row in range(rows):
            places[a[top + row]] = 0
        distance += pt.popcount(down[0] << 64 - rows) - pt.popcount(down[1] << 64 - rows)
    return distance


@pt.func
def write_path(a, b, kept, text):
    """The CIGAR that `find_edits` would lead to, at the end of `text`. Gives where it starts."""
    (rises, falls), row, column = kept, len(a), len(b)
    start, kind, length = len(text), MATCH, 0
    while row or column:
        word, bit = (row - 1 >> 6) * len(b) + column - 1, row - 1 & 63
        if row and (column == 0 or rises[word] >> bit & 1):
            step = INSERTION
        elif row and a[row - 1] == b[column - 1]:
            step = MATCH
        elif row == 0 or (column > 1 and falls[word - 1] >> bit & 1):
            step = DELETION
        else:
            step = SUBSTITUTION
        if step != kind and length:
            start, length = write_run(text, start, kind, length), 0
        kind, length = step, length + 1
        row, column = row - (step != DELETION), column - (step != INSERTION)
    return write_run(text, start, kind, length) if length else start


@pt.kernel
def one_distance(team, a, b, longest: pt.Const[int]):
    places, carries, found = (
        team.scratch(256, pt.uint64),
        team.scratch(longest, pt.uint8),
        team.scratch(1, pt.int64),
    )
    for _ in team.range(1):
        found[0] = sweep_words(a, b, places, carries, None)
    return found[0]


@pt.kernel
def short_alignments(team, first, text, pairs, cigars, found, words, longest: pt.Const[int]):
    """Each row of `pairs` has a's start and length, b's, and the end of its room in `cigars`.

    `found` gets each distance and where its CIGAR starts. No pair has more `words` in its table.
    """
    places, carries = team.scratch(256, pt.uint64), team.scratch(longest, pt.uint8)
    kept = team.scratch_like((pt.uint64(0), pt.uint64(0)), words)
    for _ in team.range(1):
        number = first + team.league_rank
        a_start, rows, b_start, columns, end = tuple(
            pairs[5 * number + field] for field in range(5)
        )
        a, b = text[a_start : a_start + rows], text[b_start : b_start + columns]
        found[2 * number] = sweep_words(a, b, places, carries, kept)
        found[2 * number + 1] = write_path(a, b, kept, cigars[:end])
