"""`portable mlcs`."""

from __future__ import annotations

import argparse
import dataclasses
import json
import sys
from pathlib import Path

from portable.algorithms.outputs import as_sequence_cell, check_outputs, plot_kind
from portable.algorithms.reading import display_name, expanded
from portable.mpi import Ranks
from portable.support.console import progress_bar

from . import plot
from .reading import FORMATS, read_strings
from .search import OPTIONS, CommonSubsequence, multiple_lcs

_GROUPS = {"beam": "beam search", "aco": "ant colony", "ga": "genetic algorithms"}
_TYPES = {"int": int, "float": float, "str": str}
_NAMES = [field.name for method in _GROUPS for field in dataclasses.fields(OPTIONS[method])]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="FASTA, FASTQ, one string a line, or a benchmark; @FILE for a list of files; - for "
        "standard input",
    )
    add("--method", choices=OPTIONS, default="beam", help="default: beam")
    add("--seed", type=int, default=0, metavar="S", help="default: 0")
    add("--time-limit", type=float, metavar="T", help="in seconds. Beam search uses all of it")
    add("--local-search", action="store_true", help="add the enumeration local search")
    add(
        "--plot", type=Path, metavar="FILE", help="draw convergence and pheromones: PNG, SVG or PDF"
    )
    add("--format", choices=FORMATS, default="auto", help="the file's, if it is mistaken")
    add(
        "--lines",
        action="store_const",
        const="lines",
        dest="format",
        help="the same as --format lines",
    )
    add("--keep-case", action="store_true", help="compare case, spaces and numbering too")
    for method, title in _GROUPS.items():
        group = parser.add_argument_group(title)
        for field in dataclasses.fields(OPTIONS[method]):
            kind = str(field.type).removesuffix(" | None")
            default = "" if field.default is None else f" (default: {field.default})"
            group.add_argument(
                f"--{field.name.replace('_', '-')}",
                type=_TYPES[kind],
                metavar={"int": "N", "float": "X", "str": "NAME"}[kind],
                help=field.metadata["help"] + default,
            )


def _print(result: CommonSubsequence, as_json: bool) -> None:
    sequence = result.sequence
    if as_json:
        text = sequence.decode("latin-1") if isinstance(sequence, bytes) else sequence
        facts = {name: getattr(result, name) for name in ("optimal", "stopped", "history")}
        print(json.dumps({"length": result.length, "sequence": text, **facts}))
    elif isinstance(sequence, bytes):
        sys.stdout.buffer.write(b"%d\t%s\n" % (result.length, sequence))
    else:
        print(result.length, as_sequence_cell(sequence), sep="\t")
    sys.stdout.flush()


def run(options: argparse.Namespace) -> None:
    ranks = Ranks(options.comm)
    if options.plot and not ranks.rank:
        check_outputs(
            [(options.plot, plot_kind(options.plot))], [options.file], force=options.force
        )
    strings = ranks.from_first(
        lambda: [
            string
            for path in expanded([options.file])
            for string in read_strings(path, options.format, keep_case=options.keep_case)
        ]
    )
    if (options.colonies or 1) < ranks.size:
        print(
            "portable mlcs: some ranks are idle: only --method aco shares its --colonies",
            file=sys.stderr,
        )
    if len(set(map(type, strings))) > 1:  # from a list of files, in several formats
        strings = [one.decode("latin-1") if isinstance(one, bytes) else one for one in strings]
    chosen = {name: value for name in _NAMES if (value := getattr(options, name)) is not None}
    with progress_bar(options.method) as draw:
        result = multiple_lcs(
            strings,
            options.method,
            options.seed,
            local_search=options.local_search,
            time_limit=options.time_limit,
            progress=lambda done, total, best: draw(done, total, f"best {best:,}"),
            comm=options.comm,
            **chosen,
        )
    if result.stopped == "interrupt":
        print("portable mlcs: interrupted, so this is the best so far", file=sys.stderr)
    _print(result, options.json)
    if options.plot and not ranks.rank:
        plot.draw(options.plot, result, options.method, Path(display_name(options.file)).name)
