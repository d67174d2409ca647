"""Files of sequences, whole or as a stream of letters."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from portable import InputError
from portable.support.lazy import public

from . import formats
from .decoding import text_blocks
from .fasta import Fasta, Lines, PlainText
from .fastq import Fastq
from .parser import Notes, Parser
from .sources import DamageError, Source, StrPath

HEAD = 1 << 16  # the bytes that decide the format
_FASTQ = re.compile(r"^@.*\n\s*(?:[A-Za-z.]+[^\S\n]*\n\s*)+\+", re.MULTILINE)
_FASTA = re.compile(r"^[^\S\n]*>", re.MULTILINE)


@public("portable.algorithms")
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
            the numbers of a numbered sequence are dropped.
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
    return read_contents(path, keep_case=keep_case, lines=lines).records


class Contents(NamedTuple):
    records: list[Record]
    qualities: list[str]  # of each record, if they are FASTQ
    are_lines: bool  # of plain text


def read_contents(path: StrPath, **options: bool) -> Contents:
    """With the options of `stream_letters`."""
    source = Source(path)
    with contextlib.closing(source.blocks()) as blocks:  # or an error would keep the file open
        return parse_contents(blocks, source.name, **options)


def parse_contents(
    blocks: Iterable[bytes], name: str, *, keep_case: bool, **options: bool
) -> Contents:
    notes = Notes(wants_qualities=options.pop("qualities", False))
    letters = b"".join(stream_letters(blocks, name, keep_case, notes, **options)).decode()
    records = list(map(Record, notes.names, letters.split("\n")[1:]))
    return Contents(records, notes.qualities, notes.are_lines)


def stream_letters(
    blocks: Iterable[bytes],
    name: str,
    keep_case: bool = False,
    notes: Notes | None = None,
    *,
    lines: bool = False,
    may_be_empty: bool = False,
) -> Iterator[bytes]:
    """Pieces of UTF-8, in which a `\\n` opens each record. All else about them goes to `notes`."""
    damage: list[DamageError] = []
    texts, head = _until_damage(blocks, damage), []
    for text in texts:
        head.append(text)
        if sum(map(len, head)) >= HEAD and text.strip():
            break
    if not damage and not any(line.strip() for line in head):
        if may_be_empty:
            return
        raise InputError(f"{name}: the file is empty")
    form = parser_for(b"".join(head), name, keep_case, by_lines=lines)
    parser = form(name, keep_case, notes)
    yield from _parsed(parser, itertools.chain([b"".join(head)], texts), damage)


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
    """Their text. Decoding reads ahead, so the source's damage is caught before it gets there."""

    def undamaged(stream: Iterable[bytes]) -> Iterator[bytes]:
        try:
            yield from stream
        except DamageError as error:
            damage.append(error)

    return undamaged(text_blocks(undamaged(blocks)))


def parser_for(start: bytes, name: str, keep_case: bool, *, by_lines: bool = False) -> type[Parser]:
    head = start.lstrip()[:HEAD].decode(errors="ignore")
    if not keep_case and (cause := formats.named_format(head)):
        raise InputError(f"{name}: {cause}")
    if head.startswith(">"):
        return Fasta
    if (head.startswith("@") and not keep_case) or _FASTQ.search(head):
        return Fastq
    if _FASTA.search(head):
        return Fasta
    if head and not keep_case:
        cause = formats.other_layout(head, name, by_lines=by_lines) or formats.lost_text(head)
        if cause:
            raise InputError(f"{name}: {cause}")
    return Lines if by_lines else PlainText
