"""Whether one method finds longer answers than another."""

from __future__ import annotations

from collections.abc import Sequence

from scipy import stats

SIGNIFICANT = 0.05


def rank_sum(first: Sequence[float], second: Sequence[float]) -> float:
    """The two-sided p of Wilcoxon's rank-sum test. This form allows for ties, which are many."""
    if len({*first, *second}) == 1:
        return 1.0
    return float(stats.mannwhitneyu(first, second, method="asymptotic").pvalue)
