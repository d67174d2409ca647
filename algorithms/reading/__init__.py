"""Input files, as streams: `sources` unpacks, `decoding` makes text, and the parsers read it."""

from .decoding import decode_text, read_text
from .formats import warn
from .lists import expanded
from .records import Record, parse_sequences, read_argument, read_sequences, stream_letters
from .sources import Source, StrPath, display_name, read_bytes

LINES_HELP = "take each line of plain text as a sequence"

__all__ = [
    "LINES_HELP", "Record", "Source", "StrPath", "decode_text", "display_name", "expanded",
    "parse_sequences", "read_argument", "read_bytes", "read_sequences", "read_text",
    "stream_letters", "warn",
]  # fmt: skip
