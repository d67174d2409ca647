"""`portable distance` and `portable lcs`."""

from __future__ import annotations

import argparse

from portable.console import Command, at_least, progress_bar

from . import distance as distances
from . import subsequence
from .batches import distance_matrix
from .pace import Progress
from .records import Pairs, Row, add_files


def _add_method(parser: argparse.ArgumentParser, methods: tuple[str, ...]) -> None:
    add_files(parser)
    parser.add_argument("--method", choices=methods, default="auto", help="all are exact")
    parser.add_argument("--block-size", type=at_least(1), metavar="N", help="a block's side")


def _distance_arguments(parser: argparse.ArgumentParser) -> None:
    _add_method(parser, distances.METHODS)
    parser.add_argument("--cigar", action="store_true", help="give the alignment too")
    parser.add_argument(
        "--max-distance", type=at_least(0), metavar="N", help="give N + 1 for any larger distance"
    )


def _distance(options: argparse.Namespace) -> None:
    pairs, method, limit = Pairs(options), options.method, options.max_distance
    is_plain = method == "auto" and options.block_size is None

    def compare(a: str, b: str, progress: Progress) -> Row:
        if options.cigar and is_plain and limit is None:
            return distances.align(a, b, progress=progress)._asdict()
        found = distances.edit_distance(
            a, b, method, limit, block_size=options.block_size, progress=progress
        )
        if not options.cigar:
            return {"distance": found}
        is_over = limit is not None and found > limit
        cigar = None if is_over else distances.align(a, b, progress=progress).cigar
        return {"distance": found, "cigar": cigar}

    if is_plain and not options.cigar and len(pairs.firsts) * len(pairs.seconds) > 1:
        with progress_bar("comparing") as progress:
            matrix = distance_matrix(
                pairs.firsts, pairs.seconds, limit, progress=progress, comm=options.comm
            )
        pairs.print([{"distance": each} for each in matrix.ravel().tolist()])
    else:
        pairs.print(pairs.each("comparing", compare, is_banded=method != "dp"))


def _lcs_arguments(parser: argparse.ArgumentParser) -> None:
    _add_method(parser, subsequence.METHODS)
    parser.add_argument(
        "--base-size", type=at_least(1), metavar="N", help="where cache-oblivious stops dividing"
    )
    parser.add_argument("--length-only", action="store_true", help="leave out the subsequence")


def _lcs(options: argparse.Namespace) -> None:
    sizes = {"base_size": options.base_size, "block_size": options.block_size}

    def compare(a: str, b: str, progress: Progress) -> Row:
        if options.length_only:
            length = subsequence.lcs_length(a, b, options.method, **sizes, progress=progress)
            return {"length": length}
        sequence = subsequence.lcs(a, b, options.method, **sizes, progress=progress)
        return {"length": len(sequence), "sequence": sequence}

    pairs = Pairs(options)
    is_banded = options.method in ("auto", "bitparallel")
    pairs.print(pairs.each("comparing", compare, is_banded=is_banded))


distance = Command(
    "the edit distance of two sequences, and their alignment",
    _distance_arguments,
    _distance,
    computes=True,
    parallel=True,
)
lcs = Command(
    "the longest common subsequence of two sequences",
    _lcs_arguments,
    _lcs,
    computes=True,
    parallel=True,
)
