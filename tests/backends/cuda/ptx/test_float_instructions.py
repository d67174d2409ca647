"""Each against NumPy or, in the rounding modes that NumPy lacks, against exact fractions."""

import operator
from fractions import Fraction

import numpy as np
import pytest

from support import assert_same_bits
from support.ptx import apply, dtype_of, operands

FLOATS = pytest.mark.parametrize("kind", ["f32", "f64"])
MODES = pytest.mark.parametrize("mode", ["rn", "rz", "rm", "rp"])
WHOLE = {"rni": np.rint, "rzi": np.trunc, "rmi": np.floor, "rpi": np.ceil}


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def flushed(x):
    return np.where(abs(x) < np.finfo(x.dtype).tiny, np.copysign(0, x), x).astype(x.dtype)


def rounded(exact, mode, kind):
    """As IEEE 754 defines it, from the spacing of the numbers round `exact`."""
    info = np.finfo(dtype_of(kind))
    power = abs(exact.numerator).bit_length() - exact.denominator.bit_length()
    power -= abs(exact) < Fraction(2) ** power
    spacing = Fraction(2) ** (max(power, info.minexp) - info.nmant)
    is_up = {"rp": True, "rm": False, "rz": exact < 0}.get(mode)
    steps = exact / spacing
    found = (round(steps) if is_up is None else -(-steps // 1) if is_up else steps // 1) * spacing
    if abs(found) > Fraction(float(info.max)):
        return (np.inf if is_up in (None, exact > 0) else info.max) * (1 if exact > 0 else -1)
    return float(found)


def check_rounding(opcode, mode, kind, rule, given):
    given = [each[np.isfinite(given).all(axis=0)] for each in given]
    rows = zip(*(map(Fraction, each.tolist()) for each in given), strict=True)
    expected = [rounded(rule(*row), mode, kind) for row in rows]
    np.testing.assert_array_equal(apply(opcode, kind, *given), np.array(expected, dtype_of(kind)))


@FLOATS
def test_arithmetic(kind):
    a, b = operands(kind, kind)
    for name, expected in {"add": a + b, "sub.rn": a - b, "mul": a * b, "div.rn": a / b}.items():
        assert_same_bits(apply(f"{name}.{kind}", kind, a, b), expected)
    for name, expected in {"sqrt.rn": a**0.5, "rcp.rn": 1 / a, "abs": abs(a), "neg": -a}.items():
        assert_same_bits(apply(f"{name}.{kind}", kind, a), expected)
    assert_same_bits(apply(f"copysign.{kind}", kind, a, b), np.copysign(b, a))


@FLOATS
@MODES
def test_rounding_modes(kind, mode):
    a, b = operands(kind, kind)
    for name, rule in {"add": operator.add, "sub": operator.sub, "mul": operator.mul}.items():
        check_rounding(f"{name}.{mode}.{kind}", mode, kind, rule, [a, b])
    check_rounding(f"div.{mode}.{kind}", mode, kind, operator.truediv, [a[b != 0], b[b != 0]])
    three = [each[::23] for each in operands(kind, kind, kind)]
    check_rounding(f"fma.{mode}.{kind}", mode, kind, lambda a, b, c: a * b + c, three)
    for source in ["s32", "u32", "s64", "u64"] + ["f64"] * (kind == "f32"):
        check_rounding(f"cvt.{mode}.{kind}.{source}", mode, kind, Fraction, operands(source))


def test_a_product_and_a_sum_are_not_fused():
    x = np.array([1 + 2**-23], np.float32)
    assert apply("mul.f32 {0}, {1}, {1}; add.f32 {0}, {0}, {2};", "f32", x, -x * x) == 0
    assert apply("fma.rn.f32", "f32", x, x, -x * x) == 2**-46


def test_flushing_and_saturation():
    a, b = operands("f32", "f32")
    assert_same_bits(apply("add.ftz.f32", "f32", a, b), flushed(flushed(a) + flushed(b)))
    assert_same_bits(apply("cvt.ftz.f64.f32", "f64", a), flushed(a).astype(float))
    assert_same_bits(apply("setp.eq.ftz.f32", "pred", a, b), flushed(a) == flushed(b))
    saturated = np.where(a * b > 0, np.minimum(a * b, 1), 0)
    assert_same_bits(apply("mul.sat.f32", "f32", a, b), saturated)


@FLOATS
def test_extremes_prefer_a_number_and_order_the_zeros(kind):
    a, b = operands(kind, kind)
    zeros, signs = (a == 0) & (b == 0), np.signbit([a, b])
    for name, rule, is_negative in [("min", np.fmin, signs.any(0)), ("max", np.fmax, signs.all(0))]:
        expected = np.where(zeros, np.where(is_negative, -0.0, 0.0), rule(a, b)).astype(a.dtype)
        assert_same_bits(apply(f"{name}.{kind}", kind, a, b), expected)
    if kind == "f32":
        np.testing.assert_array_equal(apply("max.NaN.f32", kind, a, b), np.maximum(a, b))


@FLOATS
def test_comparisons(kind):
    a, b = operands(kind, kind)
    unordered = np.isnan(a) | np.isnan(b)
    truths = {"eq": a == b, "ne": (a < b) | (a > b), "lt": a < b, "le": a <= b}
    truths |= {"gt": a > b, "ge": a >= b}
    truths |= {f"{name}u": truth | unordered for name, truth in truths.items()}
    for name, expected in (truths | {"num": ~unordered, "nan": unordered}).items():
        assert_same_bits(apply(f"setp.{name}.{kind}", "pred", a, b), expected)


@FLOATS
@pytest.mark.parametrize("mode", WHOLE)
def test_conversions_to_whole_numbers_saturate(kind, mode):
    [a] = operands(kind)
    assert_same_bits(apply(f"cvt.{mode}.{kind}.{kind}", kind, a), WHOLE[mode](a))
    for to in ("u16", "s32", "u32", "s64", "u64"):
        limits, is_wide = np.iinfo(dtype_of(to)), "64" in kind + to
        for_nan = (limits.min or limits.max // 2 + 1) * is_wide
        expected = [
            int(min(max(each, limits.min), limits.max)) if each == each else for_nan
            for each in WHOLE[mode](a).tolist()
        ]
        assert apply(f"cvt.{mode}.{to}.{kind}", to, a).tolist() == expected


def test_approximations_are_within_the_manuals_bounds():
    a, b = operands("f32", "f32")
    rules = {"sin": np.sin, "cos": np.cos, "lg2": np.log2, "ex2": np.exp2, "tanh": np.tanh}
    rules |= {"sqrt": np.sqrt, "rcp": np.reciprocal, "rsqrt": lambda x: 1 / np.sqrt(x)}
    for name, rule in rules.items():
        expected = rule(a.astype(float)).astype("f")
        np.testing.assert_allclose(apply(f"{name}.approx.f32", "f32", a), expected, 2**-23)
    np.testing.assert_allclose(apply("div.full.f32", "f32", a, b), a / b, 2**-23)
    rough = np.where(abs(b) > 2**126, a * 0, a / b)
    np.testing.assert_allclose(apply("div.approx.f32", "f32", a, b), rough, 2**-23)
    [x] = operands("f64")
    np.testing.assert_allclose(apply("rsqrt.approx.f64", "f64", x), 1 / np.sqrt(x), 2**-52)
    for name, expected in {"rcp": 1 / flushed(x), "rsqrt": 1 / np.sqrt(flushed(x))}.items():
        found = apply(f"{name}.approx.ftz.f64", "f64", x)
        np.testing.assert_allclose(found, flushed(expected), 2**-19)
        assert not (found.view("u8") % 2**32).any()


@FLOATS
def test_only_an_atomic_sum_of_float32_in_global_memory_flushes(kind):
    a, b = operands(kind, kind)
    found = apply(f"red.global.add.{kind} [%x1], {{2}}; ld.{kind} {{0}}, [%x1];", kind, a, b)
    assert_same_bits(found, flushed(flushed(a) + flushed(b)) if kind == "f32" else a + b)
    in_shared = f""".shared .align 8 .b8 cell[8]; st.shared.{kind} [cell], {{1}};
        atom.shared.add.{kind} {{0}}, [cell], {{2}}; ld.shared.{kind} {{0}}, [cell];"""
    assert_same_bits(apply(in_shared, kind, a, b), a + b)
