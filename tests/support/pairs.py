"""Textbook recurrences, checks of alignments, and pairs of sequences to try them on."""

import csv
import itertools
import math
import random
import re

from portable.algorithms import read_sequences

from . import real_data


def edit_table(a, b, substitution=1):
    table = [list(range(len(b) + 1))]
    for i, x in enumerate(a, 1):
        above, row = table[-1], [i]
        for j, y in enumerate(b):
            row.append(min(above[j] + substitution * (x != y), above[j + 1] + 1, row[j] + 1))
        table.append(row)
    return table


def textbook_cigar(a, b, substitution=1):
    """Traced from the end, taking an insertion before a pair of letters before a deletion."""
    table, i, j, steps = edit_table(a, b, substitution), len(a), len(b), []
    while i or j:
        if i and table[i - 1][j] + 1 == table[i][j]:
            steps.append("I")
        elif i and j and a[i - 1] == b[j - 1]:
            steps.append("=")
        elif i and j and substitution == 1 and table[i - 1][j - 1] + 1 == table[i][j]:
            steps.append("X")
        else:
            steps.append("D")
        i, j = i - (steps[-1] != "D"), j - (steps[-1] != "I")
    return "".join(f"{len(list(run))}{kind}" for kind, run in itertools.groupby(steps[::-1]))


def textbook_lcs(a, b):
    kinds = (kind * count for count, kind in runs(textbook_cigar(a, b, substitution=2)))
    return "".join(x for x, k in zip(a, "".join(kinds).replace("D", ""), strict=True) if k == "=")


def textbook_gap_cost(a, b, gap, price):
    """Waterman, Smith and Beyer's, with a table for each kind of last step."""
    paired, inserted, deleted = ({} for _ in range(3))
    for i, j in itertools.product(range(len(a) + 1), range(len(b) + 1)):
        paired[i, j] = math.inf if i or j else 0
        if i and j:
            before = min(each[i - 1, j - 1] for each in (paired, inserted, deleted))
            paired[i, j] = before + price(a[i - 1], b[j - 1])
        starts = (min(paired[p, j], deleted[p, j]) + gap(i - p) for p in range(i))
        inserted[i, j] = min(starts, default=math.inf)
        starts = (min(paired[i, q], inserted[i, q]) + gap(j - q) for q in range(j))
        deleted[i, j] = min(starts, default=math.inf)
    return min(each[len(a), len(b)] for each in (paired, inserted, deleted))


def runs(cigar):
    assert re.fullmatch(r"([1-9]\d*[=XID])*", cigar)
    found = [(int(count), kind) for count, kind in re.findall(r"(\d+)(.)", cigar)]
    assert all(first[1] != second[1] for first, second in itertools.pairwise(found))
    return found


def replay(a, b, cigar, gap=lambda length: length, price=lambda x, y: x != y):
    """The alignment's cost, once it is shown to spell both sequences."""
    i = j = cost = 0
    for count, kind in runs(cigar):
        if kind in "ID":
            cost += gap(count)
        else:
            for x, y in zip(a[i : i + count], b[j : j + count], strict=True):
                assert (x == y) == (kind == "=")
                cost += price(x, y)
        i, j = i + count * (kind != "D"), j + count * (kind != "I")
    assert (i, j) == (len(a), len(b))
    return cost


def is_subsequence(part, whole):
    rest = iter(whole)
    return all(letter in rest for letter in part)


def text(length, seed, alphabet="ACGT"):
    return "".join(random.Random(seed).choices(alphabet, k=length))


def edited(original, edits, seed, alphabet="ACGT"):
    generator, letters = random.Random(seed), list(original)
    for _ in range(edits):
        place, kind = generator.randrange(len(letters) + 1), generator.randrange(3)
        letters[place : place + (kind > 0)] = generator.choices(alphabet, k=kind < 2)
    return "".join(letters)


def tiny_pairs():
    a = text(66, 1)
    return [
        ("", ""),
        ("", "ACG"),
        ("AC", ""),
        ("A", "C"),
        (a, edited(a, 9, 2)),
        (a[:7], text(21, 3)),
    ]


def pairs_around(edges, seed, alphabet="ACGT"):
    """Lengths beside each edge: related, unrelated, unequal, and shifted by about that much."""
    generator = random.Random(seed)
    for length in (edge + step for edge in edges for step in (-1, 0, 1)):
        a, other, piece = (text(length, generator.random(), alphabet) for _ in range(3))
        shift = piece[: length // 2 + generator.randrange(-1, 2)]
        pairs = [
            (a, edited(a, generator.choice([1, 5, length // 8, length // 3]), length, alphabet)),
            (a, other[: generator.choice([length, length - 1, length // 2, 3])]),
            (shift + a + other, a + other + shift),
        ]
        yield from (pair[:: generator.choice([1, -1])] for pair in pairs)


def real_pairs():
    """Each listed pair, with its edit distance and the length of its common subsequence."""
    listed = real_data("pairs.csv")
    for row in csv.DictReader(listed.read_text().splitlines()):
        a, b = (read_sequences(listed.parent / row[key])[0].sequence for key in "ab")
        yield a, b, int(row["edit_distance"]), int(row["lcs_length"])
