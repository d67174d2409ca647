"""Text in a format that is not read never becomes letters in silence."""

import gzip
import io
from pathlib import Path

import pytest

from portable.algorithms import read_sequences
from portable.algorithms.reading import stream_letters
from portable.algorithms.reading.parser import Notes
from support import pairs

DNA, PROTEIN = "ACGTACGTTG", "MKVLEAGIFQ"
SAM = f"r1\t0\tchr1\t5\t60\t10M\t*\t0\t0\t{DNA}\tAAAACCCCGG\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SAM, "this is SAM"),
        ("r1\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\t*\n", "this is SAM"),
        ("@PG\tID:x\n" + SAM, "this is SAM"),
        (f"geneA\t{DNA}\n", "this is a table"),
        (f"name,sequence\nP1,{PROTEIN}\n", "this is a table"),
        (f'"a";"{DNA}"\n', "this is a table"),
        ("chr1\t10\t20\tcat\n", "this is a table"),
        (f" 1 10\ngeneA     {DNA}\n", "this is PHYLIP"),
        (f"2 10\nhuman {PROTEIN}\nmouse {PROTEIN}\n", "this is PHYLIP"),
        (f"#NEXUS\nbegin data;\nmatrix\na {DNA}\n", "this is NEXUS"),
        (f"# STOCKHOLM 1.0\na {DNA}\n//\n", "this is Stockholm"),
        (f">P1;CRAB\nan alpha chain\n{PROTEIN}*\n", "this is PIR"),
        (f'{{"gene": "{DNA}"}}', "this is JSON"),
        ("data/cat_a.fa\ndata/cat_t.fa\n", "write @input to read them"),
        (f"my gene\n{DNA * 3}\n", "'gene' stands beside DNA"),
        (f"geneA {DNA}\n", "'geneA' stands beside DNA"),
        (f'"{DNA}"\n', "this is a table"),
        ("a\t5\nb\t7\n", "this is a table"),
        ("AAC\t1\nAAG\t2\nACT\t3\n", "k-mers and their counts"),
        ("r\t9\t0\t9\t+\tc\t90\t0\t9\t9\t9\t255\n", "this is PAF"),
        ("#1 hit\n", "starts as a comment does"),
        ("# A title\nand some prose\n", "'# A title' may be a comment"),
        ("cat.fq.gz\n", "this is a list of files"),
    ],
)
def test_other_formats_are_refused(command, text, cause):
    for line in ("kmers input -k 3", "distance input dna", "search ACGT input"):
        assert cause in command(line, 2, input=text, dna=DNA).err
    assert read_sequences("input", keep_case=True)


@pytest.mark.parametrize(
    "text",
    [
        f"1\t{DNA}\t{DNA}\n21\t{DNA}\tAC\n",
        f"  1 {PROTEIN} {PROTEIN}\n",
        "A cat, a hat.\nAnd so on",
        "ACGT\nACXT\n",
        "AC-GT",
    ],
)
def test_plain_text_stays_quiet(command, text):
    assert command("distance input input", input=text) == ("0\n", "")


def test_the_text_after_a_plus_means_nothing(command):
    assert command("kmers fq -k 5 --json", fq="@r1 x y\nACGTA\n+r1\nIIIII\n" * 3).json["total"] == 3


def test_empty_files_and_lists(command):
    Path("folder").mkdir()
    Path("folder/b.fa").write_text(">b\nCCCC\n")
    Path("folder/list").write_text('# ours\r\na\r\n"b.fa"\r\n\r\nempty\r\n')
    Path("packed").write_bytes(gzip.compress(b""))
    printed = command("kmers packed @folder/list -k 4 --dump -", a=">a\nAAAAA\n", empty="\n")
    assert printed.rows == [["AAAA", "2"], ["CCCC", "1"]]
    assert "packed: the file is empty" in printed.err
    assert command("distance @list a", list="a\nfolder/b.fa").rows == [["a", "0"], ["b", "5"]]
    assert "list, line 2: there is no file 'c'" in command("kmers @list -k 4", 2, list="a\nc").err
    assert "would be lost" in command("kmers @list -k 4 --dump list", 2, list="a").err


def test_lines(command):
    assert command("kmers reads -k 4 --json", reads="AAAA\n\ncccc\n").json["total"] == 5
    assert command("kmers reads -k 4 --lines --dump -").rows == [["AAAA", "1"], ["CCCC", "1"]]
    assert command("distance reads one --lines", one="AAAC").rows == [["1", "1"], ["3", "3"]]
    assert command("mlcs reads --lines", reads="1 2\n2 1 2\n").rows == [["3", "1 2"]]


@pytest.mark.parametrize("notes", [None, Notes()])
def test_lines_across_blocks(notes):
    lines = [pairs.text(size, size) for size in (70_000, 3, 20_000, 9, 9000)]
    content = io.BytesIO("\n".join([*lines[:2], "# a note", *lines[2:]]).encode())
    letters = stream_letters(iter(lambda: content.read(4999), b""), "f", False, notes, lines=True)
    assert b"".join(letters).decode().split() == lines
    assert notes is None or notes.names == ["1", "2", "4", "5", "6"]


def test_files_of_many_strings(command):
    strings = "5\tACGTA\n4\tCGTA\n"
    for text in (
        f"# rats\n2\t4\n{strings}",
        strings,
        f"2 4\n# x\n{strings}",
        "# rats\nACGTA\nCGTA\n",
    ):
        assert command("mlcs input", input=text) == ("4\tCGTA\n", "")
    assert command("mlcs input", input="ACGT\nacgt\nACGT\n") == ("4\tACGT\n", "")
    assert "is a table" in command("mlcs input", 2, input="a\tACGT\nb\tACGT\n").err
    assert "PHYLIP" in command("mlcs input", 2, input="2 4\nrat ACGT\ncat ACGT\n").err


def test_what_a_spreadsheet_would_run_stays_text(command):
    rows = command(
        "lcs names text --keep-case", names=">=cmd()\n=a(1)\n>@x\n-A\n", text="=a(1)-A"
    ).rows
    assert rows == [["'=cmd()", "5", "'=a(1)"], ["'@x", "2", "-A"]]


def test_the_highest_count_of_a_histogram(command):
    assert command("kmers a -k 4 --histo -", a="A" * 70_003).out == "10001 1\n"
    assert command("kmers a -k 4 --histo - --histo-max 100000").out == "70000 1\n"
