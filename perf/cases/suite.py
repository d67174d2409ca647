"""The cases that come with the benchmark."""

from __future__ import annotations

from collections.abc import Sequence

from portable.perf.harness.case import Case

from .algorithms import algorithm_cases
from .blocks import block_cases
from .counting import counting_case
from .multiple_lcs import multiple_lcs_cases
from .patterns import pattern_cases
from .stream import launch_case, stream_cases
from .table import table_case

SCALES = (1 / 4, 1)  # of the full sizes
_SLOW_TO_BUILD = ("genetic-fitness", "beam-expansion", "sort")


def built_in(scales: Sequence[float], text: str, k: int) -> list[Case]:
    return [
        *stream_cases(scales),
        launch_case(),
        *pattern_cases(text, k, scales),
        *block_cases(scales),
        *multiple_lcs_cases(scales),
        counting_case(scales),
        table_case(scales),
        *algorithm_cases(scales),
    ]


def not_quick() -> set[str]:
    """Those without a hand-written baseline, which would take minutes to build."""
    return {*_SLOW_TO_BUILD, *(each.name for each in algorithm_cases(SCALES))}
