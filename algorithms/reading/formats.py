"""Telling text in other formats from plain letters, so that no annotation is taken for those."""

from __future__ import annotations

import re
import warnings

from portable.errors import InputWarning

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
_SAMPLE = 200  # lines


def named_format(head: str) -> str | None:
    """What to say of a text that opens as a format which is not read."""
    form = next((name for name, opening in _BY_OPENING.items() if re.match(opening, head)), None)
    return form and f"this is {form}, not FASTA, FASTQ or plain text{_ADVICE.get(form, '')}"


def _lines(head: str) -> list[str]:
    lines = (each.strip() for each in head.split("\n", _SAMPLE)[:_SAMPLE])
    return [each for each in lines if each and each[0] not in ";#!"]


def _is_dna(word: str) -> bool:
    return 10 * len(word.upper().translate(dict.fromkeys(b"ACGTUN"))) <= 3 * len(word)


def _is_row(line: str) -> bool:
    """Whether tabs or commas part it into fields, other than blocks of ten and their numbers."""
    fields = [
        each.strip('" ') for each in re.split(r"\t|[,;](?! )", line) if not _NUMBER.fullmatch(each)
    ]
    are_blocks = (
        all(each.isalpha() for each in fields)
        and len(set(map(len, fields[:-1]))) == 1
        and len(fields[0]) == 10 >= len(fields[-1])
    )
    return len(fields) > 1 and not are_blocks


def other_layout(head: str, name: str) -> str | None:
    """What to say of plain text that is plainly no sequence."""
    lines = _lines(head)
    if lines and all(len(each) < 4096 and _PATH.fullmatch(each) for each in lines):
        return f"this is a list of files, not a sequence: write @{name} to read them"
    if (
        lines
        and all(map(_is_row, lines[:-1] or lines))
        and any("\t" in each or " " not in each for each in lines)
    ):
        return (
            "this is a table, whose names would become letters: convert it to FASTA, or "
            "cut out one column and use --lines"
        )
    return None


def annotation(head: str) -> str | None:
    """What to say of plain text that has words beside its DNA."""
    words = _WORD.findall(" ".join(_lines(head)))
    others = [each for each in words if not _is_dna(each)]
    bases = sum(len(each) for each in words if len(each) >= 6 and _is_dna(each))
    if others and 4 * bases >= sum(map(len, words)):
        return f"{others[0][:20]!r} is no DNA, but is taken for letters: if it is a name, use FASTA"
    return None


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)
