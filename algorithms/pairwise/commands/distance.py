"""`portable distance`."""

from __future__ import annotations

import argparse

from portable.algorithms.pairwise import distance as distances
from portable.algorithms.pairwise.many.alignments import alignments
from portable.algorithms.pairwise.many.matrix import distance_matrix
from portable.algorithms.pairwise.throttle import Progress
from portable.support.console import at_least, progress_bar

from .records import Pairs, Row, add_files_and_method


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_files_and_method(parser, distances.METHODS)
    parser.add_argument("--cigar", action="store_true", help="give the alignment too")
    parser.add_argument(
        "--max-distance", type=at_least(0), metavar="N", help="give N + 1 for any larger distance"
    )


def run(options: argparse.Namespace) -> None:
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

    if is_plain and not options.cigar and pairs.count > 1:
        with progress_bar("comparing") as progress:
            matrix = distance_matrix(
                pairs.firsts, pairs.seconds, limit, progress=progress, comm=options.comm
            )
        pairs.print({"distance": distance} for row in matrix for distance in row.tolist())
    elif is_plain and limit is None and options.comm is None and pairs.count > 1:
        pairs.require_room_for_rows()
        firsts = [a for a in pairs.firsts for _ in pairs.seconds]
        with progress_bar("aligning") as progress:
            found = alignments(firsts, pairs.seconds * len(pairs.firsts), progress=progress)
        pairs.print(alignment._asdict() for alignment in found)
    else:
        pairs.print(pairs.each("comparing", compare, is_banded=method != "dp"))
