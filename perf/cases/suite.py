"""The cases that come with the benchmark."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from portable.algorithms.multiple_lcs.kernels.enumeration import WINDOW
from portable.perf.analysis.portability import CONTROL, PEAKS
from portable.perf.harness.case import Case
from portable.perf.inputs.decks import HostDeck, seeded_deck
from portable.perf.inputs.genomes import READ

from .algorithms import algorithm_cases
from .blocks import block_cases
from .calibration import CHAINS, calibration_cases
from .counting import counting_case
from .docking import docking_case
from .fusion import graph_case
from .gathers import gather_cases
from .gpu import Gpu, rounded_up
from .heat import brief_heat_cases, heat_cases
from .multiple_lcs import Crowd, multiple_lcs_cases
from .n_body import n_body_cases
from .obvious import NAMES as OBVIOUS
from .obvious import obvious_cases
from .patterns import METHODS, pattern_cases
from .simulations import NAMES as SIMULATIONS
from .simulations import simulation_cases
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
CALIBRATION = CONTROL, *PEAKS  # of the machine that takes the times
ON_FEWER_THREADS = ("triad", "n-body", "sparse-product", "antidiagonal-dp")  # at their largest size
_SLOW_TO_BUILD = ("genetic-fitness", "beam-expansion", "sort")
_LIKE_OTHERS = ("mul", "add", "n-body-fields")
QUICK_ON_GPUS = {"sort", *_LIKE_OTHERS}  # they have peers there
_SHORT_STREAMS = (2**10, 2**16, 2**22)  # which show what a call costs beside its kernel
_USUAL_THREADS = 2**17
# For 100 strings: 7 teams of 256 threads, and the pheromones and the best places of each letter.
_THREADS_A_COLONY, _BYTES_A_COLONY = 7 * 256, 2 * 4 * 100 * 600
_THREADS_A_GAP = 4096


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
        *simulation_cases(scales),
        *multiple_lcs_cases(scales),
        counting_case(scales),
        table_case(scales),
        *algorithm_cases(scales),
    ]


def _filling_sizes(gpu: Gpu, windows: int) -> dict[str, tuple[int, ...]]:
    """Memory-bound cases outgrow the cache. The others have work for every multiprocessor."""
    stream = gpu.length(8)
    sweep = (*(size for size in _SHORT_STREAMS if size < stream), stream)
    tiles = 16 * gpu.multiprocessors  # of 64 by 64
    single = {
        **dict.fromkeys(PEAKS, CHAINS * gpu.threads),
        **dict.fromkeys(("copy", "mul", "add", "graph"), stream),
        **dict.fromkeys(METHODS, min(gpu.threads, windows)),
        "matmul": rounded_up(64 * math.sqrt(tiles), 128),
        "stencil": gpu.side(4) + 2,
        "histogram": gpu.length(4),
        "scan": stream,
        "sort": gpu.length(16),  # a pass reads the keys and writes a copy
        "docking": gpu.threads,
        **dict.fromkeys(("n-body", "n-body-fields"), rounded_up(gpu.threads / 4, 32)),
        "transpose": gpu.side(4),
        "sparse-product": gpu.length(200),  # the bytes of a row, on average
        "lookup": gpu.length(64),
        "kmer-counting": rounded_up(gpu.array_bytes / 8, READ),
        "heat-published": 64,  # the others take minutes on a CPU, and `heat` is as large
        "antidiagonal-dp": 2 * gpu.threads,  # an eighth of the warps then have a block, on average
    }
    return {"triad": sweep, "dot": sweep} | {name: (size,) for name, size in single.items()}


def filling(gpu: Gpu, text: str, k: int, deck: HostDeck | None = None) -> list[Case]:
    """The same cases, at the sizes that fill a GPU. Every backend then runs them at these."""
    # The whole algorithms and the obvious kernels have their usual sizes where this is 1.
    scale = gpu.threads / _USUAL_THREADS
    crowd = Crowd(
        ants=gpu.warps,
        colonies=max(gpu.threads // _THREADS_A_COLONY, gpu.array_bytes // _BYTES_A_COLONY, 1),
        gaps=min(max(gpu.threads // _THREADS_A_GAP, 1), WINDOW),
    )
    side = gpu.side(8 * 6 * 2)  # so the six arrays together have half of those bytes
    refitted = [*multiple_lcs_cases([min(scale, 1)], crowd), *brief_heat_cases(side)]
    cases = {case.name: case for case in (*built_in([scale], text, k, deck), *refitted)}
    for name, sizes in _filling_sizes(gpu, len(text) - k + 1).items():
        cases[name] = replace(cases[name], sizes=sizes, quick_sizes=sizes)
    return list(cases.values())


def not_quick() -> set[str]:
    """Those that have no hand-written baseline, are slow to build, or tell what another tells."""
    return {
        *_LIKE_OTHERS,
        *_SLOW_TO_BUILD,
        *SIMULATIONS,
        *ONLY_IF_NAMED,
        *(case.name for case in algorithm_cases(SCALES)),
    }
