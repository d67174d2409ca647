"""No command replaces a file that is not its own kind of output."""

import gzip
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from xopen import xopen

from support import pairs

FASTA = f">a\n{pairs.text(90, 1)}\n"
WRITERS = [
    "kmers in.fa -k 3 --save {}.out",
    "kmers in.fa -k 3 --dump {}.out",
    "kmers in.fa -k 3 --dump {}.zst",
    "kmers in.fa -k 3 --histo {}.out",
    "kmers in.fa -k 3 --plot {}.png",
    "kmers in.fa -k 3 --plot {}.svg",
    "mlcs in.fa --plot {}.pdf",
    "search ACG in.fa -o {}.out",
    "search ACG in.fa -o {}.json.gz",
    "align in.fa in.fa -o {}.out",
    "align in.fa in.fa -o {}.json",
    "align in.fa in.fa -o {}.paf",
    "align in.fa in.fa -o {}.sam.bz2",
]


@pytest.mark.parametrize("line", WRITERS)
def test_only_earlier_output_is_replaced(command, line):
    line = line.format("made")
    made = Path(line.split()[-1])
    for content in (FASTA.encode(), gzip.compress(FASTA.encode()), b"\x1f\x8b\x08", b"1 2 3\n"):
        made.write_bytes(content)
        assert "would be lost" in command(line, 2, **{"in.fa": FASTA}).err
        assert made.read_bytes() == content
    command(f"{line} --force")
    command(line)
    made.write_bytes(b"")
    command(line)
    assert made.stat().st_size


def test_other_programs_files_of_the_same_format_stay(command):
    files = {"in.fa": FASTA, "bwa.sam": "@HD\tVN:1.6\n@PG\tID:bwa\n", "paper.pdf": "%PDF-1.5\n"}
    assert "would be lost" in command("align in.fa in.fa -o bwa.sam", 2, **files).err
    assert "would be lost" in command("mlcs in.fa --plot paper.pdf", 2).err
    command("kmers in.fa -k 3 --save saved")
    assert "not a dump" in command("kmers in.fa -k 3 --dump saved", 2).err


def test_not_even_force_replaces_an_input(command):
    Path("in.fa").write_text(FASTA)
    os.link("in.fa", "hard")
    os.symlink("in.fa", "soft")
    for name in ("in.fa", "hard", "soft", "list"):
        line = f"search ACG @list -o {name} --force"
        assert "this is an input" in command(line, 2, list="in.fa\n").err


def test_a_name_chooses_format_and_compression(command):
    def written(name, flags=""):
        command(f"align in.fa in.fa -o {name} {flags}", **{"in.fa": FASTA})
        with xopen(name) as file:
            return file.read()

    assert written("x.sam").startswith("@HD")
    assert written("x.SAM.gz") == written("x.sam")
    assert Path("x.SAM.gz").read_bytes().startswith(b"\x1f\x8b")
    assert written("x.paf.xz").endswith("cg:Z:90=\n")
    assert json.loads(written("x.json"))[0]["cigar"] == "90="
    assert written("x.sam", "--format table").startswith("a\tb\t")
    assert "cannot be written as .bam" in command("align in.fa in.fa -o x.bam", 2).err
    assert "cannot be compressed" in command("kmers in.fa -k 3 --save x.gz", 2).err
    assert "not SAM" in command("search ACG in.fa -o y.sam", 2).err


@pytest.mark.parametrize(
    "ending",
    [
        "-o /dev/stdout >> all",
        "-o /dev/stderr 2>> all",
        "-o /dev/fd/5 5>> all",
        "-o /proc/self/fd/1 >> all",
        "-o link >> all",
        "-o >(cat >> all); wait $!",
    ],
)
def test_descriptors_are_written_as_they_are(tmp_path, ending):
    (tmp_path / "in.fa").write_text(">r\nCCGATTACACC\n")
    (tmp_path / "all").write_text("earlier\n")
    (tmp_path / "link").symlink_to("/dev/stdout")
    line = f"{sys.executable} -m portable search GATTACA in.fa --backend numba {ending}"
    subprocess.run(["bash", "-c", line], cwd=tmp_path, check=True)
    earlier, _, row = (tmp_path / "all").read_text().splitlines()
    assert (earlier, row) == ("earlier", "GATTACA\tr\t2\t9\t0\t+\t7=")


@pytest.mark.parametrize("words", ["distance", "distance --cigar", "lcs", "gap"])
def test_too_many_pairs_for_the_memory_are_an_error(tmp_path, words):
    (tmp_path / "many").write_text(">r\nACGTAC\n" * 40_000)
    line = f"ulimit -v 3000000; {sys.executable} -m portable {words} many many --backend numba"
    done = subprocess.run(["bash", "-c", line], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1), done.stderr
