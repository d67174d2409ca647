"""Every other algorithm as a case: a whole call, from strings to the result, beside its peers."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import portable as pt
from portable.perf.experiments.catalogue import ALGORITHMS
from portable.perf.harness.case import Case, Problem
from portable.perf.harness.contest import Entrants
from portable.perf.inputs.problems import Synthetic
from portable.perf.peers import libraries

from . import scaled

_UNRELATED = Synthetic("pair", "unrelated", 65_536)
_SIMILAR = Synthetic("pair", "mutated", 200_000, 1)
_SHORTER = _UNRELATED._replace(size=20_000)
_SUMMARIES = {
    "unrelated": "two unrelated strings of SIZE bases",
    "mutated": "SIZE bases and a 1% mutant",
    "text": "the 21-mers of SIZE bases",
    "reads": "SIZE pairs of 150 bases",
    "strings": "10 strings of SIZE bases",
}


class _Setting(NamedTuple):
    input: Synthetic  # at the full size
    peers: Callable[..., Entrants] = lambda *_: {}
    options: tuple[tuple[str, Any], ...] = ()


def _many_pairs(*reads: list[str]) -> Entrants:
    return libraries.edit_distances(reads[0], reads[1], pt.concurrency())


_SETTINGS = {
    "bitparallel": _Setting(_UNRELATED, functools.partial(libraries.edit_distance, similar=False)),
    "ukkonen": _Setting(_SIMILAR, functools.partial(libraries.edit_distance, similar=True)),
    "alignment": _Setting(_SIMILAR, libraries.alignment),
    "edit-distances": _Setting(Synthetic("reads", "unrelated", 40_000), _many_pairs),
    "lcs-bitparallel": _Setting(_UNRELATED, libraries.lcs_length),
    "lcs-hirschberg": _Setting(_SHORTER),
    "lcs-cache-oblivious": _Setting(_SHORTER),
    "gap-dp": _Setting(_UNRELATED._replace(size=1024)),
    "gap-cache-oblivious": _Setting(_UNRELATED._replace(size=1024)),
    "pattern-sort": _Setting(Synthetic("text", "unrelated", 10**6)),
    "beam-search": _Setting(Synthetic("strings", "unrelated", 600), options=(("width", 1000),)),
    "aco": _Setting(Synthetic("strings", "unrelated", 600), options=(("iterations", 500),)),
    "ga": _Setting(Synthetic("strings", "unrelated", 600)),
    "hga": _Setting(Synthetic("strings", "unrelated", 200)),
}


def _case(name: str, setting: _Setting, scales: Sequence[float]) -> Case:
    algorithm, full = ALGORITHMS[name], setting.input
    options = algorithm.with_defaults(dict(setting.options))

    def prepare(size: int) -> Problem:
        data = full._replace(size=size).load()
        return Problem(
            functools.partial(algorithm.call, *data.arguments, **options),
            functools.partial(algorithm.is_right, data, options),
            peers={} if pt.get_backend().gpu_shaped else setting.peers(*data.arguments),
            work=data.work,
        )

    sizes = scaled(lambda scale: max(full.size * scale**0.5, 32), scales)
    summary = _SUMMARIES[full.generator if full.form == "pair" else full.form]
    return Case(name, prepare, sizes, full.unit, summary)


def algorithm_cases(scales: Sequence[float]) -> list[Case]:
    return [_case(name, setting, scales) for name, setting in _SETTINGS.items()]
