import numpy as np
import pytest

import portable as pt
from support import assert_same_bits, define
from support.expressions import TYPES, Generator

ITEMS, EXPRESSIONS = 96, 70
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(1, 24))]


@pytest.mark.parametrize("seed", SEEDS)
def test_values_and_types_are_numpys(backend, seed):
    generator = Generator(seed, ITEMS)
    terms = [generator.term(1 + row % 3) for row in range(EXPRESSIONS)]
    inputs = ", ".join(f"{dtype}_in" for dtype in TYPES)
    lines = ["@pt.kernel", f"def generated(i, integers, floats, typed_right, {inputs}):"]
    for row, (text, value) in enumerate(terms):
        lines += [
            f"    value{row} = {text}",
            f"    {'floats' if value.dtype.kind == 'f' else 'integers'}[{row}, i] = value{row}",
            f"    typed_right[{row}, i] = value{row}.dtype == np.{value.dtype}",
        ]
    integers, floats, typed_right = (np.zeros((EXPRESSIONS, ITEMS), t) for t in (int, float, bool))

    kernel = define("\n".join(lines))["generated"]
    pt.parallel_for(ITEMS, kernel, integers, floats, typed_right, *generator.inputs.values())

    for row, (text, value) in enumerate(terms):
        assert typed_right[row].all(), f"{text} should be {value.dtype}"
        actual = (floats if value.dtype.kind == "f" else integers)[row]
        try:
            assert_same_bits(actual, value.astype(actual.dtype))
        except AssertionError as error:
            raise AssertionError(f"{text}\n{error}") from None
