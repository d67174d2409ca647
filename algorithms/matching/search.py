"""`find_matches`."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import portable as pt
from portable.algorithms.dna import AS_SETS, require_dna, reverse_complement
from portable.algorithms.letters import Letters, as_integers, plain
from portable.algorithms.options import whole_number
from portable.algorithms.pairwise.cigar import as_cigars
from portable.algorithms.pairwise.kernels.letters import PADDING
from portable.algorithms.pairwise.schedule import batches
from portable.algorithms.pairwise.text import joined, lengths_of, padded
from portable.algorithms.pairwise.throttle import Progress, Throttle
from portable.algorithms.records import as_records
from portable.runtime.memory import require_room
from portable.support.lazy import public

from . import kernels

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from portable.algorithms.pairwise.schedule import Table

_LONGEST_CHUNK, _SHORTEST_CHUNK = 1 << 14, 256
_FRONT_CELLS = 1 << 24  # of the matches that are traced together
_CELL_TIME = 4  # nanoseconds


@public("portable.algorithms")
class Match(NamedTuple):
    """One of what `find_matches` gives: the pattern is near `text[start:end]`.

    Attributes:
        start: The letters of the text before it.
        end: The letters of the text up to its end.
        distance: The number of edits.
        strand: "+", or "-" if it is the pattern's reverse complement that stands there.
        cigar: The path of the pattern, or of its reverse complement, along that part of the text.

    Example:
        >>> from portable.algorithms import find_matches
        >>> find_matches("AAC", "GGGTTGG", 0, both_strands=True)
        [Match(start=2, end=5, distance=0, strand='-', cigar='3=')]
    """

    start: int
    end: int
    distance: int
    strand: str
    cigar: str


def _match_bits(pattern: NDArray[Any], alphabet: int, iupac: bool) -> NDArray[np.uint32]:
    """By word of 32 letters of the pattern, and by letter of the text.

    An IUPAC letter matches those that stand for no other bases. So an N in the text, which is how
    assemblies fill their gaps, matches only an N.
    """
    rows, bits = np.arange(len(pattern)), np.zeros((-(-len(pattern) // 32), alphabet), np.uint32)
    own = np.uint32(1) << (rows & 31).astype(np.uint32)
    if not iupac:
        np.bitwise_or.at(bits, (rows >> 5, pattern), own)
        return bits
    letters = np.flatnonzero(AS_SETS)
    fits = AS_SETS[letters] & ~AS_SETS[pattern][:, None] == 0
    bits[:, letters] = np.bitwise_or.reduceat(fits * own[:, None], rows[::32])
    return bits


class Strand:
    """Texts side by side on the backend in use, to be searched from left to right."""

    def __init__(self, text: pt.View, lengths: Table, alphabet: int, throttle: Throttle) -> None:
        self._text, self._lengths = text, lengths
        self._alphabet, self._throttle = alphabet, throttle
        self._starts = lengths.cumsum() - lengths + PADDING

    def reversed(self) -> Strand:
        text = pt.View.empty(len(self._text), self._text.dtype, label="reversed text")
        pt.parallel_for(len(text), kernels.reverse, self._text, text)
        return Strand(text, self._lengths[::-1], self._alphabet, self._throttle)

    def _chunks(self, reach: int) -> Table:
        """Each starts so many letters early, so it should be several times as long as that."""
        even = int(self._lengths.sum()) // (2 * kernels.LANES * self._throttle.workers) + 1
        size = (
            min(max(_LONGEST_CHUNK, 16 * reach), max(even, reach, _SHORTEST_CHUNK)) | 64
        )  # not in one set of a cache
        counts = -(-self._lengths // size)
        low, high = self._starts.repeat(counts), (self._starts + self._lengths).repeat(counts)
        first = low + size * (np.arange(len(low)) - (counts.cumsum() - counts).repeat(counts))
        return np.column_stack(
            [np.maximum(first - reach, low), first, np.minimum(first + size, high), low, high]
        )

    def _ends(self, pattern: kernels.Pattern) -> Table:
        """For each match: its record's start, its end, its distance and its ties."""
        table, throttle = self._chunks(pattern.length + pattern.limit), self._throttle
        if not len(table):
            return np.empty((0, 4), np.int64)
        chunks, flags = (
            as_records(table, kernels.Chunk, "chunks"),
            pt.View.zeros(len(table), pt.bool_),
        )
        merits = pt.View.zeros(
            len(self._text), pt.uint8 if pattern.limit < 255 else pt.int32, label="merits"
        )
        rows = min(pattern.length, 2 * pattern.limit + 64)
        time = (
            kernels.LANES * float((table[:, 2] - table[:, 0]).mean()) * rows * 4 * throttle.bit_time
        )
        teams = -(-len(table) // kernels.LANES)
        throttle.expect(teams * time)
        throttle.launch(
            kernels.scan, teams, kernels.LANES, time, self._text, chunks, pattern, merits, flags
        )
        arguments, places = (
            (chunks, flags, merits, pattern.limit),
            pt.View.empty(len(table), pt.int64),
        )
        count = int(pt.parallel_scan(len(table), kernels.count_matches, *arguments, out=places))
        found = pt.View.empty((count, 4), pt.int64, label="matches")
        if count:
            pt.parallel_for(len(table), kernels.list_matches, *arguments, places, found)
        ends: Table = found.numpy()
        return ends

    def _traced(self, pattern: kernels.Pattern, ends: Table) -> tuple[Table, list[str]]:
        distances, backend = ends[:, 2], self._throttle.backend
        cells = (distances + 1) ** 2
        what = f"the path of a match with {distances.max():,} edits"
        require_room(
            backend,
            4 * int(cells.sum()),
            what,
            "allow fewer, or use affine_alignment's mode 'infix'",
        )
        slots = pt.View(np.column_stack([cells.cumsum() - cells, distances.cumsum() - distances]))
        fronts, edits = (
            pt.View.empty(int(cells.sum()), pt.int32),
            pt.View.empty(int(distances.sum()), pt.int64),
        )
        spans = np.empty((len(ends), 2), np.int64)
        pt.parallel_for(
            len(ends),
            kernels.trace_matches,
            self._text,
            pattern,
            pt.View(ends),
            slots,
            fronts,
            edits,
            spans,
        )
        self._throttle.spend(float(cells.sum()) * _CELL_TIME)
        return spans, as_cigars(edits, distances, np.tile([0, pattern.length], (len(ends), 1)))

    def find(self, letters: NDArray[Any], limit: int, iupac: bool) -> Iterator[tuple[int, Match]]:
        """Each match with the number of its text."""
        bits = pt.View(_match_bits(letters, self._alphabet, iupac), label="pattern")
        pattern = kernels.Pattern(bits, len(letters), min(limit, len(letters) - 1))
        ends = self._ends(pattern)
        for part in batches((ends[:, 2] + 1) ** 2, _FRONT_CELLS):
            lows, distances = ends[part, 0], ends[part, 2].tolist()
            spans, cigars = self._traced(pattern, ends[part])
            numbers = self._starts.searchsorted(lows, "right") - 1
            places = (spans - lows[:, None]).T.tolist()
            matches = map(Match, *places, distances, itertools.repeat("+"), cigars)
            yield from zip(numbers.tolist(), matches, strict=True)


class Searcher:
    """Both strands of some texts. `letters` has them all, and none over `alphabet`."""

    def __init__(
        self, letters: NDArray[Any], lengths: Table, alphabet: int, throttle: Throttle
    ) -> None:
        self._forward, self._lengths = Strand(padded(letters), lengths, alphabet, throttle), lengths

    @functools.cached_property
    def _backward(self) -> Strand:
        return self._forward.reversed()

    def _on_other_strand(
        self, letters: NDArray[Any], limit: int, iupac: bool
    ) -> Iterator[tuple[int, Match]]:
        """It is searched in its own direction, so that ties fall the same way on either strand."""
        complement = reverse_complement(letters.astype(np.uint8).tobytes().decode())[::-1]
        for from_the_last, match in self._backward.find(as_integers(complement), limit, iupac):
            number = len(self._lengths) - 1 - from_the_last
            size = int(self._lengths[number])
            cigar = "".join(re.findall(r"\d+\D", match.cigar)[::-1])
            yield number, Match(size - match.end, size - match.start, match.distance, "-", cigar)

    def find(
        self, letters: NDArray[Any], limit: int, both_strands: bool, iupac: bool
    ) -> list[tuple[int, Match]]:
        """Each match with the number of its text, in their order."""
        found = list(self._forward.find(letters, limit, iupac))
        if both_strands:
            found += self._on_other_strand(letters, limit, iupac)
        return sorted(found)


def checked_pattern(pattern: Any, both_strands: bool, iupac: bool) -> NDArray[Any]:
    letters = as_integers(pattern)
    if not len(letters):
        raise pt.ArgumentError("the pattern is empty")
    if both_strands or iupac:
        require_dna(letters, "IUPAC matching" if iupac else "searching both strands")
    return letters


def as_dna_bytes(text: Any) -> NDArray[np.uint8]:
    """A letter that is no byte becomes 0, which matches no base."""
    letters = as_integers(text)
    return (
        letters
        if letters.dtype == np.uint8
        else np.where((letters > 0) & (letters < 256), letters, 0).astype(np.uint8)
    )


def find_matches(
    pattern: Letters,
    text: Letters,
    max_distance: int,
    both_strands: bool = False,
    iupac: bool = False,
    *,
    backend: str | pt.Backend | None = None,
    progress: Progress | None = None,
) -> list[Match]:
    """Find each locally best place where a text is within some edits of a pattern.

    A place is locally best if ending earlier or later would first take more edits. Of neighbouring
    ends that are equally good it gives the one whose match is nearest the pattern in length, but it
    gives every exact occurrence.

    Args:
        pattern: A str, bytes, a record, a list of words or a 1-D array of integers.
        text: Another. Both are taken exactly as given, unless `iupac` is true.
        max_distance: The most insertions, deletions and substitutions in a match.
        both_strands: Whether to look for the pattern's reverse complement too.
        iupac: Whether letters such as R and N in the pattern stand for several bases. Case is then
            folded and U is T. An N in the text matches only an N.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        progress: A function that is called with the work done and an estimate of its total.

    Returns:
        A list of `Match`, by rising start. Places count along the text as given, on either strand.

    Raises:
        ArgumentError: The pattern is empty, or is not DNA where an option needs that.

    Example:
        >>> from portable.algorithms import find_matches
        >>> find_matches("GATTACA", "CCGATTTACAGG", 1)
        [Match(start=2, end=10, distance=1, strand='+', cigar='2=1D5=')]
    """
    if (limit := whole_number("max_distance", max_distance, 0)) is None:
        raise pt.ArgumentError("max_distance must be an integer from 0 up, not None")
    given = plain([pattern, text])
    if given.words is not None and (both_strands or iupac):
        raise pt.ArgumentError("both_strands and iupac are for DNA, not for lists of words")
    (pattern, text), lengths = given.sequences, lengths_of(given.sequences)
    own = checked_pattern(pattern, both_strands, iupac)
    if (
        both_strands
        or iupac
        or all(
            type(given) is bytes or (type(given) is str and given.isascii())
            for given in (pattern, text)
        )
    ):
        letters, alphabet = as_dna_bytes(text), 256
    else:
        own, letters = np.split(joined([pattern, text]), lengths[:1])
        alphabet = max(int(own.max()), int(letters.max(initial=0)), 255) + 1
    with pt.use(backend):
        throttle = Throttle(progress)
        found = Searcher(letters, lengths[1:], alphabet, throttle).find(
            own, limit, both_strands, iupac
        )
        throttle.finish()
    return [match for _, match in found]
