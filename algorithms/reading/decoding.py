"""Text from bytes. chardet names the encoding, and nothing else here knows of any."""

from __future__ import annotations

import codecs
import itertools
from collections.abc import Iterable, Iterator

from portable import InputError

from .sources import DamageError, StrPath, display_name, read_bytes

# UTF-16 needs its byte-order mark, or a damaged file could pass for Chinese.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")
_END_OF_DOS_FILE = b"\x1a"


def _is_ascii(data: bytes) -> bool:
    return data.isascii() and b"\0" not in data


def encoding_of(data: bytes) -> str:
    if _is_ascii(data):  # chardet takes as long to start as a short command takes in all
        return "ascii"
    import chardet

    found = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data))
    return codecs.lookup(found["encoding"] or "cp1252").name  # it names none for binary data


def as_utf8(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Whole characters. A byte that the encoding has no letter for becomes "?"."""
    # With the next block too, since a block may end inside a character.
    pairs = itertools.pairwise(itertools.chain(blocks, [b""]))
    for block, following in pairs:
        if _is_ascii(block):
            yield block
            continue
        encoding = encoding_of(block + following)
        rest = itertools.chain([block], (later for later, _ in pairs))
        try:
            for text in codecs.iterdecode(rest, encoding, "surrogateescape"):
                # A mark stands in the middle where files were joined.
                yield text.replace("\ufeff", "").encode(errors="replace")
        except UnicodeError:
            raise DamageError(f"this {encoding.upper()} text is cut short or damaged") from None


def _with_newlines(blocks: Iterable[bytes]) -> Iterator[bytes]:
    follows_return = False
    for block in blocks:
        text = block.removeprefix(b"\n") if follows_return else block
        follows_return = block.endswith(b"\r") if block else follows_return
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield text.replace(_END_OF_DOS_FILE, b"")


def text_blocks(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """UTF-8 in whole characters, with `\\n` ending the lines."""
    for text in _with_newlines(as_utf8(blocks)):
        if b"\0" in text:
            raise DamageError("this is a binary file, not text", text.partition(b"\0")[0])
        yield text


def read_text(path: StrPath, *, may_have_zeros: bool = False) -> str:
    blocks = [read_bytes(path)]
    try:
        texts = _with_newlines(as_utf8(blocks)) if may_have_zeros else text_blocks(blocks)
        return b"".join(texts).decode()
    except DamageError as error:
        raise InputError(f"{display_name(path)}: {error}") from None
