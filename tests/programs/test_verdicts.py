"""Which checks, atomics and clearings a launch keeps, and that a wrong proof would be noticed."""

import numpy as np
import pytest

import portable as pt
from portable.compiler.analysis.safety import ownership, polynomials, terms
from portable.diagnostics.described import Described
from portable.perf.check.fuzzing.faulty_batches import FaultyBatch
from support import define

TEAMS = pt.TeamPolicy(8)
# `x` and `y` have 64 elements, `a` and `b` are 8 by 8, and `k` is 8.
NEED_NOTHING = [
    (64, "y[i] += 2 * x[i] + x[63 - i] + x[-1] + x[i // 2] + x[i & 7]"),
    (range(1, 63), "y[i] = x[i - 1] + x[i + 1]"),
    (range(0, 64, 2), "y[i] += 1\ny[i + 1] += x[i + 1]"),
    (64, "y[i] = x[(i + 1) % len(x)] + x[max(i - 1, 0)] + (x[i + 1] if i < 63 else 0)"),
    (70, "if i == 0 or i >= len(y): return\ny[i] = x[i - 1]"),
    (64, "y[i] = x[min(max(places[i], 0), 63)] + x[places[i] % k] + wide[codes[i]]"),
    (64, "if 0 <= places[i] < len(x): y[i] = x[places[i]]"),
    (64, "row, column = divmod(i, k)\ny[column * k + row] += a[row, column]"),
    (8, "for j in range(i * k, min(i * k + k, len(y))): y[j] += x[j]"),
    (8, "for j in range(i, len(y), k): y[j] *= 2"),
    (8, "j = 0\nwhile j < len(x) and x[j] < i: j += 1\ny[i] = j + sum(x[i : i + k]) + max(a[i])"),
    ((8, 8), "for n in range(k): b[i, j] += a[i, n] * a[n, j]"),
    ((8, 8), "y[i * k + j] += 1\nx[j * k + i] -= 1"),
    (64, "y[places[i] % 64] = 0\ny[places[i] % 64] += 1"),
    (TEAMS, "s = i.scratch(k)\nfor j in i.range(k): s[j] = a[0, j]\ny[i.league_rank] += s[3]"),
    (TEAMS, "s = i.scratch((k, k))\nfor m, n in i.range((k, k)): s[n, m] = 1\ny[0] = s[2, 1]"),
]
NEED_SOMETHING = [
    (64, "y[i] = x[places[i]] + x[places[i]]", ["index 0"]),
    (64, "y[i] = 9 // places[i]", ["divisor"]),
    (64, "y[i // 2] += 1", ["update"]),
    (8, "for j in range(k + 1): wide[i * k + j] += 1", ["update"]),
    (TEAMS, "for j in i.range(k): y[i.league_rank] += 1", ["update"]),
    (TEAMS, "s = i.scratch(k)\nfor j in i.range(k - 1): s[j] = 1\ny[0] = s[k - 1]", ["scratch"]),
]


def kept(policy, body, **options):
    lines = "".join(f"    {line}\n" for line in body.split("\n"))
    indices = "i, j" if isinstance(policy, tuple) else "i"
    own = define(f"def own({indices}, y, x, a, b, places, codes, wide, k):\n{lines}")["own"]
    arrays = *np.zeros((2, 64)), *np.zeros((2, 8, 8)), np.zeros(64, int), np.zeros(64, np.uint8)
    arguments = *arrays, np.zeros(256), 8
    call = Described(policy, pt.kernel(own, **options), arguments, {}, None).on(
        pt.get_backend("numba")
    )
    return [site.kind for site in call.job.kept]


@pytest.mark.parametrize(("policy", "body"), NEED_NOTHING)
def test_what_is_proved(policy, body):
    assert kept(policy, body) == []


@pytest.mark.parametrize(("policy", "body", "kinds"), NEED_SOMETHING)
def test_what_is_left(policy, body, kinds):
    assert kept(policy, body) == kinds
    assert kept(policy, body, checked=False) == [kind for kind in kinds if kind == "scratch"]


def test_a_kernel_with_many_modes_is_built_a_few_times():
    modes = "".join(f"    if mode == {n}: y[i] = x[places[i] + {n}]\n" for n in range(12))
    kernel = pt.kernel(define(f"def own(i, y, x, places, mode):\n{modes}")["own"])
    y, x, places, backend = np.zeros(1), np.arange(12.0), np.zeros(1, int), pt.get_backend("numba")
    calls = [Described(1, kernel, (y, x, places, n), {}, None).on(backend) for n in range(12)]
    assert len({calls[0].plan.kept(call.values, call.policy) for call in calls}) == 7
    for mode in range(12):
        pt.parallel_for(1, kernel, y, x, places, mode, backend=backend)
        assert y[0] == mode
    with pytest.raises(pt.BoundsError):
        pt.parallel_for(1, kernel, y, x, places + 1, 11, backend=backend)


def test_a_repeated_launch_follows_its_numbers():
    @pt.kernel
    def shifted(i, y, x, by):
        if x[0] >= 0:  # so that the host cannot be sure
            y[i] = x[i + by]

    y, x = pt.View.zeros(4, backend="numba"), pt.View(np.arange(8.0), "numba")
    for by in [0, 1, 2, 3, 4] * 2:
        pt.parallel_for(4, shifted, y, x, by)
    for arguments in ((y, x, 5), (y, x[:7], 4), (y[:3], x, 4)):
        with pytest.raises(pt.BoundsError):
            pt.parallel_for(4, shifted, *arguments)
    pt.parallel_for(4, shifted, y, x, 4)
    assert y.numpy().tolist() == [4, 5, 6, 7]


def test_a_store_through_an_alias_undoes_a_test():
    @pt.kernel
    def stale(i, y, places, x):
        if 0 <= places[0] < len(x):
            y[0] = 10**6
            y[1] = x[places[0]]

    places, x = np.zeros(2, int), np.zeros(3, int)
    pt.parallel_for(1, stale, np.zeros(2, int), places, x, backend="numba")
    with pytest.raises(pt.BoundsError, match="index 1000000"):
        pt.parallel_for(1, stale, places, places, x, backend="numba")


def _lax_comparisons(monkeypatch):
    real = terms.at_least_zero
    monkeypatch.setattr(terms, "at_least_zero", lambda *test: [x - 1 for x in real(*test)])


def _no_wrapping(monkeypatch):
    monkeypatch.setattr(terms.Terms, "_wrapped", lambda self, value, of: value)


def _short_loops(monkeypatch):
    real = terms.Terms.last_of
    monkeypatch.setattr(terms.Terms, "last_of", lambda self, span: real(self, span) - 1)


def _wide_windows(monkeypatch):
    real = ownership.Ownership._fits

    def fits(self, rests, width, pinned):
        return real(self, rests, width * polynomials.Polynomial.of(2), pinned)

    monkeypatch.setattr(ownership.Ownership, "_fits", fits)


@pytest.mark.parametrize("plant", [_lax_comparisons, _no_wrapping, _short_loops, _wide_windows])
def test_the_generator_finds_a_wrong_proof(plant, monkeypatch):
    monkeypatch.setattr("portable.runtime.translations._compiler", lambda: None)
    plant(monkeypatch)
    with pt.use("numba"):
        batches = (FaultyBatch(n, range(20 * n, 20 * n + 20)) for n in range(30))
        found = next(cause for batch in batches for cause in batch.wrong_verdicts())
    assert "taken as proved" in found or "is plain" in found
