"""Input files, as streams: `sources` unpacks, `decoding` makes text, and the parsers read it."""

from .arguments import Read, read_argument, read_kmers, read_patterns, read_with_qualities
from .decoding import read_text
from .formats import warn
from .lists import expanded
from .records import Record, parse_contents, read_sequences, stream_letters
from .sources import Source, StrPath, display_name, first_bytes, read_bytes

LINES_HELP = "take each line of plain text as a sequence"

__all__ = [
    "LINES_HELP", "Read", "Record", "Source", "StrPath", "display_name", "expanded", "first_bytes",
    "parse_contents", "read_argument", "read_bytes", "read_kmers", "read_patterns",
    "read_sequences", "read_text", "read_with_qualities", "stream_letters", "warn",
]  # fmt: skip
