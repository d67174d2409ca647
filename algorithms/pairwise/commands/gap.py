"""`portable gap`."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable

import portable as pt
from portable.algorithms.pairwise.gap_costs import affine_start, gap_costs
from portable.algorithms.pairwise.gaps import METHODS, check_size, gap_alignment
from portable.algorithms.pairwise.throttle import Progress
from portable.algorithms.reading import display_name
from portable.support.console import at_least

from .gap_table import as_cost, read_gap_table
from .records import Pairs, Row, add_files


def cost(text: str) -> int | float:
    """Named for argparse's message: "invalid cost value"."""
    return as_cost(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_files(parser)
    forms = parser.add_mutually_exclusive_group()
    forms.add_argument(
        "--affine", nargs=2, type=cost, default=(2, 1), metavar=("OPEN", "EXTEND"),
        help="a gap costs OPEN + EXTEND * length (default: 2 1)",
    )  # fmt: skip
    forms.add_argument(
        "--logarithmic", "--log", nargs=2, type=cost, metavar=("OPEN", "SCALE"),
        help="a gap costs OPEN + SCALE * ln(length)",
    )  # fmt: skip
    forms.add_argument("--table", metavar="FILE", help="a length and its cost on each line")
    parser.add_argument("--mismatch", type=cost, default=1, metavar="COST", help="default: 1")
    parser.add_argument("--match", type=cost, default=0, metavar="COST", help="default: 0")
    parser.add_argument("--method", choices=METHODS, default=METHODS[0], help="both are exact")
    parser.add_argument(
        "--base-size", type=at_least(1), metavar="N", help="where cache-oblivious stops dividing"
    )


def _gap_cost(options: argparse.Namespace) -> Callable[[int], float]:
    if options.table is not None:
        return read_gap_table(options.table)
    opening, factor = options.logarithmic or options.affine
    grow = math.log if options.logarithmic else int
    return lambda length: opening + factor * grow(length)


def run(options: argparse.Namespace) -> None:
    if options.mismatch <= options.match:
        raise pt.ArgumentError(
            f"a mismatch costs {options.mismatch:g} and a match {options.match:g}, so matches gain "
            "nothing: these are costs, not scores"
        )
    gap_cost, pairs = _gap_cost(options), Pairs(options)

    def price(x: str, y: str) -> float:
        chosen: float = options.match if x == y else options.mismatch
        return chosen

    def compare(a: str, b: str, progress: Progress) -> Row:
        try:
            found = gap_alignment(
                a,
                b,
                gap_cost,
                price,
                options.method,
                base_size=options.base_size,
                progress=progress,
            )
        except pt.ArgumentError as error:
            raise pt.InputError(
                f"{display_name(options.a)}, {display_name(options.b)}: {error}"
            ) from None
        return found._asdict()

    if pairs.count > 1:  # so that it is refused before hours of others
        longest = [max(map(len, file)) for file in (pairs.firsts, pairs.seconds)]
        if not affine_start(gap_costs(gap_cost, max(longest)))[1]:
            check_size(*longest)
    pairs.print(pairs.each("aligning", compare))
