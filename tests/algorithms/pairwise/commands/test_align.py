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
