"""`portable kmers`."""

from __future__ import annotations

import argparse
import json

from portable import InputError
from portable.console import Command, at_least, progress_bar

from ..decoding import display_name
from ..reading import read_sequences
from .frequencies import LONGEST_K, METHODS, checked_k
from .summary import summarise


def _arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="FASTA or plain text, compressed or not; - for standard input")
    parser.add_argument("-k", type=int, required=True, help=f"letters in a k-mer, 1 to {LONGEST_K}")
    parser.add_argument("--method", choices=METHODS, default="auto", help="all are exact")
    parser.add_argument(
        "--top", type=at_least(0), default=10, metavar="N", help="how many to list (default: 10)"
    )


def _require_dna(sequences: list[str], name: str) -> None:
    text = "".join(sequences).replace("-", "")
    share = sum(map(text.count, "ACGTUN")) / len(text) if text else 1
    # Protein has about 30% of these letters. E, F, I, L, P and Q are no codes for bases.
    if share < 0.5 and text.strip("ACGTUNRYSWKMBDHVX.*"):
        raise InputError(f"{name}: this is not DNA: only {share:.0%} of it is A, C, G, T, U or N")


def _run(options: argparse.Namespace) -> None:
    k = checked_k(options.k)
    sequences = [record.sequence for record in read_sequences(options.file)]
    _require_dna(sequences, display_name(options.file))
    with progress_bar("counting") as progress:
        summary = summarise(sequences, k, options.method, options.top, progress)
    if options.json:
        top = [{"kmer": kmer, "count": count} for kmer, count in summary.top]
        print(json.dumps({"k": k, **summary._asdict(), "top": top}))
        return
    skipped = f", {summary.skipped:,} skipped for other letters" if summary.skipped else ""
    print(f"{summary.total:,} {k}-mers, {summary.distinct:,} distinct{skipped}")
    for kmer, count in summary.top:
        print(f"{kmer}\t{count}")


command = Command("count the k-mers of DNA", _arguments, _run, computes=True)
