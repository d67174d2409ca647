"""Files of sequences, whole or as a stream of letters."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from portable import InputError

from . import formats
from .decoding import decoded, text_blocks
from .fasta import Fasta, Lines, PlainText
from .fastq import Fastq
from .lists import expanded
from .parser import Parser
from .sources import DamageError, Source, StrPath

HEAD = 1 << 16  # the bytes that decide the format
_FASTQ = re.compile(r"^@.*\n\s*(?:[A-Za-z.]+[^\S\n]*\n\s*)+\+", re.MULTILINE)
_FASTA = re.compile(r"^[^\S\n]*>", re.MULTILINE)


class Record(NamedTuple):
    """One sequence of a file, as `read_sequences` gives it.

    Attributes:
        name: The name in its header.
        sequence: Its letters.

    Example:
        >>> from portable.algorithms import Record, count_kmers
        >>> count_kmers(Record("read 1", "ACGT"), 2).total
        3
    """

    name: str  # the whole header line without its ">" or "@", or the file's name for plain text
    sequence: str


def read_sequences(path: StrPath, *, keep_case: bool = False, lines: bool = False) -> list[Record]:
    r"""Read a FASTA or FASTQ file, or a plain text as one record.

    The format, any compression and the encoding are found by content.

    Args:
        path: The file, or "-" for standard input.
        keep_case: Keep all but the line ends. By default, letters are upper-cased, and spaces and
            digits are dropped.
        lines: Take each line of plain text as a record, named by its number.

    Returns:
        A list of `Record`.

    Raises:
        InputError: The file is missing, damaged or in another format. The message names it and the
            record.

    Example:
        >>> from pathlib import Path
        >>> from portable.algorithms import read_sequences
        >>> _ = Path("gene.fa").write_text(">gene\nacgt\nAC\n")
        >>> read_sequences("gene.fa")
        [Record(name='gene', sequence='ACGTAC')]
    """
    return _read(path, keep_case=keep_case, lines=lines)


def _read(path: StrPath, **options: bool) -> list[Record]:
    source = Source(path)
    with contextlib.closing(source.blocks()) as blocks:  # or an error would keep the file open
        return parse_sequences(blocks, source.name, **options)


def read_argument(
    argument: str, options: argparse.Namespace, *, may_be_empty: bool = False
) -> list[Record]:
    """The records of a command's file, or of its list of files."""
    chosen = {"keep_case": options.keep_case, "lines": options.lines, "may_be_empty": may_be_empty}
    return [record for path in expanded([argument]) for record in _read(path, **chosen)]


def parse_sequences(
    blocks: Iterable[bytes], name: str, *, keep_case: bool, **options: bool
) -> list[Record]:
    names: list[str] = []
    letters = b"".join(stream_letters(blocks, name, keep_case, names, **options)).decode()
    return list(map(Record, names, letters.split("\n")[1:]))


def stream_letters(
    blocks: Iterable[bytes],
    name: str,
    keep_case: bool = False,
    names: list[str] | None = None,
    *,
    lines: bool = False,
    may_be_empty: bool = False,
) -> Iterator[bytes]:
    """Pieces of UTF-8, in which a `\\n` opens each record. Their names are added to `names`."""
    damage: list[DamageError] = []
    texts, head = _until_damage(blocks, damage), []
    for text in texts:
        head.append(text)
        if sum(map(len, head)) >= HEAD and text.strip():
            break
    if not damage and not any(each.strip() for each in head):
        if may_be_empty:
            return
        raise InputError(f"{name}: the file is empty")
    form = parser_for(b"".join(head), name, keep_case)
    parser = (Lines if lines and form is PlainText else form)(name, keep_case, names)
    yield from _parsed(parser, itertools.chain(head, texts), damage)


def parsed_letters(parser: Parser, blocks: Iterable[bytes]) -> Iterator[bytes]:
    """As `stream_letters`, where the format is known."""
    damage: list[DamageError] = []
    return _parsed(parser, _until_damage(blocks, damage), damage)


def _parsed(parser: Parser, texts: Iterable[bytes], damage: list[DamageError]) -> Iterator[bytes]:
    pending, size, wanted = [], 0, 0
    for text in texts:
        pending.append(text)
        size += len(text)
        if size > wanted:
            letters, rest = parser.take(b"".join(pending), False)
            pending, size, wanted = [rest], len(rest), 2 * len(rest)  # a long record is linear too
            yield letters
    letters, rest = parser.take(b"".join(pending), not damage)
    for error in damage:
        ahead = (rest + error.unread).count(b"\n")
        if error.unread:  # which may hold more records
            raise InputError(f"{parser.name}, line {parser.lines + ahead + 1}: {error}")
        raise parser.error(ahead, str(error))
    yield letters


def _until_damage(blocks: Iterable[bytes], damage: list[DamageError]) -> Iterator[bytes]:
    try:
        yield from text_blocks(blocks)
    except DamageError as error:
        damage.append(error)


def parser_for(start: bytes, name: str, keep_case: bool) -> type[Parser]:
    head = decoded(start.lstrip()[:HEAD])
    if not keep_case and (cause := formats.named_format(head)):
        raise InputError(f"{name}: {cause}")
    if head.startswith(">"):
        return Fasta
    if (head.startswith("@") and not keep_case) or _FASTQ.search(head):
        return Fastq
    if _FASTA.search(head):
        return Fasta
    if not keep_case and (cause := formats.other_layout(head, name)):
        raise InputError(f"{name}: {cause}")
    if not keep_case and (cause := formats.annotation(head)):
        formats.warn(f"{name}: {cause}")
    return PlainText
