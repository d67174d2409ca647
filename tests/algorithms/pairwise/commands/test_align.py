from pathlib import Path

import pytest

from support import optional, pairs
from support.affine import by_gotoh
from support.kmers import reverse_complement

pysam = optional("pysam")

REFERENCE, OTHER = pairs.text(300, 1), pairs.text(80, 2)
READ = "TTTTTTTT" + REFERENCE[100:130] + REFERENCE[134:170]
FILES = {
    "reads": f">forward x\n{READ}\n>=back()\n{reverse_complement(READ)}\n>empty\n",
    "refs": f">other\n{OTHER}\n>chr1 the first\n{REFERENCE}\n",
}
LOCAL = "align reads refs --mode local --both-strands"


def test_a_table(command):
    heading, *rows = command("align reads refs --mode infix --gap-open 1 --match 3", **FILES).rows
    assert heading[:4] == ["a", "b", "strand", "score"]
    assert [row[0] for row in rows[::2]] == ["forward x", "'=back()", "empty"]
    assert int(rows[1][3]) == by_gotoh(READ, REFERENCE, "infix", gap_open=1, match=3)[0]
    found = command(f"{LOCAL} --best --json").json
    assert [(each["b"], each["strand"]) for each in found[:2]] == [
        ("chr1 the first", each) for each in "+-"
    ]
    assert command("align a b --matrix BLOSUM62 --json", a="wc", b="WC").json[0]["score"] == 20


def test_samtools_reads_the_sam(command):
    command(f"{LOCAL} --format sam -o out.sam", **FILES)
    pysam.sort("-o", "out.bam", "out.sam")
    with pysam.AlignmentFile("out.bam") as file:
        reads = list(file.fetch(until_eof=True))
    primary = [each for each in reads if not each.is_secondary]
    assert [(each.query_name, each.flag) for each in primary] == [
        ("forward", 0),
        ("_back()", 16),
        ("empty", 4),
    ]
    for read in (each for each in reads if not each.is_unmapped):
        target = (OTHER, REFERENCE)[read.reference_id][read.reference_start : read.reference_end]
        cigar = "".join(
            f"{size}{'MIDNSHP=X'[kind]}" for kind, size in read.cigartuples if kind != 4
        )
        assert pairs.replay(read.query_alignment_sequence, target, cigar) == read.get_tag("NM")
    assert primary[0].get_tag("AS") == by_gotoh(READ, REFERENCE, "local")[0]


def test_paf(command):
    rows = command(f"{LOCAL} --format paf --best", **FILES).rows
    assert [row[4] for row in rows] == ["+", "-"]
    for row, read in zip(rows, (READ, reverse_complement(READ)), strict=True):
        part, target = read[int(row[2]) : int(row[3])], REFERENCE[int(row[7]) : int(row[8])]
        part = part if row[4] == "+" else reverse_complement(part)
        assert (row[1], row[5], row[6]) == (str(len(READ)), "chr1", "300")
        assert pairs.replay(part, target, row[-1].removeprefix("cg:Z:")) == int(row[10]) - int(
            row[9]
        )


@pytest.mark.parametrize(
    ("flags", "files", "cause"),
    [
        ("--format sam", {"refs": ">a 1\nAC\n>a 2\nGG\n"}, "2 references are named 'a'"),
        ("--matrix m", {"m": " A C\nA 1 2\nC 1\n"}, "m, line 3: expected 2 numbers"),
        ("--matrix m", {"m": " A C\nA 1 2\n"}, "the row of 'C' is missing"),
        ("--matrix m", {"m": " A\nA 1\n"}, "aligning 'forward x': the matrix has no score"),
        ("--matrix BLOSUM62 --match 1", {}, "takes the place of"),
        ("--both-strands", {"reads": ">p\nMKE\n"}, "'E' is no IUPAC letter"),
        ("-o refs", {}, "would be lost"),
    ],
)
def test_bad_input(command, flags, files, cause):
    assert cause in command(f"align reads refs {flags}", 2, **(FILES | files)).err


def sam_rows(command, flags="", **files):
    """As samtools reads them, having found nothing to correct in their NM."""
    command(f"align reads ref.fa -o out.sam.gz {flags}", **files)
    pysam.faidx("ref.fa")
    Path("again.sam").write_text(pysam.calmd("out.sam.gz", "ref.fa"))
    with pysam.AlignmentFile("out.sam.gz") as ours, pysam.AlignmentFile("again.sam") as theirs:
        rows = list(ours)
        assert [row.get_tag("NM") for row in rows if row.is_mapped] == [
            row.get_tag("NM") for row in theirs if row.is_mapped
        ]
    return rows


@pytest.mark.parametrize(
    ("read", "reference", "flags", "expected"),
    [
        ("ACGUACCUUUGACC", "GGACGTACCTTTGACCGG", "", (2, "14=", 0, "ACGTACCTTTGACC")),
        ("GGUCAAAGGUACGU", "GGACGTACCTTTGACCGG", "--both-strands", (2, "14=", 0, "ACGTACCTTTGACC")),
        ("NNNNN", "NNNNN", "", (0, "5=", 5, "NNNNN")),
        ("ACGtACGA", "ACGTACGA", "--keep-case", (0, "3=1X4=", 0, "ACGTACGA")),
        ("TTTTTGACCAGTCAT", "GACCAGTCAT", "", (0, "5S10=", 0, "TTTTTGACCAGTCAT")),
        ("GACCAGTCAGGGGGA", "GACCAGTCA", "", (0, "9=6S", 0, "GACCAGTCAGGGGGA")),
    ],
)
def test_rows_follow_the_specification(command, read, reference, flags, expected):
    [row] = sam_rows(command, flags, **{"reads": read, "ref.fa": f">ref\n{reference}\n"})
    assert (row.reference_start, row.cigarstring, row.get_tag("NM"), row.query_sequence) == expected


@pytest.mark.parametrize("flags", ["", "--mode global"])
def test_gaps_at_the_ends_are_no_part_of_a_row(command, flags):
    starts = range(0, 240, 7)
    reads = "".join(f">{start}\n{REFERENCE[start : start + 60]}\n" for start in starts)
    rows = sam_rows(command, flags, **{"reads": reads, "ref.fa": f">ref\n{REFERENCE}\n"})
    assert [(row.reference_start, row.cigarstring) for row in rows] == [(n, "60=") for n in starts]
    paf = command(f"align reads ref.fa --format paf {flags}").rows
    assert [row[7:11] for row in paf] == [[str(n), str(n + 60), "60", "60"] for n in starts]


def test_qualities_are_kept_and_poor_reads_are_unmapped(command):
    qualities = "".join(map(chr, range(40, 80)))
    reads = REFERENCE[:40], reverse_complement(REFERENCE[:40]), OTHER[:40]
    fastq = "".join(f"@r\n{read}\n+\n{qualities}\n" for read in reads)
    files = {"reads": fastq, "ref.fa": f">ref\n{REFERENCE}\n"}
    rows = sam_rows(command, "--both-strands --min-score 60", **files)
    assert [row.flag for row in rows] == [0, 16, 4]
    assert all(list(row.get_forward_qualities()) == list(range(7, 47)) for row in rows)
    assert len(command("align reads ref.fa --mode infix --min-score 60").rows) == 2


def test_rare_amino_acids(command):
    matrix = optional("Bio.Align.substitution_matrices").load("BLASTP")
    letters = "ARNDCQEGHILKMFPSTWYVJ"
    line = "align a b --lines --matrix BLOSUM62 --gap-open 50 --json"
    found = command(line, a="J", b="\n".join(letters)).json
    assert [row["score"] for row in found] == [matrix["J"][letter] for letter in letters]
    rare, known = (command(line, a=a, b="WXCW").json[0] for a in ("WUOW", "WXXW"))
    assert (rare["score"], rare["cigar"]) == (known["score"], "1=2X1=")


@pytest.mark.parametrize(
    "line",
    ["align a a --mismatch 4", "align a a --match -4", "gap a a --match 2 --mismatch -4"],
)
def test_a_match_must_be_better_than_a_mismatch(command, line):
    assert "matches gain nothing" in command(line, 2, a="ACGT").err
