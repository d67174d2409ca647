"""Input files, as streams: `sources` unpacks, `decoding` makes text, and the parsers read it."""

from .decoding import decode_text, read_text
from .records import Record, parse_sequences, read_sequences, stream_letters
from .sources import Source, StrPath, display_name, read_bytes

__all__ = [
    "Record", "Source", "StrPath", "decode_text", "display_name", "parse_sequences", "read_bytes",
    "read_sequences", "read_text", "stream_letters",
]  # fmt: skip
