"""Text from bytes, however it was encoded and line-ended."""

from __future__ import annotations

import codecs
import itertools
import re
from collections.abc import Iterable, Iterator

from portable import InputError

from .sources import DamageError, StrPath, display_name, read_bytes

_WIDE_ENCODINGS = [
    (rb"\xff\xfe\0\0|\0\0\xfe\xff", "utf-32"),
    (rb"\xff\xfe|\xfe\xff", "utf-16"),
    (rb"([\t-~]\0){2}", "utf-16-le"),
    (rb"(\0[\t-~]){2}", "utf-16-be"),
]
# What the next block may change the meaning of. Ctrl-Z ends an old DOS file.
_UNFINISHED = re.compile(rb"(?:\r|\x1a|[\xc0-\xff][\x80-\xbf]{0,2})?\Z")
_AS_LATIN_1 = {0xDC00 + byte: byte for byte in range(128, 256)}


def text_blocks(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Whole characters for `decoded`, with `\\n` ending the lines and no byte-order marks."""
    held = b""
    for block in _narrowed(iter(blocks)):
        block = held + block
        unfinished = _UNFINISHED.search(block, max(len(block) - 3, 0))
        held = unfinished[0] if unfinished else b""
        yield _cleaned(block[: len(block) - len(held)])
    yield _cleaned(held.removesuffix(b"\x1a"))


def _cleaned(text: bytes) -> bytes:
    if b"\xef" in text:  # a mark may stand in the middle, where files were joined
        text = text.replace(codecs.BOM_UTF8, b"")
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in text:
        raise DamageError("this is a binary file, not text", text.partition(b"\0")[0])
    return text


def _narrowed(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """UTF-16 and UTF-32 become UTF-8."""
    first = next(blocks, b"")
    blocks = itertools.chain([first], blocks)
    encoding = next((name for start, name in _WIDE_ENCODINGS if re.match(start, first)), None)
    try:
        yield from map(str.encode, codecs.iterdecode(blocks, encoding)) if encoding else blocks
    except UnicodeError:
        raise DamageError(f"this {str(encoding).upper()} text is cut short or damaged") from None


def decoded(text: bytes) -> str:
    """A byte that is not UTF-8 is from some code page, and is taken for Latin-1."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode(errors="surrogateescape").translate(_AS_LATIN_1)


def decode_text(data: bytes, name: str) -> str:
    try:
        return decoded(b"".join(text_blocks([data])))
    except DamageError as error:
        raise InputError(f"{name}: {error}") from None


def read_text(path: StrPath) -> str:
    return decode_text(read_bytes(path), display_name(path))
