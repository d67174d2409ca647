import numpy as np
import pytest

import portable as pt
from portable.algorithms import wavefront
from support import optional
from support.pairs import edited, text

PairwiseAligner = optional("Bio.Align", "PairwiseAligner")


@pt.func
def local_affine(diagonal, up, left, x, y, opening):
    inserting, deleting = max(up[0] - opening, up[1]) - 1, max(left[0] - opening, left[2]) - 1
    return max(0, diagonal[0] + (2 if x == y else -3), inserting, deleting), inserting, deleting


@pt.func
def warping(diagonal, up, left, x, y):
    return abs(x - y) + min(diagonal, up, left)


@pt.func
def weighted(diagonal, up, left, x, y, weights):
    return diagonal * weights[x, y] + up - left / 2


def whole_table(a, b, cell, top, left, *args):
    table = [list(top)]
    for x, first in zip(a, left[1:], strict=True):
        row = [first]
        for j, y in enumerate(b):
            row.append(cell(table[-1][j], table[-1][j + 1], row[j], x, y, *args))
        table.append(row)
    return table


def test_tuple_cells_and_the_best_of_them(backend):
    a, b, edge = text(19, 1, "AC"), text(23, 2, "AC"), (0, -99, -99)
    table = np.array(whole_table(a, b, local_affine, [edge] * 24, [edge] * 20, 2))
    found = wavefront(a, b, local_affine, np.int32(2), top=edge, left=edge, best=True, block_size=8)
    assert found.corner == tuple(table[-1, -1])
    assert np.array_equal(found.bottom, table[-1].T)
    assert np.array_equal(found.right, table[:, -1].T)
    scores = table[..., 0]
    assert found.best == (scores.max(), *np.unravel_index(scores.argmax(), scores.shape))


@pytest.mark.large
def test_smith_waterman_against_biopython(backend):
    core, edge = text(900, 3), (0, -99, -99)
    a, b = text(700, 4) + core + text(500, 5), text(3900, 6) + edited(core, 60, 7) + text(100, 8)
    aligner = PairwiseAligner(
        mode="local", match_score=2, mismatch_score=-3, open_gap_score=-3, extend_gap_score=-1
    )
    best = wavefront(a, b, local_affine, np.int32(2), top=edge, left=edge, best=True).best
    assert best.score == aligner.score(a, b) == aligner.score(a[: best.row], b[: best.column])


def test_floats_as_letters_and_cells():
    a, b = np.sin(np.arange(40)), np.cos(np.arange(33))
    top, left = [0, *[np.inf] * 33], [0, *[np.inf] * 40]
    expected = whole_table(a, b, warping, top, left)[-1]
    assert wavefront(a, b, warping, top=top, left=np.inf, block_size=7).bottom.tolist() == expected


def test_cells_widen_to_what_the_function_gives():
    a, b, weights = [0, 1, 1], [1, 0], np.array([[1, 2], [3, 4]])
    expected = whole_table(a, b, weighted, [1] * 3, [1] * 4, weights)[-1][-1]
    assert wavefront(a, b, weighted, weights, top=1, left=1).corner == expected != int(expected)


def test_empty_sequences_and_bad_arguments():
    found = wavefront("", "AC", warping, top=[5, 9, 7], best=True)
    assert (found.corner, found.right.tolist(), found.best) == (7, [7], (9, 0, 1))
    assert wavefront("AC", "", warping, left=[0, 3, 3], best=True).best == (3, 1, 0)
    with pytest.raises(pt.ArgumentError, match=r"marked with @pt\.func"):
        wavefront("A", "C", max)
    with pytest.raises(pt.ArgumentError, match="top is a number or 2 of them"):
        wavefront("A", "C", warping, top=[1, 2, 3])
    with pytest.raises(pt.ArgumentError, match="top and left need the same form"):
        wavefront("A", "C", warping, top=(0, 0))
    with pytest.raises(pt.KernelError, match="opening"):
        wavefront("A", "C", local_affine)
