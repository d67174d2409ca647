"""A command's files, by what it wants of them.

That decides how plain text is read. It is one sequence, unless `--lines` says otherwise or the
command wants a list, of patterns or of k-mers.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from portable import InputError

from .lists import expanded
from .plain import is_wrapped
from .records import Record, read_contents
from .sources import display_name


class Read(NamedTuple):
    name: str
    sequence: str
    qualities: str | None  # only FASTQ has them


def read_argument(
    argument: str, options: argparse.Namespace, *, may_be_empty: bool = False
) -> list[Record]:
    """The records of a command's file, or of its list of files."""
    chosen = {"keep_case": options.keep_case, "lines": options.lines, "may_be_empty": may_be_empty}
    files = (read_contents(path, **chosen) for path in expanded([argument]))
    return [record for file in files for record in file.records]


def read_with_qualities(argument: str, options: argparse.Namespace) -> list[Read]:
    reads: list[Read] = []
    chosen = {"keep_case": options.keep_case, "lines": options.lines, "may_be_empty": True}
    for path in expanded([argument]):
        records, qualities, _ = read_contents(path, **chosen, qualities=True)
        for number, record in enumerate(records):
            reads.append(Read(*record, qualities[number] if qualities else None))
    return reads


def read_patterns(argument: str, options: argparse.Namespace) -> list[Record]:
    """Each line of plain text is one. A file's only line has the file's name."""
    patterns: list[Record] = []
    for path in expanded([argument]):
        records, _, are_lines = read_contents(path, keep_case=options.keep_case, lines=True)
        if are_lines and len(records) == 1 and not options.lines:
            records = [Record(Path(display_name(path)).name, records[0].sequence)]
        patterns += records
    return patterns


def _is_one_sequence(lengths: list[int], k: int) -> bool:
    """Lines of k letters are k-mers, and so are even lines of fewer, though of another k."""
    return is_wrapped(lengths) and lengths[0] != k and (lengths[0] > k or lengths[-1] < lengths[0])


def read_kmers(argument: str, k: int, *, lines: bool) -> Iterator[str]:
    """Each window of the sequences. Plain text is a list, unless it looks wrapped."""
    for path in expanded([argument]):
        records, _, are_lines = read_contents(path, keep_case=False, lines=True)
        sequences = [record.sequence for record in records]
        lengths = list(map(len, sequences))
        if are_lines and not lines and _is_one_sequence(lengths, k):
            records = [Record("1", "".join(sequences))]
        # Trimmed reads may be shorter than k, but in a list of k-mers that is a mistake.
        is_list = 2 * lengths.count(k) >= len(lengths) or max(lengths) < k
        for name, letters in records:
            if len(letters) < k and (is_list or (are_lines and not lines)):
                raise InputError(
                    f"{display_name(path)}, {'line' if are_lines else 'record'} {name[:60]}: "
                    f"these k-mers have {k} letters, not {len(letters)}"
                )
            yield from (letters[at : at + k] for at in range(len(letters) - k + 1))
