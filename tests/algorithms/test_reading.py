import bz2
import csv
import gzip
import hashlib
import lzma

import pytest

import portable as pt
from portable.algorithms import read_sequences
from support import real_data

CLEAN = ">first récord\nACGTAC\nGT\n>empty\n>last\nNNAC\n"
RECORDS = [("first récord", "ACGTACGT"), ("empty", ""), ("last", "NNAC")]
FORMS = {
    "clean": CLEAN.encode(),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "no final newline": CLEAN.rstrip().encode(),
    "blank lines and spaces": ("\n" + CLEAN.replace("\n", " \t\n\n")).encode(),
    "lower case": CLEAN.lower().encode(),
    "numbered": CLEAN.replace("ACGTAC\nGT", " 1 ACG\u00a0TAC\n 7 GT").encode(),
    "comments": ("Exported sequences\n" + CLEAN.replace("GT\n", "GT\n; note\n")).encode(),
    "joined files": CLEAN.replace(">", "\ufeff>").encode(),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{kind.__name__: kind.compress(CLEAN.encode()) for kind in (gzip, bz2, lzma)},
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "input.txt").write_bytes(content)
        return tmp_path / "input.txt"

    return save


@pytest.mark.parametrize("form", FORMS)
def test_fasta_as_people_save_it(saved, form):
    assert read_sequences(saved(FORMS[form])) == RECORDS


def test_plain_text_is_one_sequence(saved):
    path = saved(b"acg t\r\n10 GG\n")
    assert read_sequences(path) == [("input.txt", "ACGTGG")]
    assert read_sequences(path, keep_case=True)[0].sequence == "acg t10 GG"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" \n", "empty"),
        (b"\x7fELF\x02\x01\x00\x00", "binary"),
        (FORMS["gzip"][:-9], "gzip file is cut short"),
        (FORMS["utf-16"][:-1], "UTF-16 text is cut short"),
        (b"@read\nACGT\n+\nIIII\n", "line 1: this is FASTQ"),
        (b"ACGTACGT\n>late\nAC\n", "line 1: a sequence stands before"),
        (b">a\nAC\nGT>b\nAC\n", "line 3: a '>' stands inside"),
        (b">a\nAC\n;x\nG\x07T\n", "line 4: the control character"),
    ],
    ids=lambda value: value if isinstance(value, str) else "file",  # gzip's bytes hold the time
)
def test_refusals_name_the_file_and_the_cause(saved, content, cause):
    with pytest.raises(pt.InputError, match=f"input.txt.*{cause}"):
        read_sequences(saved(content))


def test_real_fasta_files():
    with real_data("formats/expected_valid_computed.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["file"].startswith("fasta/")]
    assert rows
    for row in rows:
        record = read_sequences(real_data(f"formats/{row['file']}"))[int(row["index"])]
        assert record.name == row["title"]
        assert hashlib.md5(record.sequence.encode()).hexdigest() == row["sequence_md5"]
