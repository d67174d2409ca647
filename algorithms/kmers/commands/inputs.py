"""The files of `portable kmers` as one stream of letters, of which each rank reads a part."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

from portable import InputError
from portable.algorithms.reading import Source, stream_letters, warn
from portable.mpi import Ranks

_SAMPLE = 1 << 16  # the first letters of a file, by which it is told from protein
_LETTERS_A_PACKED_BYTE, _LETTERS_IN_A_PIPE = 2, 1 << 30  # guesses, which only tune


class Inputs:
    """If it `divides`, ranks may share one file. Errors then name no sure place."""

    def __init__(
        self, paths: list[str], lines: bool, ranks: Ranks, *, divides: bool = False
    ) -> None:
        if paths.count("-") > 1:
            raise InputError("standard input can be read only once")
        self._paths, self._lines, self._ranks = paths, lines, ranks
        stored, sizes = ranks.from_first(self._sizes)
        self._stored: list[int | None] = stored
        self.divides = divides and not lines and ranks.size > 1 and None not in stored
        self.most_letters = None if None in sizes else sum(filter(None, sizes)) + len(sizes)
        self._weights = [
            size or (_LETTERS_IN_A_PIPE if own is None else _LETTERS_A_PACKED_BYTE * own + 1)
            for size, own in zip(sizes, stored, strict=True)
        ]
        self.expected_letters = sum(self._weights)

    def _sizes(self) -> tuple[list[int | None], list[int | None]]:
        sources = [Source(path) for path in self._paths]
        return [source.size for source in sources], [source.unpacked_size() for source in sources]

    def _parts(self) -> Iterator[tuple[Source, int, Iterator[bytes], bool]]:
        """This rank's: each one's source, stored bytes and letters, and whether it opens a file."""
        rank, count, total = self._ranks.rank, self._ranks.size, self.expected_letters
        low, high = (total * share // count for share in (rank, rank + 1))
        firsts = itertools.accumulate(self._weights, initial=0)
        for path, stored, weight, first in zip(
            self._paths, self._stored, self._weights, firsts, strict=False
        ):
            is_mine = rank == 0 if stored is None else low <= first + weight // 2 < high
            if not (is_mine or (self.divides and low < first + weight and first < high)):
                continue
            source = Source(path)
            if source.size != stored:
                raise InputError(
                    f"{source.name}: it is not the file that rank 0 found by this name"
                )
            if self.divides:
                from portable.algorithms.reading.chunks import (
                    chunk_letters,
                    cut_near,
                    parser_if_divisible,
                )

                if parser := parser_if_divisible(source):
                    start, end = (
                        cut_near(source, parser, offset - first) for offset in (low, high)
                    )
                    if start < end:
                        yield (
                            source,
                            end - start,
                            chunk_letters(source, parser, start, end),
                            not start,
                        )
                    continue
            if is_mine:
                letters = stream_letters(
                    source.blocks(), source.name, lines=self._lines, may_be_empty=True
                )
                yield source, stored or 0, letters, True

    def letters(self, draw: Callable[[int, int, str], None]) -> Iterator[bytes]:
        """A byte for each, and a `\\n` before each record."""
        parts, read = list(self._parts()), 0
        total = 0 if None in self._stored else sum(size for _, size, _, _ in parts)
        for source, _, pieces, is_first in parts:
            sample = b""
            for given in pieces:
                piece = given if given.isascii() else given.decode().encode("ascii", "replace")
                if (
                    is_first
                    and len(sample) < _SAMPLE
                    and len(sample := sample + piece[:_SAMPLE]) >= _SAMPLE
                ):
                    _require_dna(sample[:_SAMPLE], source.name)
                read += len(piece)
                done = min(sum(part[0].taken for part in parts), total)
                draw(done, total or 1, f"{read / 1e6:,.0f} million letters")
                yield piece
            _require_dna(sample[:_SAMPLE], source.name)
            if is_first and not sample:
                warn(f"{source.name}: the file is empty")


def _require_dna(sample: bytes, name: str) -> None:
    letters = sample.translate(None, b"\n-")
    others = letters.translate(None, b"ACGTUN")
    # Protein has about 30% of those. E, F, I, L, P and Q are no codes for bases.
    if 2 * len(others) > len(letters) and others.strip(b"RYSWKMBDHVX.*"):
        share = 1 - len(others) / len(letters)
        raise InputError(f"{name}: this is not DNA: only {share:.0%} of it is A, C, G, T, U or N")
