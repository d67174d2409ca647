"""That the counter's benchmark checks and reports. No test here looks at a time."""

import json
import sys

import pytest

from portable.algorithms import read_sequences
from portable.cli import main
from portable.perf.inputs import genomes
from portable.perf.peers import programs
from support.kmers import reverse_complement

SMALL = ["bench", "--size", "3000", "--backend", "numba", "--json"]


def test_reads_come_from_both_strands_with_errors(tmp_path):
    genome = genomes.random_genome(50_000)
    reads = read_sequences(genomes.write_reads(tmp_path / "reads.fq", genome, 150_000))
    text = genome.tobytes().decode()
    for strand in (text, reverse_complement(text)):
        exact = sum(each.sequence in strand for each in reads)
        assert exact == pytest.approx(len(reads) / 2 * 0.99**150, rel=0.3)


@pytest.mark.full
def test_every_case_runs(capsys):
    assert main([*SMALL, "--case", "kmers"]) == 0
    sections = json.loads(capsys.readouterr().out)["kmers"]
    installed = set(filter(programs.is_installed, programs.PEERS))
    assert sections["kmer-reads"]["contests"][0]["seconds"].keys() >= {"numba", *installed}
    assert sections["kmer-repeats"]["figures"]["one letter"]["distinct"] == 1
    assert len(sections["kmer-scaling"]["figures"]) == 4


@pytest.mark.full
def test_counts_that_differ_from_a_peer_are_wrong(capsys, monkeypatch):
    idle = programs.Program([sys.executable, "-V"], [["touch", "dump"]])
    monkeypatch.setattr(programs, "peers", lambda *_: {"idle": idle})
    assert main([*SMALL, "--case", "kmer-genome"]) == 1
    [contest] = json.loads(capsys.readouterr().out)["kmers"]["kmer-genome"]["contests"]
    assert contest["wrong"] == ["numba"]
