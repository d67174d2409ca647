"""Whether a variant's time jumped during its samples, so that no median describes it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

_JUMP = 1.5
_MOST_CUTS = 64


def has_jumped(times: Sequence[float], *, only_up: bool = False) -> bool:
    """Whether nearly all times after some point are far from nearly all before it.

    Each side needs two, so one late or early outlier is no jump.
    """
    cuts = {*range(2, len(times) - 1, len(times) // _MOST_CUTS + 1), len(times) - 2}
    for cut in (cut for cut in cuts if 2 <= cut <= len(times) - 2):
        (early_low, early_high), (late_low, late_high) = (
            np.quantile(side, [0.1, 0.9], method="nearest") for side in (times[:cut], times[cut:])
        )
        if late_low > _JUMP * early_high or (early_low > _JUMP * late_high and not only_up):
            return True
    return False


def is_unsteady(
    first: Sequence[float], times: Sequence[float], others: Sequence[Sequence[float]]
) -> bool:
    """`first` are single runs from before the rounds, which may be slow only from being cold.

    A jump that the `others` made in the same rounds is the machine's, and changes no ratio.
    """
    if has_jumped(times):
        ratios = ([a / b for a, b in zip(times, other, strict=True)] for other in others)
        return all(map(has_jumped, ratios))
    return bool(first) and float(np.quantile(times, 0.25)) > 2 * _JUMP * max(first)
