"""The files of `portable kmers`, as one stream of letters."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from portable import InputError

from ..reading import Source, stream_letters

_SAMPLE = 1 << 16  # the first letters of a file, by which it is told from protein
_LETTERS_A_PACKED_BYTE, _LETTERS_IN_A_PIPE = 2, 1 << 30  # guesses, which only tune


class Inputs:
    def __init__(self, paths: list[str]) -> None:
        if paths.count("-") > 1:
            raise InputError("standard input can be read only once")
        self._sources = [Source(path) for path in paths]
        sizes = [each.unpacked_size() for each in self._sources]
        self.most_letters = None if None in sizes else sum(filter(None, sizes)) + len(sizes)
        self.expected_letters = sum(
            size
            or (_LETTERS_IN_A_PIPE if each.size is None else _LETTERS_A_PACKED_BYTE * each.size)
            for size, each in zip(sizes, self._sources, strict=True)
        )

    def letters(self, draw: Callable[[int, int, str], None]) -> Iterator[bytes]:
        """A byte for each, and a `\\n` before each record."""
        sizes, read = [each.size for each in self._sources], 0
        total = 0 if None in sizes else sum(filter(None, sizes))
        for source in self._sources:
            sample = b""
            for piece in stream_letters(source.blocks(), source.name):
                piece = piece if piece.isascii() else piece.decode().encode("ascii", "replace")
                if len(sample) < _SAMPLE and len(sample := sample + piece[:_SAMPLE]) >= _SAMPLE:
                    _require_dna(sample[:_SAMPLE], source.name)
                read += len(piece)
                done = min(sum(each.taken for each in self._sources), total)
                draw(done, total or 1, f"{read / 1e6:,.0f} million letters")
                yield piece
            _require_dna(sample[:_SAMPLE], source.name)


def _require_dna(sample: bytes, name: str) -> None:
    letters = sample.translate(None, b"\n-")
    others = letters.translate(None, b"ACGTUN")
    # Protein has about 30% of those. E, F, I, L, P and Q are no codes for bases.
    if 2 * len(others) > len(letters) and others.strip(b"RYSWKMBDHVX.*"):
        share = 1 - len(others) / len(letters)
        raise InputError(f"{name}: this is not DNA: only {share:.0%} of it is A, C, G, T, U or N")
