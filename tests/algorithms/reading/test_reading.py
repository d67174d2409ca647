import bz2
import csv
import gzip
import hashlib
import io
import lzma

import numpy as np
import pytest
from xopen import xopen

import portable as pt
from portable.algorithms import read_sequences
from portable.algorithms.reading import parse_contents, records, sources, stream_letters
from support import optional, real_data
from support.kmers import dna

SeqIO = optional("Bio.SeqIO")
bgzf = optional("Bio.bgzf")

FASTA = ">first récord\nACGTAC\nGT\n>empty\n>last\nNNAC\n"
FASTQ = "@first récord\nACGTACGT\n+\n@+>IIIII\n@empty\n\n+empty\n\n@last\nNNAC\n+\n#;!I\n"
RECORDS = [("first récord", "ACGTACGT"), ("empty", ""), ("last", "NNAC")]


def zstd(data):
    file = io.BytesIO()
    with xopen(file, "wb", threads=0, format="zst") as packed:
        packed.write(data)
    return file.getvalue()


def bgzip(data):
    file = io.BytesIO()
    writer = bgzf.BgzfWriter(fileobj=file)
    writer.write(data)
    writer.flush()
    return file.getvalue()


PACKERS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstd}


def forms_of(clean):
    texts = {
        "clean": clean,
        "crlf": clean.replace("\n", "\r\n") + "\x1a",
        "cr": clean.replace("\n", "\r"),
        "no final newline": clean.rstrip(),
        "blank lines and spaces": "\n" + clean.replace("\n", " \t\n\n"),
        "lower case": clean.lower(),
        "comments": "# Exported\n" + clean.replace(f"{clean[0]}last", f"; a note\n{clean[0]}last"),
        "joined files": clean.replace(f"\n{clean[0]}l", f"\n\ufeff{clean[0]}l"),
    }
    if clean is FASTA:
        texts["numbered"] = clean.replace("ACGTAC\nGT", " 1 ACG\u00a0TAC\n 7 GT")
        texts["title"] = "Exported sequences\n" + clean.replace(">e", " >e")
    else:
        texts["wrapped"] = clean.replace("ACGTACGT\n+\n@+", "ACG\nTACGT\n+\n@\n+")
    data, encodings = clean.encode(), ("utf-8-sig", "utf-16", "cp1252")
    return {
        **{name: text.encode() for name, text in texts.items()},
        **{name: clean.encode(name) for name in encodings},
        **{name: pack(data[:9]) + pack(data[9:]) for name, pack in PACKERS.items()},
        "big-endian": ("\ufeff" + clean).encode("utf-16-be"),
        "twice packed": gzip.compress(zstd(clean.encode("utf-16"))),
    }


FORMS = {
    f"{kind}, {name}": content
    for kind, clean in {"FASTA": FASTA, "FASTQ": FASTQ}.items()
    for name, content in forms_of(clean).items()
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "input.txt").write_bytes(content)
        return tmp_path / "input.txt"

    return save


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(saved, form, monkeypatch):
    assert read_sequences(saved(FORMS[form])) == RECORDS
    monkeypatch.setattr(records, "HEAD", 50)
    for size in (4, 5, 7, 33):
        monkeypatch.setattr(sources, "BLOCK", size)
        assert read_sequences(saved(FORMS[form])) == RECORDS, size


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-32"])
def test_a_first_accent_far_into_a_file(saved, encoding):
    for letters in (sources.BLOCK - 8, sources.BLOCK - 7, 3 * sources.BLOCK):
        text = f">a\n{'A' * letters}\n>M\u00fcller \u2013 b\nAC\n"
        assert read_sequences(saved(text.encode(encoding)))[1] == ("M\u00fcller \u2013 b", "AC")


@pytest.mark.parametrize("encoding", ["cp1250", "cp1251", "cp932", "cp437"])
def test_names_in_other_code_pages_cost_no_letters(saved, encoding):
    name = bytes(range(128, 256)).decode(encoding, "ignore").encode(encoding)
    found = read_sequences(saved(b">" + name + b"\nACGT\n>b\nGG\n"))
    assert [record.sequence for record in found] == ["ACGT", "GG"]


@pytest.mark.parametrize("clean", [FASTA, FASTQ])
def test_bgzip(saved, clean):
    assert read_sequences(saved(bgzip(clean.encode()))) == RECORDS


@pytest.mark.parametrize("form", ["fasta", "fastq"])
def test_many_records_against_biopython(saved, form, monkeypatch):
    random, lines = np.random.default_rng(0), []
    for number, length in enumerate(random.integers(1, 200, 600).tolist()):
        sequence = dna(length, number, "ACGTNacgt" if number % 90 == 0 else "ACGT")
        qualities = random.integers(33, 127, length, np.uint8).tobytes().decode()
        body = [sequence, "+", qualities] if form == "fastq" else [sequence[:60], sequence[60:]]
        lines += [f"{'@' if form == 'fastq' else '>'}r{number} >x@", *body]
    text = "\n".join(lines)
    monkeypatch.setattr(sources, "BLOCK", 3000)
    expected = [(each.description, str(each.seq)) for each in SeqIO.parse(io.StringIO(text), form)]
    assert read_sequences(saved(text.encode()), keep_case=True) == expected
    assert read_sequences(saved(text.encode())) == [(a, b.upper()) for a, b in expected]


def test_a_long_line_is_streamed():
    blocks = [b">a " + b"x" * 70_000, b"y\n", *[b"ACGT;" * 2000] * 50]
    pieces = list(stream_letters(blocks, "long"))
    assert b"".join(pieces) == b"\n" + b"ACGT;" * 100_000
    assert max(map(len, pieces)) < 200_000


@pytest.mark.parametrize("kind", PACKERS)
def test_a_compressed_file_that_is_cut_names_its_record(saved, kind):
    whole, cut = (PACKERS[kind](FASTQ.encode() * times) for times in (50, 1))
    with pytest.raises(
        pt.InputError, match=rf"txt, record 15\d, line 6\d\d: this {kind} file is cut"
    ):
        read_sequences(saved(whole + cut[:-9]))


def test_a_large_gzip_file_that_is_cut_names_a_record_shortly_before(saved):
    text = "".join(f">{number}\n{dna(1000, number)}\n" for number in range(300))
    whole = gzip.compress(text.encode())
    assert len(read_sequences(saved(whole))) == 300
    with pytest.raises(pt.InputError, match=r"record (2[6-9]\d|300), .*gzip file is cut"):
        read_sequences(saved(whole[:-9]))


@pytest.mark.filterwarnings("ignore::portable.errors.InputWarning")
def test_damaged_files_give_records_or_an_input_error():
    random, outcomes = np.random.default_rng(0), set()
    for iteration in range(1500):
        data = bytearray((FASTQ, FASTA)[iteration % 2].replace("é", "e").encode() * 2)
        for at in random.integers(0, len(data) - 3, 2):
            data[at : at + iteration % 3] = bytes([random.choice(list(b"\n\r@+> A\xc3\0"))])
        found = []
        for blocks in (
            [bytes(data)],
            [bytes(data[at : at + 16]) for at in range(0, len(data), 16)],
        ):
            try:
                found.append(parse_contents(blocks, "fuzz", keep_case=False).records)
            except pt.InputError:
                found.append(None)
        assert found[0] == found[1], data
        outcomes.add(found[0] is None)
    assert outcomes == {False, True}


def test_plain_text_is_one_sequence(saved):
    path = saved(b"acg t\r\n10 GG\n")
    assert read_sequences(path) == [("input.txt", "ACGTGG")]
    assert read_sequences(path, keep_case=True)[0].sequence == "acg t10 GG"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" \n", "empty"),
        (b"\x7fELF\x02\x01\x00\x00", "binary"),
        (FORMS["FASTA, gzip"][:-9], "gzip file is cut short"),
        (FORMS["FASTA, utf-16"][:-1], "UTF-16 text is cut short"),
        (FASTA.encode("utf-16-le"), "binary"),
        (b"PK\x03\x04", "zip file"),
        (b"LOCUS       X 4 bp\nORIGIN\n1 acgt\n//", "this is GenBank"),
        (b"@read\nACGT\n", "record 1, line 1: the file ends inside"),
        (b"@a\nAC\n+\nI\n@b\nAC\n+\nII\n", "record 1, line 4: the sequence has 2 letters"),
        (b"CGT\n+\n>II\n@b\nAC\n+\nII\n", "line 1: expected a header"),
        (b">a\nAC\n@b\nAC\n+\nII\n", "line 3: .*FASTQ may be mixed"),
        (b"ACGT\n" * 200_000 + b">late\nAC\n", "line 200001: a sequence stands before"),
        (b"ACGTACGT\n>late\nAC\n", "line 1: a sequence stands before"),
        (b">a\nAC\nGT>b\nAC\n", "line 3: a '>' stands inside"),
        (b">a\nAC\n;x\nG\x07T\n", "line 4: the control character"),
    ],
    ids=lambda value: value if isinstance(value, str) else "file",  # gzip's bytes hold the time
)
def test_refusals_name_the_file_and_the_cause(saved, content, cause):
    with pytest.raises(pt.InputError, match=f"input.txt.*{cause}"):
        read_sequences(saved(content))


def listed(name):
    with real_data(f"formats/{name}").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    return rows


def test_real_valid_files():
    rows = listed("expected_valid_computed.csv")
    for name in {row["file"] for row in rows}:
        found = read_sequences(real_data(f"formats/{name}"), keep_case=True)
        assert [(each.name, hashlib.md5(each.sequence.encode()).hexdigest()) for each in found] == [
            (row["title"], row["sequence_md5"]) for row in rows if row["file"] == name
        ], name


def test_real_malformed_files_are_refused_at_their_record():
    for row in listed("expected_malformed.csv"):
        if row["file"] == "error_diff_ids.fastq":  # the text after a "+" means nothing
            continue
        record = int(row["good_records_before_error"]) + 1
        place = "line 4" if "null" in row["file"] else f"record {record},"
        with pytest.raises(pt.InputError, match=f"{row['file']}, {place}"):
            read_sequences(real_data(f"formats/fastq_malformed/{row['file']}"))
