"""The algorithms that can be timed by name, and how each one's result is checked."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from portable import algorithms
from portable.algorithms.multiple_lcs.search import OPTIONS
from portable.algorithms.pairwise.gaps import BASE_SIZE
from portable.perf.inputs.problems import Input
from portable.perf.oracles import bit_vectors

Options = dict[str, Any]


def _known(data: Input, key: Any, work_out: Callable[[], Any]) -> Any:
    if key not in data.known:
        data.known[key] = work_out()
    return data.known[key]


class Algorithm(NamedTuple):
    form: str  # of its input
    call: Callable[..., Any]
    is_right: Callable[[Input, Options, Any], bool]
    options: tuple[str, ...] = ()
    value: Callable[[Any], float] = float  # the result in one number

    def with_defaults(self, options: Options) -> Options:
        return ({"k": 21} if "k" in self.options else {}) | options


def _is_plain(kind: str, own: str, data: Input, _: Options, result: Any) -> bool:
    """A pair too large for the plain recurrence is checked by another method."""
    exact: Any = bit_vectors.edit_distance if kind == "distance" else bit_vectors.lcs_length
    if data.work > bit_vectors.MOST_CELLS:
        other = algorithms.edit_distance if kind == "distance" else algorithms.lcs_length
        spare = "ukkonen" if kind == "distance" else "hirschberg"
        exact = partial(other, method=spare if own == "bitparallel" else "bitparallel")
    return bool(result == _known(data, kind, partial(exact, *data.arguments)))


def _by_method(function: Any, kind: str, method: str, *options: str, **fixed: Any) -> Algorithm:
    call = partial(function, method=method, **fixed)
    return Algorithm("pair", call, partial(_is_plain, kind, method), options)


def _aligned_distance(a: str, b: str) -> int:
    return algorithms.align(a, b).distance


def _are_distances(data: Input, _: Options, result: Any) -> bool:
    expected = _known(data, "each", lambda: list(map(bit_vectors.edit_distance, *data.arguments)))
    return np.array_equal(result, expected)


def _gap(method: str, *options: str) -> Algorithm:
    def cost(a: str, b: str, **own: Any) -> float:
        # Without a base size, affine costs would skip the method.
        sized: Options = {"base_size": BASE_SIZE} | own
        return algorithms.gap_alignment(a, b, lambda length: 2 + length, **sized).cost

    def is_right(data: Input, _: Options, result: Any) -> bool:
        other = partial(cost, *data.arguments, method="dp" if options else "cache-oblivious")
        return bool(result == _known(data, ("gap", method), other))

    return Algorithm("pair", partial(cost, method=method), is_right, options)


def _frequencies(data: Input, k: int) -> Any:
    def count() -> Any:
        [text] = data.arguments
        windows = [hash(text[at : at + k]) for at in range(len(text) - k + 1)]
        return np.array([*map(Counter(windows).__getitem__, windows)])

    return _known(data, ("frequencies", k), count)


def _patterns(method: str) -> Algorithm:
    def is_right(data: Input, options: Options, result: Any) -> bool:
        return np.array_equal(result, _frequencies(data, options["k"]))

    call = partial(algorithms.pattern_frequencies, method=method)
    return Algorithm("text", call, is_right, ("k",), lambda result: result.max(initial=0))


def _is_spectrum(data: Input, options: Options, result: Any) -> bool:
    def count() -> Counter[int]:
        text, k = data.arguments[0].replace("U", "T"), options["k"]
        windows = (text[at : at + k] for at in range(len(text) - k + 1))
        return Counter(
            Counter(hash(window) for window in windows if not window.strip("ACGT")).values()
        )

    return bool(result.histogram() == _known(data, ("spectrum", options["k"]), count))


def _search(method: str) -> Algorithm:
    def is_right(data: Input, options: Options, result: Any) -> bool:
        """It is common to all, and is what this seed gave on any backend before."""
        remaining = map(iter, data.arguments[0])
        is_common = all(letter in string for string in remaining for letter in result.sequence)
        first = data.known.setdefault((method, *options.items()), result.sequence)
        return is_common and bool(first == result.sequence)

    names = *(field.name for field in dataclasses.fields(OPTIONS[method])), "local_search"
    call = partial(algorithms.multiple_lcs, method=method)
    return Algorithm("strings", call, is_right, names, lambda result: result.length)


_distance = partial(_by_method, algorithms.edit_distance, "distance")
_lcs = partial(_by_method, algorithms.lcs_length, "lcs")
ALGORITHMS = {
    "dp": _distance("dp", "block_size"),
    "ukkonen": _distance("ukkonen"),
    "bitparallel": _distance("bitparallel", "block_size"),
    "auto": _distance("auto"),
    "alignment": Algorithm("pair", _aligned_distance, partial(_is_plain, "distance", "auto")),
    "edit-distances": Algorithm("reads", algorithms.edit_distances, _are_distances, (), np.sum),
    "lcs-bitparallel": _lcs("bitparallel", "block_size"),
    "lcs-classic": _lcs("hirschberg", block_size=2**30),
    "lcs-hirschberg": _lcs("hirschberg", "block_size"),
    "lcs-cache-oblivious": _lcs("cache-oblivious", "base_size"),
    "gap-dp": _gap("dp"),
    "gap-cache-oblivious": _gap("cache-oblivious", "base_size"),
    **{method: _patterns(method) for method in ("naive", "rabin-karp", "hash3")},
    "pattern-sort": _patterns("sort"),
    "count-kmers": Algorithm(
        "text", algorithms.count_kmers, _is_spectrum, ("k",), lambda result: result.distinct
    ),
    "beam-search": _search("beam"),
    **{method: _search(method) for method in ("aco", "ga", "hga")},
}
