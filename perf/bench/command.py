"""`portable bench`."""

from __future__ import annotations

import argparse
from pathlib import Path

from portable.support.console import at_least


def _seconds(text: str) -> float:
    if not 0 <= float(text) < 1e6:
        raise argparse.ArgumentTypeError(f"expected a number of seconds, not {text}")
    return float(text)


def add_sampling_arguments(parser: argparse.ArgumentParser, sampled: str) -> None:
    add = parser.add_argument
    add("--seconds", type=_seconds, help=f"the most spent sampling {sampled}")
    add(
        "--size", type=at_least(1), metavar="N", help="doubles in a stream; all cases scale with it"
    )


def add_choosing_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--quick", action="store_true", help="only cases with a baseline, at fewer sizes")
    add(
        "--case", action="append", metavar="NAME", help="only this case, study or group; repeatable"
    )
    add(
        "--backend", action="append", help="numba, opencl or cuda; a device as opencl:1; repeatable"
    )
    add_sampling_arguments(parser, "one ratio (default: 4, or 1 if quick)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_choosing_arguments(parser)
    add("--list", action="store_true", help="show the cases")
    add("--file", action="append", default=[], metavar="PY", help="run the cases of this file")
    add("--out", type=Path, metavar="DIR", help="add the results to this folder, with a report")
    add("--threads", type=at_least(1), help="limit a CPU backend")
    add("--vector-bits", type=int, choices=(128, 256, 512), help="limit every compiler's vectors")
    add("--scaling", action="store_true", help="run every case on fewer threads too")
    add("--counts", action="store_true", help="count what a GPU would do, with none; no times")
    add("--json", action="store_true", help="print the result as JSON")
    add("--input", metavar="FILE", help="search this sequence for patterns, not random DNA")
    add("-k", type=int, default=64, help="the patterns' length (default: 64)")
    add("--deck", type=Path, metavar="DIR", help="dock this deck of miniBUDE, not a seeded one")
    add("--pairs", metavar="CSV", help="compare these files: columns a, b and edit_distance")
    add(
        "--instances",
        metavar="CSV",
        help="search these sets of strings: a column file, and figures",
    )
    add("--genome", metavar="FILE", help="count its k-mers, not a random one's")
    add("--time-limit", type=_seconds, metavar="T", help="seconds for each beam search")


def run(options: argparse.Namespace) -> int:
    if options.counts and not options.list:
        from . import counts

        return counts.run(options)
    if options.vector_bits:
        from . import vector_width

        if vector_width.needs_a_new_process(options.vector_bits):
            return vector_width.run_limited(options.vector_bits, options.command_line)
    from . import benchmark

    return benchmark.run(options)
