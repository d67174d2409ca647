"""The statistics, on made-up times whose figures are known."""

import itertools
import math

import numpy as np
import pytest

import portable as pt
from portable.perf.analysis import changes, portability, ranks
from portable.perf.analysis.contests import contests_of
from portable.perf.analysis.estimates import Ratio, estimate, geometric_mean, is_settled
from portable.perf.analysis.frames import frame_of
from portable.perf.analysis.models import series_of
from portable.perf.analysis.selection import select
from support import optional
from support.results import sweep, timed

stats = optional("scipy.stats")


@pytest.mark.parametrize("count", [6, 7, 9, 20, 101, 2000])
def test_a_medians_interval_is_the_narrowest_that_covers_it(count):
    median, low, high = estimate(np.random.default_rng(0).permutation(count).tolist())
    assert (median, high) == ((count - 1) / 2, count - 1 - low)
    assert stats.binom.cdf(low, count, 0.5) <= 0.0265 < 1.07 * stats.binom.cdf(low + 1, count, 0.5)


def test_a_ratio_is_the_median_of_each_rounds_own():
    own, other = timed("p", "portable", [2, 8, 90] * 2), timed("p", "native", [1, 4, 5] * 2)
    [contest] = contests_of([*own, *other])
    assert contest.ratio("portable", "native") == (2, 2, 18)


def test_too_few_values_give_no_interval():
    assert estimate([1, 2, 3, 4, 9]) == (3, 3, 3)
    assert Ratio.of_rounds([1, 1, 1, 1, 1]).doubt == "wide"


NOISES = {  # each has a median of 1
    "mild": lambda noise, count: noise.lognormal(0, 0.04, count),
    "strong": lambda noise, count: noise.lognormal(0, 0.15, count),
    "bursts": lambda noise, count: np.exp(0.03 * noise.standard_cauchy(count).clip(-99, 99)),
    "one-sided": lambda noise, count: 1 + 0.1 * (noise.exponential(1, count) - np.log(2)),
}


@pytest.mark.parametrize("name", NOISES)
def test_intervals_cover_as_they_say_though_sampling_stops_when_they_are_narrow(name):
    noise, covered, stops = np.random.default_rng(1), 0, set()
    for _ in range(1000):
        values = NOISES[name](noise, 300).tolist()
        count = next((n for n in range(6, 300, 6) if is_settled(values[:n], 1.06)), 300)
        _, low, high = estimate(values[:count])
        covered += low <= 1 <= high
        stops.add(count)
    assert covered >= 936  # two standard errors below 95%
    assert len(stops) > 3


def test_a_means_interval_covers_it_and_drops_nothing():
    noise, covered = np.random.default_rng(0), 0
    for _ in range(200):
        ratios = [Ratio.of_rounds(true * noise.lognormal(0, 0.2, 15)) for true in (0.5, 1, 2, 16)]
        mean = geometric_mean(ratios)
        covered += mean.low <= 2 <= mean.high
    assert 180 <= covered <= 199
    assert mean.median == pytest.approx(stats.gmean([each.median for each in ratios]))
    assert mean.doubt == "wide"


def test_efficiency_and_pennycooks_metric():
    rows = [*timed("triad", "portable", [2], bytes=8), *timed("triad", "native", [1], bytes=8)]
    rows += timed("triad", "cheat", [0.001, None], bytes=8)
    rows += [*timed("triad", "portable", [9], size=1), *timed("triad", "native", [1], size=1)]
    for variant, seconds in (("portable", 4), ("native", 5), ("peer", 3.2)):
        rows += timed("triad", variant, [seconds], "cuda", device="a GPU", bytes=8)
    study = portability.Portability(contests_of(rows))
    assert list(study.names.values()) == ["numba on a CPU", "cuda on a GPU"]
    shares = list(study.efficiencies("triad").values())
    assert shares == [0.5, 0.8] == list(study.bandwidth_shares("triad").values())
    assert portability.pennycook(shares) == pytest.approx(2 / (1 / 0.5 + 1 / 0.8))
    for failing in ("peer", "cheat"):
        assert portability.pennycook(study.efficiencies("triad", failing).values()) == 0


def test_the_regression_agrees_with_plain_least_squares():
    noise = np.random.default_rng(0)
    rows = sweep(
        "dp", lambda n, p, t: math.exp(-16 + 2 * math.log(n) + p - 0.2 * t + noise.normal(0, 0.05))
    )
    [series] = series_of(frame_of(rows))
    fit, points = series.trials()[0].model.fit, series.fitted
    terms = np.column_stack(
        [points.threads**0, np.log(points["size"]), points.dissimilarity / 100, points.threads]
    )
    best, [squares], *_ = np.linalg.lstsq(terms, np.log(1e3 * points.seconds))
    errors = np.sqrt(squares / (len(terms) - 4) * np.diag(np.linalg.inv(terms.T @ terms)))
    assert fit.params.tolist() == pytest.approx(best)
    assert best == pytest.approx([-9.09, 2, 1, -0.2], abs=0.06)
    assert fit.bse.tolist() == pytest.approx(errors)
    assert len(series.held_out) == 75 // 4 == 75 - len(points)
    assert 0.01 < series.noise < 0.06


def test_the_sum_of_costs_fits_where_the_log_linear_form_does_not():
    def seconds(n, p, t):
        return 3e-4 + (2e-9 * (n * p) ** 2 + 1e-10 * n * n * p) / t

    rows = sweep("ukkonen", seconds) + sweep("ukkonen", seconds, (2500, 25_000), held_out=True)
    [series] = series_of(frame_of(rows))
    published, costs = series.trials()
    assert set(series.held_out["size"]) == {2500, 25_000}
    assert costs.error < 0.001 < 0.2 < published.error


def test_the_rank_sum_test_against_every_arrangement():
    first, second = [181, 183, 183, 184, 180, 182, 181], [184, 185, 183, 186, 184, 182, 185]
    places = stats.rankdata(first + second)
    sums = np.array([sum(each) for each in itertools.combinations(places, 7)])
    exact = np.mean(abs(sums - sums.mean()) >= abs(places[:7].sum() - sums.mean()))
    assert ranks.rank_sum(first, second) == pytest.approx(exact, abs=0.005)
    assert ranks.rank_sum([3, 3], [3, 3]) == 1


@pytest.mark.parametrize(
    ("layer", "by_hand", "verdict"),
    [
        ([1.05] * 6, 1, "same"),
        ([1.3] * 6, 1, "slower"),
        ([0.9, 1.3, 1.3, 1.3, 1.3, 1.3], 1, "same"),
        ([1.3] * 6, 1.3, "same"),
        ([2] * 6, 2, "slower"),
        ([0.5] * 6, 1, "faster"),
        ([0.5, None], 1, "wrong"),
    ],
)
def test_a_change_must_pass_the_noise(layer, by_hand, verdict):
    old = timed("p", "portable", [0.98, 1, 1, 1, 1, 1.02]) + timed("p", "native", [1] * 6)
    new = timed("p", "portable", layer) + timed("p", "native", [by_hand] * 6)
    assert [each.verdict for each in changes.compare(old, new)] == [verdict]


def test_selection():
    rows = [
        *timed("a", "portable", [1], options="k=4"),
        *timed("b", "native", [2], size=5, options="k=16"),
    ]
    for condition, problems in {"k>4": "b", "size=5,100": "ab", "variant != native": "a"}.items():
        assert "".join(row.problem for row in select(rows, [condition])) == problems
    for condition, cause in {
        "colour=red": "no column",
        "size>big": "a number",
        "k=5": "no row",
    }.items():
        with pytest.raises(pt.ArgumentError, match=cause):
            select(rows, [condition])
