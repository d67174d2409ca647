import pytest

import portable as pt


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: pt.RangePolicy(0, 1e6), "must be an integer, not 1000000.0"),
        (lambda: pt.RangePolicy(0, 5, chunk=0), "at least 1"),
        (lambda: pt.RangePolicy(0, 5, schedule="guided"), "'static' or 'dynamic'"),
        (lambda: pt.MDRangePolicy((0, 0), (1, 2, 3)), "one integer a dimension"),
        (lambda: pt.MDRangePolicy((0,) * 7, (1,) * 7), "one to six"),
        (lambda: pt.MDRangePolicy((0, 0), (2**40, 2**40)), "range's length"),
        (lambda: pt.parallel_for(2.0, lambda i: None), "starts with its range"),
        (lambda: pt.parallel_reduce(2, lambda i: i, reducer=sum), "a reducer is pt.Sum"),
        (lambda: pt.use("numba", threads=0), "positive integer"),
        (lambda: pt.View.zeros(-1), "cannot be negative"),
        (lambda: pt.View(3.0), "one to eight dimensions"),
        (lambda: pt.View(["a"]), "not supported"),
        (lambda: pt.View([[1], [1, 2]]), "no array of numbers"),
        (lambda: pt.View([1], layout="up"), "layout is"),
        (lambda: pt.View.full(1, 300, pt.uint8), "300"),
        (lambda: pt.View([1])[[0]], "integers and slices"),
    ],
)
def test_bad_arguments(make, cause):
    with pytest.raises(pt.ArgumentError, match=cause):
        make()
