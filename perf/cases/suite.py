"""The cases that come with the benchmark."""

from __future__ import annotations

from collections.abc import Sequence

from portable.perf.harness.case import Case
from portable.perf.inputs.decks import HostDeck, seeded_deck

from .algorithms import algorithm_cases
from .blocks import block_cases
from .calibration import calibration_cases
from .counting import counting_case
from .docking import docking_case
from .fusion import graph_case
from .gathers import gather_cases
from .heat import heat_cases
from .multiple_lcs import multiple_lcs_cases
from .n_body import n_body_cases
from .obvious import NAMES as OBVIOUS
from .obvious import obvious_cases
from .patterns import pattern_cases
from .stream import launch_case, stream_cases
from .table import table_case

SCALES = (1 / 4, 1)  # of the full sizes
APPLICATIONS = (
    "docking",
    "heat",
    "n-body",
    "n-body-fields",
    "transpose",
    "sparse-product",
    "lookup",
)
# A run takes seconds, or there is no baseline, or another case has the same work.
ONLY_IF_NAMED = "heat-published", "heat-launches", "graph", *OBVIOUS
CALIBRATION = "control", "arithmetic"  # of the machine that takes the times
ON_FEWER_THREADS = ("triad", "n-body", "sparse-product", "antidiagonal-dp")  # at their largest size
_SLOW_TO_BUILD = ("genetic-fitness", "beam-expansion", "sort")


def built_in(
    scales: Sequence[float], text: str, k: int, deck: HostDeck | None = None
) -> list[Case]:
    return [
        *calibration_cases(scales),
        *stream_cases(scales),
        launch_case(),
        graph_case(),
        *pattern_cases(text, k, scales),
        *block_cases(scales),
        docking_case(scales, deck or seeded_deck()),
        *heat_cases(scales),
        *n_body_cases(scales),
        *gather_cases(scales),
        *obvious_cases(scales),
        *multiple_lcs_cases(scales),
        counting_case(scales),
        table_case(scales),
        *algorithm_cases(scales),
    ]


def not_quick() -> set[str]:
    """Those without a hand-written baseline, which would take minutes to build."""
    return {*_SLOW_TO_BUILD, *ONLY_IF_NAMED, *(each.name for each in algorithm_cases(SCALES))}
