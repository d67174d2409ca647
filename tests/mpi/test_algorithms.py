"""The functions and commands under MPI give one process's results."""

import gzip
import json
import signal

import pytest

from portable.cli import main
from portable.perf.inputs import genomes
from portable.perf.inputs.pairs import mutated, random_dna
from portable.perf.results.reading import load
from support.mpi import assert_passes, mpiexec

FULL = pytest.mark.full
RANKS = [pytest.param(1, marks=FULL), pytest.param(2, marks=FULL), 3]
ON_OPENCL = [*((each, "numba") for each in (1, 2, 3)), (2, "opencl")]


def portable(ranks, *flags, **options):
    return mpiexec(ranks, "-m", "portable", *flags, "--backend", "numba", "--mpi", **options)


def alone(capfd, *flags):
    status = main([*map(str, flags), "--backend", "numba"])
    return status, *capfd.readouterr()


def outcome(done):
    return done.returncode, done.stdout, done.stderr


@pytest.fixture
def reads(tmp_path):
    return genomes.write_reads(tmp_path / "reads.fq", genomes.random_genome(20_000), 400_000)


@FULL
@pytest.mark.parametrize(("ranks", "name"), ON_OPENCL)
def test_the_functions(tmp_path, ranks, name):
    assert_passes(ranks, tmp_path, f"""
        from collections import Counter
        from rapidfuzz.distance.Levenshtein import distance
        from portable import algorithms
        from portable.perf.inputs.pairs import mutated, random_dna

        with pt.use("{name}"):
            texts = [mutated(random_dna(n, 0), 0.05, n) for n in (0, 9, 5000, 70, 2500, *range(99))]
            expected = [[distance(a, b) for b in texts] for a in texts]
            assert algorithms.distance_matrix(texts, comm=comm).tolist() == expected
            assert algorithms.distance_matrix(texts[:3], texts, comm=comm).tolist() == expected[:3]
            found = algorithms.edit_distances(texts[1:], texts[:-1], 99, comm=comm)
            assert found.tolist() == np.diagonal(expected, 1).clip(0, 100).tolist()
            assert algorithms.edit_distances([], [], comm=comm).size == 0

            texts += ["A" * 9000, "ACGTNACGTAC" * 9]
            for k in (5, 33):
                windows = Counter(t[n : n + k] for t in texts for n in range(len(t) - k + 1))
                clean = {{kmer: n for kmer, n in sorted(windows.items()) if "N" not in kmer}}
                ranked = sorted(clean.items(), key=lambda each: -each[1])
                for given, own in ((iter(texts), False), (texts[comm.rank :: comm.size], True)):
                    counts = algorithms.count_kmers(given, k, comm=comm, own_share=own)
                    assert counts.total + counts.skipped == windows.total()
                    assert list(counts.items()) == list(clean.items())
                    assert counts["A" * k] == clean["A" * k]
                    assert counts.most_common() == ranked
                    assert comm.rank or counts.most_common(7) == ranked[:7]
            if comm.size > 1:
                with pytest.raises(pt.ArgumentError, match="own_share=True"):
                    algorithms.count_kmers(texts[comm.rank], 5, comm=comm)

            strings = [random_dna(80, seed) for seed in range(5)]
            for colonies, every, polish in ((5, 3, True), (2, None, False)):
                options = dict(colonies=colonies, exchange_every=every, local_search=polish, ants=2)
                one, spread = (
                    algorithms.multiple_lcs(strings, "aco", iterations=40, comm=each, **options)
                    for each in (None, comm)
                )
                assert one == spread and np.array_equal(one.pheromones, spread.pheromones)
            endless = dict(iterations=10**8, time_limit=0.3, colonies=2, comm=comm)
            stopped = algorithms.multiple_lcs(strings, "aco", **endless)
            assert stopped.stopped == "time limit"
            assert len(set(comm.allgather(stopped.sequence))) == 1
        """)  # fmt: skip


@pytest.mark.parametrize("ranks", RANKS)
def test_kmers(tmp_path, reads, capfd, ranks):
    (tmp_path / "more.gz").write_bytes(gzip.compress(b">x\n" + b"ACGTN" * 50 + b"A" * 5000))
    (tmp_path / "genome.fa").write_text(f">g\n{random_dna(400_000, 3)}N{random_dna(99, 4)}")
    files = [tmp_path / "genome.fa", tmp_path / "more.gz", reads]
    flags = ["kmers", *files, "-k", 21, "-C", "--dump", tmp_path / "dump", "--histo", "-"]
    flags += ["--save", tmp_path / "saved"]
    expected, dump = alone(capfd, *flags), (tmp_path / "dump").read_bytes()
    (tmp_path / "dump").unlink()
    assert outcome(portable(ranks, *flags)) == expected
    assert (tmp_path / "dump").read_bytes() == dump
    assert alone(capfd, "counts", "dump", tmp_path / "saved")[1].encode() == dump


@FULL
def test_kmers_that_are_piped_spilled_or_cut_wrongly(tmp_path, capfd):
    large = genomes.write_reads(tmp_path / "large.fq", genomes.random_genome(10**7), 3 * 10**7)
    letters = random_dna(270_000, 0)
    qualities = "".join(f"{mark}{'I' * 29}\n" for mark in "@I+")
    wrapped = tmp_path / "wrapped.fq"
    wrapped.write_text(
        "".join(f"@r\n{letters[n : n + 90]}\n+\n{qualities}" for n in range(0, 270_000, 90))
    )
    for flags in (["kmers", large, "-k", 21, "--memory", "256M"], ["kmers", wrapped, "-k", 21]):
        expected = alone(capfd, *flags)
        assert outcome(portable(3, *flags)) == expected
    (tmp_path / "small").write_text(letters[:9000])
    expected = alone(capfd, "kmers", tmp_path / "small", "-k", 21)
    assert outcome(portable(2, "kmers", "-k", 21, input=letters[:9000])) == expected


def test_a_fault_in_a_later_ranks_share(tmp_path, reads, capfd):
    reads.write_bytes(reads.read_bytes()[:-20])
    (tmp_path / "dump").write_text("earlier")
    flags = ["kmers", reads, "-k", 21, "-C", "--dump", tmp_path / "dump"]
    status, _, message = alone(capfd, *flags)
    done = portable(3, *flags)
    assert (done.returncode, done.stdout, status) == (2, "", 2)
    assert done.stderr.replace(" (on rank 1)", "") == message
    assert {each.name for each in tmp_path.iterdir()} == {"dump", "reads.fq"}
    assert (tmp_path / "dump").read_text() == "earlier"
    assert len(portable(2, "kmers", reads, "-k", "x").stderr.splitlines()) == 1


@FULL
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_pairs_and_colonies(tmp_path, capfd, ranks):
    texts = [mutated(random_dna(n, 0), 0.1, n) for n in (30, 3000, 200, 60, 45)]
    for name, own in {"a": texts[:3], "b": texts[1:], "c": texts[2:]}.items():
        (tmp_path / name).write_text("".join(f">{len(each)}\n{each}\n" for each in own))
    a, b, c = (tmp_path / name for name in "abc")
    colonies = ["--method", "aco", "--colonies", 4, "--exchange-every", 5, "--iterations", 30]
    for flags in (
        ["distance", a, b], ["distance", a, b, "--cigar", "--json"], ["lcs", a, b],
        ["gap", c, c], ["mlcs", c, *colonies, "--json"], ["distance", a, "absent"],
    ):  # fmt: skip
        assert alone(capfd, *flags) == outcome(portable(ranks, *flags))
    assert alone(capfd, "mlcs", c)[:2] == outcome(portable(ranks, "mlcs", c))[:2]


@FULL
@pytest.mark.parametrize(("number", "is_kept"), [(signal.SIGINT, True), (signal.SIGKILL, False)])
def test_a_signal_to_one_rank(tmp_path, number, is_kept):
    (tmp_path / "set").write_text("\n".join(random_dna(200, seed) for seed in range(5)))
    (tmp_path / "program.py").write_text(
        "import os, sys, portable as pt\n"
        "from portable.algorithms.multiple_lcs.incumbent import Incumbent\n"
        "from portable.cli import main\nif pt.mpi.world().rank:\n"
        f"    Incumbent.check = lambda *_: os.kill(os.getpid(), {int(number)})\nsys.exit(main())"
    )
    flags = "mlcs", tmp_path / "set", "--method", "aco", "--colonies", 2, "--iterations", 10**8
    done = mpiexec(2, tmp_path / "program.py", *flags, "--backend", "numba", "--json", "--mpi")
    assert (done.returncode == 0, '"stopped": "interrupt"' in done.stdout) == (is_kept, is_kept)


@FULL
@pytest.mark.parametrize("nodes", [1, 2])
def test_an_experiment_times_one_run_a_node(tmp_path, nodes):
    (tmp_path / "program.py").write_text(
        "import sys, portable as pt\nfrom portable.perf.experiments import nodes\n"
        "from portable.cli import main\nmeasured = nodes.measured\n"
        "def noted(*run):\n    row = measured(*run)\n    row.note = str(pt.mpi.world().rank)\n"
        "    return row\nnodes.measured = noted\nsys.exit(main())"
    )
    flags = ["experiment", "--size", "40,60", "--dissimilarity", 10, "--out", tmp_path, "--mpi"]
    split = {"MPIR_CVAR_NUM_CLIQUES": str(nodes)}
    done = mpiexec(4, tmp_path / "program.py", *flags, "--backend", "numba", "--json", env=split)
    assert done.returncode == 0, done.stderr
    results = load([tmp_path])
    assert (len(json.loads(done.stdout)), results.faults) == (24, [])
    assert len({row.note for row in results.rows}) == nodes
    assert len({(row.setting, row.note) for row in results.rows}) == 4
    assert {(row.size, row.value) for row in results.rows} == {(40, 4), (60, 6)}


@FULL
def test_the_benchmark(capsys):
    assert main(["bench", "--case", "mpi", "--size", "3000", "--backend", "numba", "--json"]) == 0
    for section in json.loads(capsys.readouterr().out)["mpi"].values():
        assert (
            section["contests"][0]["speedups"]["speed-up"]
            > 0
            < section["figures"]["peak MB"]["share"]
        )
