import gzip
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from portable.algorithms.kmers import budget
from portable.algorithms.kmers.partitions import Spill
from portable.cli import main
from portable.perf.peers.programs import peaks
from support import real_data, run_python
from support.kmers import awkward, by_definition, dna, most_common

COMMAND = [sys.executable, "-m", "portable", "kmers"]

pytestmark = pytest.mark.full_on("intel-gpu")  # its builds take minutes


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def kmers(tmp_path, capfd):
    def run(text, *flags):
        (tmp_path / "input.fa").write_text(text)
        assert main(["kmers", "input.fa", "--json", *map(str, flags)]) == 0
        return json.loads(capfd.readouterr().out)

    return run


def fasta(records):
    return "".join(f">r\n{each}\n" for each in records)


def as_dump(counts, lowest=1):
    return "".join(f"{kmer}\t{count}\n" for kmer, count in counts.items() if count >= lowest)


def check(kmers, k, canonical, method):
    records = [*awkward(k, 30), dna(100, letters="AACCGTacgtuUN")]
    counts, skipped = by_definition(records, k, canonical)
    flags = ["-k", k, "--method", method, "--top", 12, "--dump", "dump", *["-C"] * canonical]
    assert kmers(fasta(records), *flags) == {
        "k": k,
        "distinct": len(counts),
        "total": sum(counts.values()),
        "skipped": skipped,
        "top": [{"kmer": kmer, "count": count} for kmer, count in most_common(counts, 12)],
    }
    with open("dump") as dump:
        assert dump.read() == as_dump(counts)


@pytest.mark.parametrize("method", ["auto", "naive", "rabin-karp", "hash3", "sort"])
@pytest.mark.parametrize("k", [1, 2, 9, pytest.param(34, marks=pytest.mark.full)])
def test_against_counting(kmers, method, k):
    check(kmers, k, False, method)
    check(kmers, k, True, method)


@pytest.mark.full_on("opencl", "debug", "oclgrind", "ptx")
def test_on_every_backend(backend, tmp_path):
    records = awkward(6, 30)
    (tmp_path / "input.fa").write_text(fasta(records))
    assert main(["kmers", "input.fa", "-k", "6", "-C", "--method", "sort", "--dump", "dump"]) == 0
    assert (tmp_path / "dump").read_text() == as_dump(by_definition(records, 6, True)[0])


def test_files_outputs_and_the_least_count(kmers, tmp_path):
    reads = [dna(60, seed % 7) for seed in range(10)] + ["A" * 10_020, "C" * 12_000]
    fastq = "".join(f"@r\n{each}\n+\n{'I' * len(each)}\n" for each in reads)
    (tmp_path / "reads").write_bytes(gzip.compress(fastq.encode()))
    (tmp_path / "histo").write_text("1 5\n")
    (tmp_path / "histo").chmod(0o640)
    (tmp_path / "link").symlink_to("histo")
    flags = ["--dump", "dump.gz", "--histo", "link", "--plot", "plot.svg", "--min-count", 3]
    (tmp_path / "input.fa").write_text(reads[0])
    assert main(["kmers", "input.fa", "reads", "-k", "20", *map(str, flags)]) == 0
    counts = by_definition([reads[0], *reads], 20)[0]
    assert gzip.decompress((tmp_path / "dump.gz").read_bytes()).decode() == as_dump(counts, 3)
    assert (tmp_path / "histo").read_text() == "1 164\n2 82\n3 41\n10001 2\n"
    assert (tmp_path / "histo").stat().st_mode & 0o777 == 0o640
    assert "input.fa and 1 more: 289 20-mers" in (tmp_path / "plot.svg").read_text()


def test_a_failure_leaves_every_file_as_it_was(tmp_path, capsys):
    (tmp_path / "cut.fq").write_text("@a\nACGT\n+\nIIII\n@b\nAC")
    (tmp_path / "dump").write_text("AAA\t1\n")
    assert main(["kmers", "cut.fq", "-k", "3", "--dump", "dump", "--histo", "histo"]) == 2
    assert "cut.fq, record 2" in capsys.readouterr().err
    (tmp_path / "cut.fq").write_text("ACGT")
    assert main(["kmers", "cut.fq", "-k", "3", "--dump", "dump", "--histo", "/dev/full"]) == 2
    assert capsys.readouterr() == ("", "portable kmers: /dev/full: no space left on device\n")
    assert sorted(os.listdir()) == ["cut.fq", "dump"]
    assert (tmp_path / "dump").read_text() == "AAA\t1\n"


def test_spilling_leaves_nothing(kmers, tmp_path, monkeypatch):
    text, sizes = fasta([dna(60_000)]), []
    roomy = kmers(text, "-k", 21, "--dump", "roomy")
    monkeypatch.setattr(budget, "LEAST_MEMORY", 200_000)
    close = Spill.close
    monkeypatch.setattr(Spill, "close", lambda own: (sizes.append(own.length), close(own)))
    assert kmers(text, "-k", 21, "--dump", "tight", "--memory", "1k", "--temp-dir", ".") == roomy
    assert sizes[0] > 25_000
    assert (tmp_path / "tight").read_bytes() == (tmp_path / "roomy").read_bytes()
    assert sorted(os.listdir()) == ["input.fa", "roomy", "tight"]


def test_a_full_disk_on_standard_output():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "-k", "3"], input=b"ACGT", stdout=full, stderr=-1)
    assert (done.returncode, done.stderr) == (2, b"portable kmers: no space left on device\n")


def test_pipes_at_both_ends():
    flags = [*COMMAND, "-k", "12", "--dump", "-"]
    with subprocess.Popen(flags, stdin=-1, stdout=-1, stderr=-1) as process:
        process.stdin.write(gzip.compress(("A" * 12 + dna(50_000)).encode()))
        process.stdin.close()
        assert process.stdout.readline().startswith(b"AAAAAAAAAAAA\t")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_signal_leaves_no_file(stop, status):
    flags = [*COMMAND, "-k", "3", "--dump", "dump"]
    with subprocess.Popen(flags, stdin=-1, stderr=-1) as process:
        process.stdin.write(b"ACGT\n" * 100_000)  # which returns once it is reading
        process.stdin.flush()
        time.sleep(0.1)
        opened = [os.readlink(each) for each in Path(f"/proc/{process.pid}/fd").iterdir()]
        [dump] = (each for each in opened if each.startswith(os.getcwd()))
        if stop == signal.SIGKILL and os.path.exists(dump):
            pytest.skip("this file system has no files without names")
        process.send_signal(stop)
        assert (process.wait(60), process.stderr.read(), os.listdir()) == (status, b"", [])


@pytest.mark.full
@pytest.mark.parametrize(("k", "length"), [(21, 10**8), (255, 5 * 10**6)])
def test_memory_is_bounded(tmp_path, k, length):
    (tmp_path / "long").write_text(dna(length))
    flags = [*COMMAND, "long", "-k", k, "--backend", "numba", "--memory", "400M"]
    assert peaks([], [*flags, "--dump", os.devnull], tmp_path)[0][0] < 400 << 20


@pytest.mark.full
@pytest.mark.skipif(not shutil.which("jellyfish"), reason="Jellyfish is not installed")
def test_outputs_are_those_of_jellyfish(kmers, tmp_path):
    records = [dna(50_000, letters="ACGTACGTacgtACGTN"), "A" * 20_000, "AC" * 10_011]
    kmers(fasta(records), "-k", 9, "-C", "--dump", "dump", "--histo", "histo")

    def jellyfish(flags):
        return subprocess.check_output(["jellyfish", *flags.split()], text=True)

    jellyfish("count -m 9 -C -s 1M -o db input.fa")
    lines = jellyfish("dump -c -t db").splitlines()
    assert (tmp_path / "dump").read_text().splitlines() == sorted(lines)
    assert (tmp_path / "histo").read_text() == jellyfish("histo db")


def test_edges(kmers):
    assert kmers("ACGNACG", "-k", 3)["top"] == [{"kmer": "ACG", "count": 2}]
    assert kmers("ACGT", "-k", 3, "--top", 0)["top"] == []
    for text in (">a\nAC\n>b\nGT\n", "NNNN", ">nothing\n"):
        assert list(kmers(text, "-k", 3).items())[1:3] == [("distinct", 0), ("total", 0)]


def test_real_dna(capsys):
    main(["kmers", str(real_data("dna/s43794.txt")), "-k", "12", "--top", "1", "--threads", "1"])
    assert capsys.readouterr().out == "43,783 12-mers, 6,364 distinct\nCTGTGAGTTGAA\t168\n"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["missing.fa", "-k", "3"], "missing.fa: no such file"),
        ([".", "-k", "3"], "is a directory"),
        (["-", "-k", "3"], "standard input: this is not DNA"),
        (["-", "-k", "0"], "k must be"),
        (["-", "-", "-k", "3"], "only once"),
        (["binary", "-k", "3"], "binary.*this is a binary file"),
        (["empty", "-k", "3", "--dump", "./empty"], "this is an input"),
        (["-k", "3", "--dump", "x", "--histo", "x"], "another output"),
        (["-k", "3", "--dump", "absent/x"], "folder is missing"),
        (["-k", "3", "--dump", "-", "--json"], "only one of"),
        (["-k", "3", "--temp-dir", "absent"], "absent: this folder is missing"),
        (["-k", "3", "--memory", "lots"], "expected a size"),
        (["-k", "3", "--memory", "1G", "--method", "naive"], "cannot bound"),
        (["-", "-k", "3", "--top", "-1"], "at least 0"),
        (["-", "-k", "3", "--backend", "abacus"], "no backend 'abacus'"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(flags, cause, tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "binary").write_bytes(b"\x7fELF\x02\x01\x00\x00")
    done = run_python("-m", "portable", "kmers", *flags, input="MKVLEEFPQISHW")
    assert (done.returncode, done.stdout) == (2, "")
    assert re.fullmatch(f"portable kmers: .*{cause}.*\n", done.stderr)


@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_it_keeps_within_a_limit_on_addresses(flag):
    """From a pipe it cannot know that the input is small, and so plans for all its memory."""
    line = f"ulimit {flag} 1000000; exec {' '.join(COMMAND)} -k 21 --json --backend numba"
    done = subprocess.run(["bash", "-c", line], input=dna(5000), capture_output=True, text=True)
    assert (done.stderr, json.loads(done.stdout)["total"]) == ("", 4980)
