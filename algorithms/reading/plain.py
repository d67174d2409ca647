"""What may be dropped from text that is not all letters, and how its lines make sequences."""

from __future__ import annotations

import re
from collections.abc import Sequence

_BLOCK = 10  # letters between two spaces, as GenBank, EMBL and UniProt print them
_NUMBERED_LINE = re.compile(r"\s*(?:(\d{1,15})[.:]?)?(\D*)(\d{0,15})\s*")
_RULER = re.compile(r"[\d\s]*")
_DNA = re.compile(r"[ACGTUN*-]+", re.IGNORECASE)
_SEQUENCE = re.compile(r"[A-Z*.-]+", re.IGNORECASE)


def is_dna(word: str) -> bool:
    """A tenth of it may be other letters, such as IUPAC's."""
    return bool(word) and 10 * len(_DNA.sub("", word)) <= len(word)


def are_blocks(words: Sequence[str]) -> bool:
    is_even = all(len(word) == _BLOCK for word in words[:-1])
    return len(words) > 1 and is_even and len(words[-1]) <= _BLOCK


def _are_positions(lines: Sequence[re.Match[str]]) -> bool:
    """Whether each number is the place of the letter beside it. An excerpt may start anywhere."""
    offsets, letters = [], 0
    for line in lines:
        if line[1]:
            offsets.append(int(line[1]) - 1 - letters)
        letters += len("".join(line[2].split()))
        if line[3]:
            offsets.append(int(line[3]) - letters)
    return offsets == [0] or (len(offsets) > 1 and len(set(offsets)) == 1)


def is_numbered(lines: Sequence[str]) -> bool:
    """Whether the digits only number a sequence. Any others are letters of it.

    They do if they stand at the ends of its lines or on lines of their own, and if it is DNA, or
    has blocks of ten, or they are the positions of its letters.
    """
    parted = [_NUMBERED_LINE.fullmatch(line) for line in lines if not _RULER.fullmatch(line)]
    matches = [match for match in parted if match]
    words = [word for match in matches for word in match[2].split()]
    letters = "".join(words)
    if len(matches) < len(parted) or not _SEQUENCE.fullmatch(letters):
        return False
    is_listed = len(matches) > 1 and not any(match[3] for match in matches)
    if is_dna(letters) and (len(letters) >= _BLOCK or is_listed):
        return True
    has_rulers = any(line.strip() and _RULER.fullmatch(line) for line in lines)
    return are_blocks(words) or (not has_rulers and _are_positions(matches))


def is_sequence(lines: Sequence[str]) -> bool:
    """As against prose or a program, in which a `#` or a `;` opens no comment of ours."""
    rows = [re.sub(r"\d", "", line).split() for line in lines]
    letters = "".join(word for words in rows for word in words)
    is_unspaced = all(len(words) < 2 or len(set(map(len, words[:-1]))) == 1 for words in rows)
    has_short_words = any(len(words) == 2 and len(words[0]) < _BLOCK for words in rows)
    if not _SEQUENCE.fullmatch(letters):
        return False
    return is_dna(letters) or (is_unspaced and not has_short_words)


def is_wrapped(lengths: Sequence[int]) -> bool:
    """Whether lines of these lengths may be one sequence that was cut at a fixed width."""
    return len(set(lengths[:-1])) == 1 and lengths[-1] <= lengths[0]
