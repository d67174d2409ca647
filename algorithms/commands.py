"""The algorithms' commands, as entry points name them."""

from __future__ import annotations

from portable.support.console import Command


def _command(module: str, summary: str) -> Command:
    return Command.of(f"{__package__}.{module}", summary, computes=True, parallel=True)


kmers = _command("kmers.command", "count the k-mers of DNA")
distance = _command(
    "pairwise.commands.distance", "the edit distance of two sequences, and their alignment"
)
lcs = _command("pairwise.commands.lcs", "the longest common subsequence of two sequences")
gap = _command("pairwise.commands.gap", "align two sequences with any cost of a gap's length")
mlcs = _command("multiple_lcs.command", "a long common subsequence of many strings")
