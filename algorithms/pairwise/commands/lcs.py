"""`portable lcs`."""

from __future__ import annotations

import argparse

from portable.algorithms.pairwise import subsequence
from portable.algorithms.pairwise.throttle import Progress
from portable.support.console import at_least

from .records import Pairs, Row, add_files_and_method


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_files_and_method(parser, subsequence.METHODS)
    parser.add_argument(
        "--base-size", type=at_least(1), metavar="N", help="where cache-oblivious stops dividing"
    )
    parser.add_argument("--length-only", action="store_true", help="leave out the subsequence")


def run(options: argparse.Namespace) -> None:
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
