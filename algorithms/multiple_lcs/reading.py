"""Files of many strings: FASTA, one string a line, and the format of the published benchmarks."""

from __future__ import annotations

import re

from portable import InputError
from portable.algorithms.reading import StrPath, display_name, formats, parse_contents, read_bytes
from portable.algorithms.reading.decoding import encoding_of
from portable.algorithms.reading.plain import is_numbered

FORMATS = ("auto", "fasta", "lines", "benchmark")
_COUNTS = re.compile(rb"\s*(\d{1,9})[ \t,;]+\d+[\s,;]*")
_SIZED_STRING = re.compile(rb"\s*(\d{1,12})(?:[ \t,;](.*))?", re.DOTALL)
_FASTA_BODY = re.compile(rb"\s*[>;#!].*|[A-Za-z0-9*.\s-]*", re.DOTALL)
_FASTQ = re.compile(rb"\s*@.*\n(?:[A-Za-z.]+[ \t]*\n)+\+")
_LETTERS = re.compile(rb"[A-Za-z*.\s-]*")
_HEAD = 1 << 16

Lines = list[tuple[int, bytes]]


def read_strings(
    path: StrPath, form: str = "auto", *, keep_case: bool = False
) -> list[str] | list[bytes]:
    """FASTA, FASTQ and Unicode beyond ASCII give str. Any other letter is a byte."""
    name, data = display_name(path), read_bytes(path)
    encoding = encoding_of(data)
    is_unicode = encoding.startswith("utf")
    try:
        plain = data.decode(encoding).replace("\ufeff", "").encode() if is_unicode else data
    except UnicodeError:
        raise InputError(f"{name}: this {encoding.upper()} text is cut short or damaged") from None
    if b"\0" in plain:
        raise InputError(f"{name}: this is a binary file, not text")
    numbered = enumerate(plain.removesuffix(b"\x1a").splitlines(), 1)
    if not (lines := [(number, line) for number, line in numbered if line.strip()]):
        raise InputError(f"{name}: the file is empty")
    is_guessed = form == "auto"
    if is_guessed:
        lines = _without_comments(lines)
        form = _detected(lines)
    if form == "fasta":
        records = parse_contents([data], name, keep_case=keep_case).records
        return [record.sequence for record in records]
    spelling = "utf-8" if is_unicode else "latin-1"
    strings = [line for _, line in lines]
    if form == "benchmark":
        strings = _benchmark(_without_comments(lines), name, spelling)
    elif is_guessed and _are_sized(strings):  # it lacks its first line
        strings = _benchmark([(0, b"%d 0" % len(lines)), *lines], name, spelling)
    elif is_guessed:
        _check_lines([line[:_HEAD].decode(spelling, "ignore") for line in strings[:200]], name)
        strings = strings if keep_case else _tidied(strings)
    if is_unicode and not all(map(bytes.isascii, strings)):
        return [string.decode() for string in strings]
    return strings


def _without_comments(lines: Lines) -> Lines:
    """A `#` opens a comment unless it may be a letter, as it is in the large alphabets."""
    rest = [line for line in lines if not line[1].lstrip().startswith(b"#")]
    is_sure = rest and (
        _COUNTS.fullmatch(rest[0][1])
        or all(_LETTERS.fullmatch(line) or _is_sized(line) for _, line in rest)
    )
    return rest if is_sure else lines


def _is_sized(line: bytes) -> bool:
    fields = _SIZED_STRING.fullmatch(line)
    return (
        fields is not None
        and bool(fields[2])
        and int(fields[1]) in (len(fields[2]), len(fields[2].strip(b" \t")))
    )


def _are_sized(lines: list[bytes]) -> bool:
    """Whether too many start with their length for that to be chance."""
    sized = sum(map(_is_sized, lines))
    return sized == len(lines) or (sized > 1 and 3 * sized > len(lines))


def _check_lines(lines: list[str], name: str) -> None:
    head = "\n".join(lines).lstrip() + "\n"
    cause = formats.named_format(head)
    if not cause and any(line[0] not in ";#!" for line in lines):
        cause = formats.other_layout(head, name)
    if not cause and any(map(str.isdigit, head)) and is_numbered(lines):
        cause = "the numbers on its lines would become letters"
    if cause:
        raise InputError(f"{name}: {cause}. With --format lines, each line is taken as it stands")


def _tidied(strings: list[bytes]) -> list[bytes]:
    """Case is folded unless both are meant, as in a large alphabet, where each string has both."""
    strings = [string.strip(b" \t") for string in strings]
    every = b"".join(strings)
    has_both = every != every.upper() and every != every.lower()
    is_dna = not every.upper().translate(None, b"ACGTUN")
    if has_both and (is_dna or all(string.isupper() or string.islower() for string in strings)):
        return [string.upper() for string in strings]
    return strings


def _detected(lines: Lines) -> str:
    texts = [line for _, line in lines]
    if _COUNTS.fullmatch(texts[0]) and all(map(_SIZED_STRING.fullmatch, texts[1:2])):
        return "benchmark"
    if _FASTQ.match(b"\n".join(texts[:1000])):
        return "fasta"
    header = next((place for place, line in enumerate(texts) if line.lstrip()[:1] == b">"), None)
    # After a title, a ">" may be a header or a letter of a large alphabet.
    is_fasta = header == 0 or (header and all(map(_FASTA_BODY.fullmatch, texts[header:])))
    return "fasta" if is_fasta else "lines"


def _benchmark(lines: Lines, name: str, spelling: str) -> list[bytes]:
    """A line of `count TAB alphabet size`, and then one of `length TAB string` for each."""
    counts, strings = _COUNTS.fullmatch(lines[0][1]), []
    if not counts:
        raise InputError(f"{name}, line {lines[0][0]}: expected the count and the alphabet's size")
    for number, line in lines[1:]:
        fields = _SIZED_STRING.fullmatch(line)
        if not fields:
            raise InputError(f"{name}, line {number}: expected a length, a tab and a string")
        length, letters = int(fields[1]), fields[2] or b""
        if len(letters.decode(spelling)) != length:
            letters = letters.strip(b" \t")
        if (found := len(letters.decode(spelling))) != length:
            raise InputError(
                f"{name}, line {number}: the string has {found:,} letters, but its line "
                f"says {length:,}"
            )
        strings.append(letters)
    if len(strings) != int(counts[1]) or not strings:
        raise InputError(
            f"{name}, line {lines[0][0]}: {int(counts[1]):,} strings are announced, but "
            f"{len(strings):,} follow"
        )
    return strings
