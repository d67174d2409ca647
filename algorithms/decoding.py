"""A file's text, however it was compressed, encoded and line-ended."""

from __future__ import annotations

import bz2
import codecs
import gzip
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path

from portable import InputError

StrPath = str | os.PathLike[str]

_COMPRESSIONS: list[tuple[bytes, str, Callable[[bytes], bytes]]] = [
    (rb"\x1f\x8b", "gzip", gzip.decompress),
    (rb"BZh[1-9](1AY&SY|\x17rE8P)", "bzip2", bz2.decompress),
    (rb"\xfd7zXZ\x00", "xz", lzma.decompress),
]
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
]  # fmt: skip


def display_name(path: StrPath) -> str:
    return "standard input" if path == "-" else os.fspath(path)


def read_bytes(path: StrPath) -> bytes:
    """The content, decompressed. A path of "-" is standard input."""
    name = display_name(path)
    try:
        data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{name}: {(error.strerror or str(error)).lower()}") from None
    return _decompressed(data, name)


def read_text(path: StrPath) -> str:
    return decode_text(read_bytes(path), display_name(path))


def decode_text(data: bytes, name: str) -> str:
    """The text, with `\\n` ending its lines."""
    text = _decoded(data, name)
    if "\0" in text:
        raise InputError(f"{name}: this is a binary file, not FASTA or plain text")
    # A mark may stand in the middle where files were joined, and Ctrl-Z ends an old DOS file.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decompressed(data: bytes, name: str) -> bytes:
    for signature, kind, decompress in _COMPRESSIONS:
        if re.match(signature, data):
            try:
                return decompress(data)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError):
                raise InputError(f"{name}: this {kind} file is cut short or damaged") from None
    for signature, kind in ((b"\x28\xb5\x2f\xfd", "zstd"), (b"PK\x03\x04", "zip")):
        if data.startswith(signature):
            raise InputError(f"{name}: this is a {kind} file: unpack it first")
    return data


def _decoded(data: bytes, name: str) -> str:
    encoding = next((kind for mark, kind in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if re.match(rb"([\t-~]\0){2}", data):
        encoding = "utf-16-le"
    elif re.match(rb"(\0[\t-~]){2}", data):
        encoding = "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(
                f"{name}: this {encoding.upper()} text is cut short or damaged"
            ) from None
        return data.decode("latin-1")  # some code page, which can matter only in a name
