"""Each against Python's unbounded integers, cut to the result's width by NumPy."""

import operator

import numpy as np
import pytest

from support.ptx import apply, dtype_of, operands

INTEGERS = ["s16", "u16", "s32", "u32", "s64", "u64"]
COUNTS = [0, 1, 5, 15, 16, 31, 32, 33, 63, 64, 65, 255, 256, 257, 2**32 - 1]


def check(text, result, rule, given):
    rows = zip(*(each.tolist() for each in given), strict=True)
    expected = np.array([rule(*row) % 2**64 for row in rows], np.uint64).astype(dtype_of(result))
    np.testing.assert_array_equal(apply(text, result, *given), expected, text)


def towards_zero(a, b):
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


@pytest.mark.parametrize("kind", INTEGERS)
def test_arithmetic(kind):
    bits, two, three = int(kind[1:]), operands(kind, kind), operands(kind, kind, kind)
    rules = {"add": operator.add, "sub": operator.sub, "mul.lo": operator.mul}
    rules |= {"mul.hi": lambda a, b: a * b >> bits, "min": min, "max": max}
    for name, rule in rules.items():
        check(f"{name}.{kind}", kind, rule, two)
    check(f"mad.lo.{kind}", kind, lambda a, b, c: a * b + c, three)
    check(f"mad.hi.{kind}", kind, lambda a, b, c: (a * b >> bits) + c, three)
    if bits < 64:
        wide = f"{kind[0]}{2 * bits}"
        check(f"mul.wide.{kind}", wide, operator.mul, two)
        check(f"mad.wide.{kind}", wide, lambda a, b, c: a * b + c, operands(kind, kind, wide))
    if kind[0] == "s":
        check(f"neg.{kind}", kind, operator.neg, operands(kind))
        check(f"abs.{kind}", kind, abs, operands(kind))
    if kind == "s32":
        check("min.relu.s32", kind, lambda a, b: max(min(a, b), 0), two)
        check("max.relu.s32", kind, lambda a, b: max(a, b, 0), two)


@pytest.mark.parametrize("kind", INTEGERS)
def test_division_truncates_and_never_traps(kind):
    given = operands(kind, kind)
    check(f"div.{kind}", kind, lambda a, b: towards_zero(a, b) if b else -1, given)
    check(f"rem.{kind}", kind, lambda a, b: a - b * towards_zero(a, b) if b else -1, given)


@pytest.mark.parametrize(
    ("low", "high", "rule"),
    [
        ("add.cc.u32 %r0, %r1, %r3", "addc.u32 %r5, %r2, %r4", operator.add),
        ("sub.cc.u32 %r0, %r1, %r3", "subc.u32 %r5, %r2, %r4", operator.sub),
        (
            "mad.lo.cc.u32 %r0, %r1, %r2, %r3",
            "madc.hi.u32 %r5, %r1, %r2, %r4",
            lambda a, b: (a >> 32) * (a % 2**32) + b,
        ),
    ],
)
def test_a_carry_joins_two_words(low, high, rule):
    split = "mov.b64 {{%r1, %r2}}, {1}; mov.b64 {{%r3, %r4}}, {2};"
    text = f"{split} {low}; {high}; mov.b64 {{0}}, {{{{%r0, %r5}}}};"
    check(text, "u64", rule, operands("u64", "u64"))


@pytest.mark.parametrize("kind", ["pred", "b16", "b32", "b64"])
def test_logic(kind):
    a, b = operands(kind, kind)
    for name, expected in {"and": a & b, "or": a | b, "xor": a ^ b}.items():
        np.testing.assert_array_equal(apply(f"{name}.{kind}", kind, a, b), expected)
    np.testing.assert_array_equal(apply(f"not.{kind}", kind, a), ~a)


@pytest.mark.parametrize("kind", INTEGERS)
def test_a_shift_count_is_clamped(kind):
    given = operands(kind, COUNTS)
    check(f"shr.{kind}", kind, lambda a, n: a >> min(n, 64), given)
    check(f"shl.b{kind[1:]}", kind, lambda a, n: a << min(n, 64), given)


def test_funnel_shifts():
    given = operands("b32", "b32", COUNTS)
    check("shf.l.wrap.b32", "b32", lambda a, b, n: (b << 32 | a) << n % 32 >> 32, given)
    check("shf.l.clamp.b32", "b32", lambda a, b, n: (b << 32 | a) << min(n, 32) >> 32, given)
    check("shf.r.wrap.b32", "b32", lambda a, b, n: (b << 32 | a) >> n % 32, given)
    check("shf.r.clamp.b32", "b32", lambda a, b, n: (b << 32 | a) >> min(n, 32), given)


@pytest.mark.parametrize("bits", [32, 64])
def test_counting_bits(bits):
    kind, given = f"b{bits}", operands(f"b{bits}")
    check(f"popc.{kind}", "u32", int.bit_count, given)
    check(f"clz.{kind}", "u32", lambda a: bits - a.bit_length(), given)
    check(f"brev.{kind}", kind, lambda a: int(f"{a:0{bits}b}"[::-1], 2), given)
    for kind in (f"s{bits}", f"u{bits}"):
        check(f"bfind.{kind}", "u32", lambda a: max(a, ~a).bit_length() - 1, operands(kind))
        check(
            f"bfind.shiftamt.{kind}",
            "u32",
            lambda a: bits - max(a, ~a).bit_length() if max(a, ~a) else -1,
            operands(kind),
        )


@pytest.mark.parametrize("kind", ["s32", "u32", "s64", "u64"])
def test_bit_fields(kind):
    def extracted(a, start, length):
        field, length = a >> start % 256 & (1 << length % 256) - 1, length % 256
        return field - (field >> length - 1 << length) if kind[0] == "s" and length else field

    def inserted(a, b, start, length):
        mask = (1 << length % 256) - 1 << start % 256
        return a << start % 256 & mask | b & ~mask

    check(f"bfe.{kind}", kind, extracted, operands(kind, COUNTS, COUNTS))
    check(f"bfi.b{kind[1:]}", kind, inserted, operands(kind, kind, COUNTS[::2], COUNTS[1::2]))


def test_permuting_bytes():
    def permuted(a, b, selectors):
        both, nibbles = (b << 32 | a).to_bytes(8, "little"), [selectors >> n for n in (0, 4, 8, 12)]
        chosen = [255 * (both[n & 7] >> 7) if n & 8 else both[n & 7] for n in nibbles]
        return int.from_bytes(bytes(chosen), "little")

    check("prmt.b32", "b32", permuted, operands("b32", "b32", [0x3210, 0x4567, 0xFB98, 0x1C0D5]))


@pytest.mark.parametrize("kind", INTEGERS)
def test_comparisons_and_selection(kind):
    a, b, flag = operands(kind, kind, "pred")
    truths = {"eq": a == b, "ne": a != b, "lt": a < b, "le": a <= b, "gt": a > b, "ge": a >= b}
    if kind[0] == "u":
        truths |= {"lo": a < b, "ls": a <= b, "hi": a > b, "hs": a >= b}
    for name, expected in truths.items():
        np.testing.assert_array_equal(apply(f"setp.{name}.{kind}", "pred", a, b), expected)
    second = f"setp.ne.xor.b{kind[1:]} %p1|{{0}}, {{1}}, {{2}}, !{{3}};"
    np.testing.assert_array_equal(apply(second, "pred", a, b, flag), (a == b) ^ ~flag)
    np.testing.assert_array_equal(apply(f"selp.{kind}", kind, a, b, flag), np.where(flag, a, b))


@pytest.mark.parametrize("to", ["s8", "u8", *INTEGERS])
def test_conversions(to):
    limits = np.iinfo(dtype_of(to))
    for kind in ("s8", "u16", "s32", "s64", "u64"):
        check(f"cvt.{to}.{kind}", to, int, operands(kind))
    for kind in ("s64", "u64"):
        clamped = f"cvt.sat.{to}.{kind}"
        check(clamped, to, lambda a: min(max(a, limits.min), limits.max), operands(kind))


def test_a_narrow_value_is_extended_to_its_register():
    given = operands("s32")
    check("cvt.s8.s32 {0}, {1};", "s32", lambda a: (a + 128) % 256 - 128, given)
    check("ld.global.s8 {0}, [%x1];", "s64", lambda a: (a + 128) % 256 - 128, given)
    check("ld.global.nc.u16 {0}, [%x1+2];", "s64", lambda a: a % 2**32 >> 16, given)


@pytest.mark.parametrize("bits", [32, 64])
def test_atomics(bits):
    rules = {"add.u": operator.add, "min.s": min, "min.u": min, "max.s": max, "max.u": max}
    rules |= {"and.b": operator.and_, "or.b": operator.or_, "xor.b": operator.xor}
    if bits == 32:
        rules |= {"inc.u": lambda a, b: 0 if a >= b else a + 1}
        rules |= {"dec.u": lambda a, b: b if a == 0 or a > b else a - 1}
    then_read = f" ld.volatile.global.b{bits} {{0}}, [%x1];"
    for name, rule in rules.items():
        kind = f"{name[-1]}{bits}"
        given = operands(kind, kind)
        check(f"red.global.{name}{bits} [%x1], {{2}};" + then_read, kind, rule, given)
        check(f"atom.{name}{bits} {{0}}, [%x1], {{2}};", kind, lambda a, _: a, given)
    kind = f"b{bits}"
    swap = f"atom.global.relaxed.gpu.exch.{kind} {{0}}, [%x1], {{2}}; membar.gl;"
    check(swap + then_read, kind, lambda _, b: b, operands(kind, kind))
    swap = f"atom.global.cas.{kind} {{0}}, [%x1], {{2}}, {{3}};"
    check(swap + then_read, kind, lambda a, b, c: c if a == b else a, operands(kind, kind, kind))
