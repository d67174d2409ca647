"""Two models of a run's time, and their errors on settings that they were not fitted to."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from statsmodels.regression.linear_model import OLS

from .frames import Frame, groups

FACTORS = ["size", "dissimilarity", "threads"]
_SERIES = ["experiment", "problem", "options", "platform"]
_FEWEST_SIZES = 3


class LogLinear:
    """ln(time) = a + b1 ln(size) + b2 dissimilarity + b3 threads, by least squares.

    As published, time is in milliseconds, dissimilarity is a fraction, and equal strings are left
    out.
    """

    name = "log-linear"

    def __init__(self, points: Frame) -> None:
        points = points[points.dissimilarity != 0] if points.dissimilarity.nunique() > 2 else points
        terms = self._terms(points)
        self._used = ["constant"]
        for name in terms.columns[1:]:
            columns = terms[[*self._used, name]].fillna(0)
            if np.linalg.matrix_rank(columns) > len(self._used):  # or it says nothing new
                self._used.append(name)
        self.fit = OLS(np.log(1e3 * points.seconds), terms[self._used].fillna(0)).fit()

    @staticmethod
    def _terms(points: Frame) -> Frame:
        terms = {"constant": 1.0, "ln(size)": np.log(points["size"].clip(1))}
        return pd.DataFrame(
            terms | {"dissimilarity": points.dissimilarity / 100, "threads": points.threads}
        )

    def predict(self, points: Frame) -> Any:
        return (
            np.exp(
                self._terms(points)[self._used].fillna(0).to_numpy() @ self.fit.params.to_numpy()
            )
            / 1e3
        )


class Costs:
    """Time as a sum of the kinds of work that these algorithms do, each at a cost of its own.

    With n letters and d edits, they are a call, n, d, d squared, n d, n squared and n cubed. Each
    has one cost that threads divide and one that they bring. The costs are not negative, and
    minimise the relative error.
    """

    name = "sum of costs"

    def __init__(self, points: Frame) -> None:
        # How many edits a dissimilarity makes is learnt too, since mutations hide one another.
        shares = (points.value / points["size"].clip(1)).groupby(points.dissimilarity).mean()
        self._shares = (
            shares if shares.is_monotonic_increasing and shares.notna().all() else shares[:0]
        )
        terms = self._terms(points).to_numpy() / points.seconds.to_numpy()[:, None]
        norms = np.linalg.norm(terms, axis=0).clip(1e-300)
        costs = nnls(terms / norms, np.ones(len(points)), maxiter=10_000)[0] / norms
        self.costs = pd.Series(costs, self._terms(points).columns)

    def _terms(self, points: Frame) -> Frame:
        n, share = points["size"].astype(float), points.dissimilarity.fillna(0) / 100
        if len(self._shares) > 1 and self._shares.iloc[-1] > 0:
            known = self._shares
            beyond = (100 * share / known.index[-1]).clip(1)
            share = (np.interp(100 * share, [0, *known.index], [0, *known]) * beyond).clip(0, 1)
        d = n * share
        work = {"1": n**0, "n": n, "d": d, "d^2": d * d, "n d": n * d, "n^2": n * n, "n^3": n**3}
        alone = 1 / points.threads
        return pd.DataFrame(
            {f"{name} / t": amount * alone for name, amount in work.items()}
            | {f"{name} (1 - 1/t)": amount * (1 - alone) for name, amount in work.items()}
        )

    def predict(self, points: Frame) -> Any:
        return self._terms(points).to_numpy() @ self.costs.to_numpy()


class Trial(NamedTuple):
    model: Any  # fitted without the held-out settings
    errors: Any  # relative, on those

    @property
    def error(self) -> float:
        return float(np.abs(self.errors).mean())


class Series:
    """One algorithm on one platform and kind of input. A point is a setting's median time."""

    def __init__(self, labels: dict[str, str], runs: Frame) -> None:
        self.labels, by_setting = labels, runs.groupby(FACTORS, dropna=False)
        self.points = by_setting.agg(
            {"seconds": "median", "value": "mean", "held_out": "all"}
        ).reset_index()
        held_out = self.points.held_out.astype(bool)
        if held_out.all() or not held_out.any():
            held_out = _inner_quarter(self.points)
        self.fitted, self.held_out = self.points[~held_out], self.points[held_out]
        repeated = runs[by_setting.seconds.transform("size") > 1]
        others = repeated.groupby(FACTORS, dropna=False).seconds.transform("median")
        self.noise = float((repeated.seconds / others - 1).abs().mean())

    @property
    def name(self) -> str:
        return ", ".join(
            filter(None, (self.labels[key] for key in ("problem", "options", "input", "platform")))
        )

    def trials(self) -> list[Trial]:
        models = (kind(self.fitted) for kind in (LogLinear, Costs))
        actual = self.held_out.seconds.to_numpy()
        return [Trial(model, model.predict(self.held_out) / actual - 1) for model in models]

    def outside(self, point: dict[str, float]) -> Iterator[str]:
        for name, value in point.items():
            low, high = self.points[name].min(), self.points[name].max()
            if value < low or value > high:
                fitted = f"{low:,.10g} to {high:,.10g}"
                yield f"{name} {value:,.10g} is outside the fitted range, {fitted}"


def _inner_quarter(points: Frame) -> Any:
    """Seeded, and never of the smallest or the largest size."""
    inner = points.index[
        points["size"].between(points["size"].min(), points["size"].max(), "neither")
    ]
    chosen = np.random.default_rng(0).permutation(inner)[: max(len(points) // 4, 1)]
    return points.index.isin(chosen)


def series_of(frame: Frame) -> list[Series]:
    """Those with enough sizes to fit. Inputs of one size each, such as files, are pooled."""
    found = []
    for key, runs in groups(frame, _SERIES) if len(frame) else ():
        is_swept = runs.groupby("input")["size"].transform("nunique") > 1
        for (name,), own in groups(
            runs.assign(input=runs.input.where(is_swept, "files")), ["input"]
        ):
            sizes = own["size"]
            if sizes.nunique() >= _FEWEST_SIZES and sizes.max() >= 2 * sizes.min():
                found.append(Series({**dict(zip(_SERIES, key, strict=True)), "input": name}, own))
    return found
