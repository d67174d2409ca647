import json
import re
from collections import Counter

import numpy as np
import pytest

from portable.cli import main
from support import real_data, run_python


@pytest.fixture
def kmers(tmp_path, capsys):
    def run(text, *flags):
        (tmp_path / "input.fa").write_text(text)
        assert main(["kmers", str(tmp_path / "input.fa"), "--json", *map(str, flags)]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize("method", ["auto", "naive", "rabin-karp", "hash3"])
@pytest.mark.parametrize("k", [1, 2, 3, 9])
def test_against_counting(kmers, method, k):
    rng = np.random.default_rng(k)
    records = ["".join(rng.choice(list("AACCGTacgtuUN"), size)) for size in (300, 0, 2, 120)]
    windows = [
        each.upper().replace("U", "T")[at : at + k]
        for each in records
        for at in range(len(each) - k + 1)
    ]
    counts = Counter(window for window in windows if "N" not in window)
    top = sorted(counts.items(), key=lambda pair: (-pair[1], pair[0]))[:12]
    assert kmers(
        "".join(f">r\n{each}\n" for each in records), "-k", k, "--method", method, "--top", 12
    ) == {
        "k": k,
        "distinct": len(counts),
        "total": counts.total(),
        "skipped": len(windows) - counts.total(),
        "top": [{"kmer": kmer, "count": count} for kmer, count in top],
    }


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
        (["-", "-k", "3", "--top", "-1"], "at least 0"),
        (["-", "-k", "3", "--backend", "abacus"], "no backend 'abacus'"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(flags, cause):
    done = run_python("-m", "portable", "kmers", *flags, input="MKVLEEFPQISHW")
    assert (done.returncode, done.stdout) == (2, "")
    assert re.fullmatch(f"portable kmers: .*{cause}.*\n", done.stderr)
