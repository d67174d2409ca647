"""What commands write: `replacing` decides if a file may be written, and `files` writes it."""

from .cells import as_cell, as_sequence_cell
from .files import Outputs, format_named, is_printed, print_lines, write_file, writing
from .plots import new_figure, plot_kind, rendered
from .replacing import OutputKind, check_outputs, starting_with

__all__ = [
    "OutputKind", "Outputs", "as_cell", "as_sequence_cell", "check_outputs", "format_named",
    "is_printed", "new_figure", "plot_kind", "print_lines", "rendered", "starting_with",
    "write_file", "writing",
]  # fmt: skip
