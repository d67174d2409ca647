"""Whatever happens to a file, its reader gives a result or one line that names the file."""

import bz2
import contextlib
import gzip
import lzma
import random
import re

import pytest

import portable as pt
from portable.algorithms import load_kmers, read_sequences
from portable.algorithms.multiple_lcs.reading import read_strings
from portable.algorithms.pairwise.affine.matrices import as_table
from portable.algorithms.pairwise.commands.gap_table import read_gap_table
from portable.algorithms.reading import Source, expanded, stream_letters
from portable.perf.experiments.plan import read_plan
from portable.perf.inputs.pairs import read_pairs
from portable.perf.inputs.seqfile import read_seqfile
from portable.perf.results.reading import load
from portable.perf.studies.multiple_lcs import read_instances
from portable.runtime import tuning
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::portable.errors.InputWarning")
FASTA = b">first one\nACGTAC\nGT\n>last\nNNAC\n"
FASTQ = b"@first\nACGTACGT\n+\n@+>IIIII\n@last\nNNAC\n+\n#;!I\n"
STRINGS = b"3\t4\n5\tACGTA\n4\tCGTA\n6\tGGTACA\n"
PLAN = b"""format = 1
algorithms = ["dp", "ukkonen"]
threads = "1-4"
[[experiment]]
name = "mutants"
sizes = [1000, 5000]
dissimilarities = [1, 10.5]
block_size = ["auto", 512]
[[experiment]]
name = "genomes"
files = "pairs.txt"
"""
STORED = ROOT / "tests/released/0.1.0/stored/first-experiment"
COUNTS = (ROOT / "tests/algorithms/kmers/saved/version-1.kmers").read_bytes()
NEIGHBOURS = {
    "a.fa": b">a\nACGT\n",
    "b.fa": b">b\nAGGT\n",
    "set.txt": STRINGS,
    "pairs.txt": b'"a.fa" , "b.fa"\n# a note\nb.fa, a.fa\n',
    **{name: (STORED / name).read_bytes() for name in ("results.csv", "manifest.json")},
}
PIECES = [
    *(bytes([each]) for each in b"\n\r\t\0 \"',;@+>#=[]{}-./09eA\xff\xc3"),
    *b'nan inf 1e999 -1 true null [] {} "" \xef\xbb\xbf \xe2\x80\x9c \xc2\xb2 \\ud800'.split(),
    *(b"9" * 30, b"9" * 5000, b"[" * 3000, b"x" * 140_000),
]


def streamed(path):
    with contextlib.closing(Source(path).blocks()) as blocks:
        return list(stream_letters(blocks, str(path)))


def gap_costs(path):
    return read_gap_table(path)(1)


READERS = {  # by the name of the file that is damaged
    "plain.fa": (read_sequences, FASTA),
    "wide.fa": (read_sequences, FASTA.decode().encode("utf-16")),
    "plain.fq": (streamed, FASTQ),
    "reads.fq.gz": (streamed, gzip.compress(FASTQ, mtime=0)),
    "reads.fq.bz2": (read_sequences, bz2.compress(FASTQ)),
    "reads.fq.xz": (read_sequences, lzma.compress(FASTQ)),
    "set.txt": (read_strings, STRINGS),
    "lines.txt": (lambda path: read_sequences(path, lines=True), b"ACGT\n\nnnac\n"),
    "list.txt": (lambda path: expanded([f"@{path}"]), b"a.fa\n# a note\nb.fa\n"),
    "matrix.txt": (as_table, b"# ours\n   A  C\nA  2 -1\nC -1 2.5\n"),
    "counts.kmers": (lambda path: list(load_kmers(path).items()), COUNTS),
    "gaps.csv": (gap_costs, b"length,cost\n1,2.5\n2,3\n5,inf\n"),
    "pairs.txt": (read_seqfile, NEIGHBOURS["pairs.txt"]),
    "plan.toml": (lambda path: read_plan(str(path), {}), PLAN),
    "pairs.csv": (lambda path: read_pairs(str(path)), b"a,b,edit_distance\na.fa,b.fa,1\n"),
    "sets.csv": (lambda path: read_instances(str(path)), b"file,best known\nset.txt,4\n"),
    "results.csv": (lambda path: load([path.parent]), NEIGHBOURS["results.csv"]),
    "manifest.json": (lambda path: load([path.parent]), NEIGHBOURS["manifest.json"]),
    "tuning.json": (lambda _: tuning.read(), b'{"format": 1, "devices": {"a": {"sort-tile": 8}}}'),
}


def damaged(content, chance):
    data = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 4])):
        at, other = (chance.randrange(len(data) + 1) for _ in range(2))
        words = [each.span() for each in re.finditer(rb'"[^"]*"|[\w.]+', data[:2000])]
        start, end = chance.choice([(at, at), (at, at + 1), chance.choice(words or [(0, 0)])])
        how = chance.random()
        if how < 0.1:
            del data[at:]
        elif how < 0.4:
            data[start:end] = chance.choice([b"", chance.randbytes(1), data[other : other + 12]])
        else:
            data[start:end] = chance.choice(PIECES)
    return bytes(data)


@pytest.mark.parametrize("iterations", [120, pytest.param(3000, marks=pytest.mark.full)])
@pytest.mark.parametrize("name", READERS)
def test_damage_gives_a_result_or_a_clear_error(name, iterations, tmp_path, monkeypatch):
    monkeypatch.setenv("PORTABLE_TUNING", str(tmp_path / "tuning.json"))
    (read, content), path, chance, refusals = READERS[name], tmp_path / name, random.Random(0), []
    for each, own in (NEIGHBOURS | {name: content}).items():
        (tmp_path / each).write_bytes(own)
    assert read(path)
    for _ in range(iterations):
        path.write_bytes(damaged(content, chance))
        try:
            read(path)
        except pt.PortableError as error:
            refusals.append(str(error))
    assert refusals or name == "manifest.json"  # whose faults are reported beside the rows
    assert [each[:300] for each in refusals if not re.fullmatch(r"'?/.*[:,] .+", each)] == []
