import math

import numpy as np
import pytest

import portable as pt
from support import assert_same_bits, define
from support.expressions import astype, awkward_values


def evaluate(rows, dtype, **inputs):
    """Each row's text is stored to one element, and all of them share one kernel."""
    lines = ["@pt.kernel", f"def rows(i, out, {', '.join(inputs)}):"]
    for place, (text, _) in enumerate(rows):
        *steps, last = text.split("; ")
        lines += [f"    {line}" for line in (*steps, f"out[{place}] = {last}")]
    out = np.zeros(len(rows), dtype)
    pt.parallel_for(1, define("\n".join(lines))["rows"], out, *inputs.values())
    for (text, expected), actual in zip(rows, out.tolist(), strict=True):
        assert repr(actual) == repr(expected), text


def test_integers(backend):
    rows = [
        ("-9 // 4", -3), ("-9 % 4", 3),
        ("n // 4", -3), ("n % 4", 3), ("n // (zero + 4)", -3), ("n % (zero - 4)", -1),
        ("n // -4", 2), ("n // 7", -2),
        ("(zero + -(2**63)) // (zero - 1)", -(2**63)),
        ("1 << 40", 2**40), ("1 << (zero + 40)", 2**40), ("1 << 64", 0),
        ("n >> 64", -1), ("n >> 8 * -n", -1), ("-n >> 8 * -n", 0),
        ("byte + pt.uint8(10)", 4), ("byte + 10", 4), ("byte + zero + 10", 260),
        ("most + 1", -(2**31)), ("most + 1 > most", 0), ("byte << 4", 160),
        ("True + True", 2), ("yes + yes", 2), ("-yes", -1), ("yes & (n > 0)", 0),
        ("1e30 * -n", 2**63 - 1), ("n * 0.3", -2),
        ("pt.uint8(n * 1.0)", 0), ("pt.int8(n * -100.0)", 127), ("pt.uint8(n)", 247),
        ("byte < 300", 1), ("byte == -6", 0), ("byte >= 0", 1),
        ("n ** 3", -729), ("2 ** -n", 512), ("(zero - 1) ** -n", -1),
        ("s = 0; s += byte; s += byte; s", 500), ("t = byte; t += byte; t", 244),
        ("u = 200; byte + u", 450), ("v: pt.int8 = n; v *= 100; v", 124),
        ("n or 5", -9), ("zero or 5", 5), ("n and 5", 5), ("zero < -n < 10 != zero", 1),
        ("n in (1, -9)", 1), ("(n, 1) < (n, 2)", 1), ("(3, 5, 7)[zero + 2]", 7),
        ("ord('A') + zero", 65), ("round(n / 2)", -4), ("divmod(n, 2)[1]", 1),
        ("max(n, -20, -3)", -3),
        ("math.gcd(n, 24)", 3), ("math.lcm(n, 6)", 18), ("math.isqrt(2**62 - 1 + zero)", 2**31 - 1),
        ("math.comb(zero + 62, 31)", math.comb(62, 31)), ("math.factorial(-n)", 362880),
    ]  # fmt: skip
    scalars = {"byte": np.uint8(250), "most": np.int32(2**31 - 1)}
    evaluate(rows, np.int64, n=-9, zero=0, yes=True, **scalars)


def test_uint64(backend):
    word = 2**63 + 2**53 + 7
    rows = [
        ("word * 31 + 1", (word * 31 + 1) % 2**64), ("word << 64", 0), ("word << (j + 1)", 0),
        ("word & ~3", word - 3), ("word ^ (1 << j)", word - 2**63), ("1 << 63", 2**63),
        ("word & ~(1 << j)", word - 2**63), ("word & ((1 << j) - 1)", word - 2**63),
        ("mask = 0; mask |= word & 1; mask |= 1 << j; mask", 2**63 + 1),
        ("h = 0; h = h * 31 + word; h = h * 31 + word; h", word * 32 % 2**64),
        ("word > -j", 1), ("word == pt.int64(word)", 0), ("j < word", 1),
        ("word // 10", word // 10),
        ("word + (1 if j else 2)", word + 1), ("word - (j > 0)", word - 1), ("word != ~0", 1),
        ("pt.bitcast(j * 0.5, pt.uint64)", int(np.float64(31.5).view(np.uint64))),
        ("pt.bitcast(pt.float32(-j), pt.int32) < 0", 1), ("pt.ctz(word - word)", 64),
        ("pt.load_word(letters, 3)", int.from_bytes(bytes(range(3, 11)), "little")),
        ("pt.load_word(letters, j - 55)", int.from_bytes(bytes(range(8, 16)), "little")),
        ("pt.load_word(letters[::2], 0)", int.from_bytes(bytes(range(0, 16, 2)), "little")),
        ("own = pt.local(9, pt.uint8); own[2] = j; pt.load_word(own, 1)", 63 << 8),
    ]  # fmt: skip
    evaluate(rows, np.uint64, word=np.uint64(word), j=63, letters=np.arange(16, dtype=np.uint8))


def test_floats(backend):
    single, tenth = np.float32(1.1), 0.1
    rows = [
        ("0.1", 0.1), ("7.0 // 0.0", math.inf), ("seven // 0.0", math.inf),
        ("seven % 0.0", math.nan),
        ("-seven // 2", -4.0), ("-seven % 2", 1.0), ("seven % -7", -0.0), ("7 / 2", 3.5),
        ("n / 2", 3.5), ("n / 0", math.inf), ("single * tenth", float(single * tenth)),
        ("single * (tenth / 3)", float(single * (tenth / 3))), ("tenth / 3", tenth / 3),
        ("s = 0.0; s += single; s += tenth; s", float(single + tenth)),
        ("single + n", float(single) + 7), ("single * huge", math.inf), ("seven ** 2", 49.0),
        ("seven ** 0.5", 7**0.5), ("min(seven, math.nan)", math.nan), ("math.pi * n", math.pi * 7),
        ("math.frexp(seven)[0]", 0.875), ("math.ldexp(seven, -1076)", math.ldexp(7, -1076)),
        ("math.modf(-seven / 2)[0]", -0.5), ("math.isclose(tenth * 3, 0.3)", 1.0),
    ]  # fmt: skip
    evaluate(rows, np.float64, seven=np.float64(7), n=7, single=single, tenth=tenth, huge=1e300)


@pt.kernel
def float_operators(i, out, a, b, c):
    out[0, i] = a[i] * b[i] + c[i]
    out[1, i] = a[i] / b[i]
    out[2, i] = math.sqrt(a[i])
    out[3, i] = a[i] // b[i]
    out[4, i] = a[i] % b[i]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_float_operators_round_as_numpy_does(backend, dtype):
    rng = np.random.default_rng(5)
    a, b, c = (awkward_values(rng, np.dtype(dtype), 1500) for _ in range(3))
    out = np.zeros((5, len(a)), dtype)
    pt.parallel_for(len(a), float_operators, out, a, b, c)
    with np.errstate(all="ignore"):
        assert_same_bits(out, [a * b + c, a / b, np.sqrt(a), a // b, a % b])


def test_stores_saturate(backend):
    @pt.kernel
    def store(i, x, outputs):
        outputs[0][i] = outputs[1][i] = outputs[2][i] = outputs[3][i] = outputs[4][i] = x[i]

    x = awkward_values(np.random.default_rng(6), np.dtype(np.float32), 400)
    x = x[~np.isnan(x)]
    outputs = tuple(np.zeros(len(x), t) for t in (np.int8, np.uint16, np.int32, np.uint64, bool))
    pt.parallel_for(len(x), store, x, outputs)
    for output in outputs:
        assert_same_bits(output, astype(x, output.dtype))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_math_module(backend, dtype):
    names = """exp exp2 expm1 log log2 log10 log1p cbrt sin cos tan asin acos atan sinh cosh tanh
        asinh atanh erf erfc gamma lgamma fabs degrees radians""".split()  # noqa: SIM905
    calls = [f"math.{name}(x)" for name in names] + ["math.acosh(1 + x)", "math.log(x, 3)", "x**x"]
    calls += [
        f"math.{n}(x, 0.3)" for n in ("atan2", "hypot", "pow", "fmod", "remainder", "copysign")
    ]
    lines = ["@pt.kernel", "def apply(i, out, values):", "    x = values[i]"]
    lines += [f"    out[{row}, i] = {text}" for row, text in enumerate(calls)]
    values = np.array([0.05, 0.35, 0.8], dtype)
    out = np.zeros((len(calls), len(values)), dtype)
    pt.parallel_for(len(values), define("\n".join(lines))["apply"], out, values)
    expected = [[eval(text, {"math": math, "x": x}) for x in values.tolist()] for text in calls]
    np.testing.assert_allclose(out, expected, rtol=32 * np.finfo(dtype).eps)


def test_fastmath_is_close(backend):
    @pt.kernel(fastmath=True)
    def term(i, x):
        return x[i] * x[i] + x[i] / 3

    x = np.random.default_rng(7).random(1000, np.float32)
    assert pt.parallel_reduce(len(x), term, x) == pytest.approx((x * x + x / 3).sum(), rel=1e-5)


@pt.kernel
def running_floats(_, out, x, count):
    steady, varied, skipping, product, left = x[0], x[0], x[0], x[0], count
    for _j in range(count):
        steady += x[1]
    for j in range(count):
        varied -= x[j] / 7
    for j in range(count):
        if j > 2:
            skipping += x[j]
    while left:
        left -= 1
        product *= 1 + x[left] / 64
    for j in range(count):
        out[4] += x[j] * x[j]
    for j in range(64):
        out[5] += x[j]
    out[0], out[1], out[2], out[3] = steady, varied, skipping, product


@pt.kernel
def lagging(i, out, x, count):
    before, now, narrow, wide = -1, -2, pt.uint8(3), pt.int32(4)
    for k in range(count):
        before, now = now, k
    for k in range(count):
        narrow, wide = pt.uint8(wide), pt.int32(x[k] + k)
    out[0], out[1], out[2], out[3] = before, now, narrow, wide
    k = 0
    while k < count:
        before, now, k = now, x[k] * 3, k + 1
    out[4] = before


def test_a_variable_may_lag_a_round_behind(backend):
    """Intel's compiler would vectorise these, and take the last value from the wrong lane."""
    x = np.random.default_rng(0).integers(0, 100, 70)
    for count in (0, 1, 4, 7, 16, 33, 70):
        found, expected = np.zeros((2, 5), int)
        pt.parallel_for(1, lagging, found, x, count)
        lagging.function(0, expected, x, count)
        assert found.tolist() == expected.tolist()


@pt.kernel
def short_count(team, sums, last, x):
    i, own = team.league_rank, team.scratch(16, pt.int64)
    for j in team.range(16):
        own[j] = sums[i, j]
    for k in range(2, pt.int64(x[i]) & 7):
        own[pt.int64(k & 3 != 0) & 15] += i
        last[i] = pt.uint64(pt.uint16(i) <= pt.uint16(k))
    for j in team.range(16):
        sums[i, j] = own[j]


def test_a_counter_with_a_small_range(backend, monkeypatch):
    """Intel's loop vectoriser would get its last rounds wrong."""
    monkeypatch.setenv("PORTABLE_LANES", "never")
    x = np.array([0, 3, 4, 5, 6, 7, 7, 7], np.uint8)
    sums, last = np.zeros((8, 16), int), np.zeros(8, np.uint64)
    pt.parallel_for(pt.TeamPolicy(8, 8), short_count, sums, last, x)
    for i, rounds in enumerate(range(2, each) for each in x.tolist()):
        fourths = sum(k % 4 == 0 for k in rounds)
        assert sums[i, :2].tolist() == [i * fourths, i * (len(rounds) - fourths)]
        assert last[i] == (bool(rounds) and i <= rounds[-1])


@pt.kernel
def insert_field(i, out, x, y, exponents):
    """The power is enough work for a block of lanes to have one register."""
    a = x[i] + 1
    b = a - y[i] * 3
    out[i] = b & 1023 | a & ~1023 if pt.pow(1.5, exponents[i]) > 2 else b


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
def test_a_field_of_bits_that_is_set_under_a_test(backend, dtype):
    """With AVX-512, LLVM would take the wrong operand for the mask."""
    x, y = np.random.default_rng(0).integers(-(10**6), 10**6, (2, 100), dtype)
    exponents, out = np.arange(100.0) % 4, np.zeros_like(x)
    pt.parallel_for(len(x), insert_field, out, x, y, exponents)
    a, b = x + 1, x + 1 - y * 3
    assert out.tolist() == np.where(exponents > 1, b & 1023 | a & ~1023, b).tolist()


@pytest.mark.parametrize("lanes", [False, True])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_float_loses_the_sign_of_zero_on_its_way_through_an_integer(backend, dtype, lanes):
    """Intel's compiler has made one rounding of the two conversions, and so kept the sign."""
    integers = (pt.int8, pt.int16, pt.int32, pt.int64, pt.uint32)

    @pt.kernel(lanes=lanes)
    def round_trips(i, x, out):
        for kind, integer in enumerate(integers):
            whole = x.dtype(integer(x[i]))
            out[kind, 0, i] = whole
            out[kind, 1, i] = x[i] - whole
            out[kind, 2, i] = x[i] * whole

    x = np.resize(np.array([-0.25, -0.0, 0.0, 0.25, -0.75, 1.0, 2.5], dtype), 77)
    out = np.empty((len(integers), 3, len(x)), dtype)
    pt.parallel_for(len(x), round_trips, x, out)
    whole = np.array([int(value) for value in x], dtype)
    for results in out:
        assert_same_bits(results, np.array([whole, x - whole, x * whole]))


def test_odd_powers_keep_their_size_and_sign(backend):
    """The sign is chosen in the same way as that field."""

    def power(i, out, x, y):
        out[i] = pt.pow(x[i], y[i])

    x, y = np.arange(100.0) % 13 - 6.5, np.arange(100.0) % 7 - 3
    out = np.zeros_like(x)
    pt.parallel_for(len(x), pt.kernel(power), out, x, y)
    np.testing.assert_allclose(out, x**y, rtol=1e-15)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_loop_keeps_the_order_of_its_floats(backend, dtype):
    """Intel's compiler would vectorise each of these as if order did not matter."""
    x, (found, expected) = (
        np.random.default_rng(0).normal(size=99).astype(dtype),
        np.zeros((2, 6), dtype),
    )
    pt.parallel_for(1, running_floats, found, x, len(x))
    running_floats.function(0, expected, x, len(x))
    assert found.tobytes() == expected.tobytes()


@pytest.mark.parametrize("length", [19, 131])
def test_a_loop_of_a_constant_length_keeps_the_order_of_its_floats(backend, length):
    @pt.kernel(lanes=False)
    def sums(i, out, x, length: pt.Const[int]):
        row, plain, counted, nested, j = x[i], x.dtype(0), x.dtype(0), x.dtype(0), 0
        for k in range(length):
            plain += row[k] * row[k]
        while j < length:
            counted, j = counted + row[j], j + 1
        for k in range(length):
            for part in range(3):
                nested += row[3 * k + part]
        out[i, 0], out[i, 1], out[i, 2] = plain, counted, nested
        for k in range(length):
            out[i, 3] += row[k + 1]

    x = np.random.default_rng(length).random((8, 3 * length), np.float32)
    terms = x[:, :length] ** 2, x[:, :length], x, x[:, 1 : length + 1]
    out = np.zeros((8, 4), np.float32)
    pt.parallel_for(len(x), sums, out, x, length)
    assert_same_bits(out, np.column_stack([np.cumsum(part, axis=1)[:, -1] for part in terms]))
