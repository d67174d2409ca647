"""The algorithms' commands, as entry points name them."""

from __future__ import annotations

from portable.support.console import Command


def _command(module: str, summary: str, **traits: bool) -> Command:
    return Command.of(f"{__package__}.{module}", summary, computes=True, **traits)


kmers = _command("kmers.commands.kmers", "count the k-mers of DNA", parallel=True, writes=True)
counts = _command(
    "kmers.commands.counts", "query, dump and combine saved counts of k-mers", writes=True
)
align = _command(
    "pairwise.commands.align",
    "align sequences with affine gaps, to a table, PAF or SAM",
    writes=True,
)
search = _command("matching.command", "find where a pattern occurs, within some edits", writes=True)
distance = _command(
    "pairwise.commands.distance",
    "the edit distance of two sequences, and their alignment",
    parallel=True,
)
lcs = _command(
    "pairwise.commands.lcs", "the longest common subsequence of two sequences", parallel=True
)
gap = _command(
    "pairwise.commands.gap", "align two sequences with any cost of a gap's length", parallel=True
)
mlcs = _command(
    "multiple_lcs.command", "a long common subsequence of many strings", parallel=True, writes=True
)
