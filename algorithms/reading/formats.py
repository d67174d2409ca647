"""Telling text in other formats from plain letters, so that no annotation is taken for those."""

from __future__ import annotations

import re
import warnings

from portable.errors import InputWarning

from .parser import COMMENT_MARKS
from .plain import are_blocks, is_dna, is_numbered, is_sequence

_BY_OPENING = {
    "SAM": r"@(?:HD|SQ|RG|PG|CO)\t"
    r"|[^\t\n]+\t\d+\t[^\t\n]+\t\d+\t\d+\t(?:\*|\d+[MIDNSHP=X])[^\t\n]*\t",
    "GenBank": r"LOCUS  ",
    "EMBL or UniProt": r"ID   ",
    "Clustal": r"CLUSTAL[ W]|MUSCLE \(",
    "GFF or VCF": r"##(?:gff|fileformat)",
    "PHYLIP": r"\d+[ \t]+\d+(?:[ \t]+[IiSs])?[ \t]*\n"
    r"\s*(?!\d+[ \t])(?:\S+[ \t]+|\S{10})[A-Za-z?*. -]+(?:\n|\Z)",
    "NEXUS": r"(?i:#nexus)",
    "Stockholm": r"# STOCKHOLM",
    "MSF": r"PileUp|!![AN]A_|.*MSF: +\d+ +Type:",
    "MAF": r"##maf",
    "MEGA": r"(?i:#mega\b)",
    "PAF": r"[^\t\n]+(?:\t\d+){3}\t[+-]\t[^\t\n]+(?:\t\d+){6}",
    "GFA": r"H\tVN:Z:",
    "PIR": r">(?:P1|F1|DL|DC|RL|RC|N3|N1);.*\n(?![A-Za-z*-]*[ \t]*(?:\n|\Z))",
    "PDB or mmCIF": r"HEADER {4}|ATOM +\d+ |data_\w+\n#",
    "JSON": r'[\[{][\s\[{]*"[^"\n]*"\s*[:,\]]',
    "rich text": r"\{\\rtf",
    "HTML or XML": r"<(?:!DOCTYPE|!doctype|html|\?xml)",
}
_ADVICE = {"SAM": ": `samtools fastq` converts it"}
_PATH = re.compile(
    r"(?i:.*\.(?:f[anq]|fas|fasta|fastq|fna|ffn|faa|seq|txt|[bs]am)(?:\.(?:gz|bgz|bz2|xz|zst))?)|[\w.~-]*(?:/[\w.-]+)+"
)
_NUMBER = re.compile(r"[\d\s]*")
_WORD = re.compile(r"[^\W\d_]+")
_IUPAC = "ACGTURYSWKMBDHVNX"
_SAMPLE = 200  # lines


def named_format(head: str) -> str | None:
    """What to say of a text that opens as a format which is not read."""
    form = next((name for name, opening in _BY_OPENING.items() if re.match(opening, head)), None)
    return form and f"this is {form}, not FASTA, FASTQ or plain text{_ADVICE.get(form, '')}"


def _lines(head: str) -> list[str]:
    lines = (line.strip() for line in head.split("\n", _SAMPLE)[:_SAMPLE])
    return [line for line in lines if line and line[0] not in COMMENT_MARKS]


def _is_row(line: str) -> bool:
    """Whether tabs or commas part it into fields, other than blocks of ten and their numbers."""
    fields = [
        cell.strip('" ') for cell in re.split(r"\t|[,;](?! )", line) if not _NUMBER.fullmatch(cell)
    ]
    return len(fields) > 1 and not (all(map(str.isalpha, fields)) and are_blocks(fields))


def _is_table(lines: list[str]) -> bool:
    has_fields = all(map(_is_row, lines[:-1] or lines))
    if has_fields and any("\t" in line or " " not in line for line in lines):
        return True
    is_quoted = all(re.fullmatch(r'"[^"\s]+"[,;]*', line) for line in lines)
    return is_quoted or (all("\t" in line for line in lines) and _has_stray_numbers(lines))


def _has_stray_numbers(lines: list[str]) -> bool:
    return all(re.search(r"\t\d|\d\t", line) for line in lines) and not is_numbered(lines)


def _is_dump(lines: list[str]) -> bool:
    """K-mers with their counts. A wrapped sequence has rising positions in their place."""
    rows = [row for line in lines if (row := re.fullmatch(r"([ACGT]+)[\t ,](\d{1,19})", line))]
    if len(rows) < max(len(lines) - 1, 2):  # the sample may end inside a line
        return False
    return int(rows[1][2]) - int(rows[0][2]) != len(rows[1][1]) == len(rows[0][1])


def _name_beside_dna(lines: list[str]) -> str | None:
    words = _WORD.findall(" ".join(lines))
    others = [word for word in words if word.upper().strip(_IUPAC)]
    names = [word for word in others if not is_dna(word)]
    bases = sum(len(word) for word in words if len(word) >= 6 and is_dna(word))
    return names[0] if names and 4 * bases >= sum(map(len, words)) else None


def other_layout(head: str, name: str, *, by_lines: bool = False) -> str | None:
    """What to say of plain text that is plainly no sequence, or `by_lines` no list of them."""
    if not (lines := _lines(head)):
        return "every line starts as a comment does: --keep-case takes them as text"
    if all(len(line) < 4096 and _PATH.fullmatch(line) for line in lines):
        return f"this is a list of files, not a sequence: write @{name} to read them"
    if _is_dump(lines):
        return None if by_lines else "these are k-mers and their counts: --lines reads the k-mers"
    if _is_table(lines):
        return (
            "this is a table, whose other fields would become letters: convert it to FASTA, or "
            "cut out one column and use --lines"
        )
    if word := _name_beside_dna(lines):
        return (
            f"{word[:20]!r} stands beside DNA, and would become letters: if it is a name, use FASTA"
        )
    return None


def lost_text(head: str) -> str | None:
    """What to say of text that would lose a line to the rule for a sequence's comments."""
    every = (line.strip() for line in head.split("\n", _SAMPLE)[:_SAMPLE])
    comment = next((line for line in every if line and line[0] in COMMENT_MARKS), None)
    if comment is None or is_sequence(_lines(head)):
        return None
    return f"{comment[:20]!r} may be a comment or a part of the text: --keep-case takes it as text"


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)
