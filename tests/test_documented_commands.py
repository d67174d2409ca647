"""Every command in the manual runs, on small files with the names that it uses."""

import gzip
import json
import os
import re
import shlex
import shutil
import subprocess
import tomllib
from importlib import metadata

import pytest

from portable.cli import main
from portable.perf.baselines import frameworks
from portable.runtime import tuning
from support import ROOT, run_python
from support.kmers import dna
from support.manual import PAGES, blocks
from support.mpi import mpiexec
from support.pairs import edited

DOCS = ROOT / "docs"
SHRINKING = {  # a later flag wins
    "bench": "--size 3000 --seconds 0 --time-limit 0.1",
    "check": "--size 3000 --seconds 0 --programs 1 --case dot",
    "fuzz": "--programs 2",
    "tune": "--size 20000 --seconds 0",
    "experiment": "--scale 0.02 --repeats 1",
}
QUICK = (
    "portable info",
    "portable distance",
    "portable lcs",
    "portable kmers",
    "portable counts",
    "portable search",
)
RESULTS = "laptop", "gpu-node", "results", "old", "new", "results-dp-ukkonen"


def sets_up_the_shell(words):
    return words[0] in ("module", "export", "source") or words[1:3] == ["-m", "venv"]


def lines():
    scripts = "".join(block for page in PAGES for block in blocks(page, "sh"))
    for line in dict.fromkeys(each.partition("  #")[0].strip() for each in scripts.splitlines()):
        for words in (shlex.split(part, comments=True) for part in line.split("&&")):
            if words and not sets_up_the_shell(words):
                is_quick = {"portable", "pytest"}.isdisjoint(words) or " ".join(words[:2]) in QUICK
                yield pytest.param(words, marks=[pytest.mark.full][is_quick:], id=" ".join(words))


@pytest.fixture
def samples(tmp_path, monkeypatch):
    genome = dna(3000)
    reads = "".join(f"@{n}\n{genome[n : n + 50]}\n+\n{'I' * 50}\n" for n in range(0, 2000, 20))
    a, b = f">a\n{genome[:300]}\n", f">b\n{edited(genome[:300], 9, 0)}\n"
    [seqfile] = blocks(DOCS / "experiments.md", "text")
    files = {
        "a.fa": a,
        "b.fa": b,
        **dict(zip(re.findall(r'"(.*?)"', seqfile), (a, b), strict=True)),
        "pairs.txt": seqfile,
        "plan.toml": blocks(DOCS / "experiments.md", "toml")[0],
        "strings.fa": "".join(f">{seed}\n{dna(40, seed)}\n" for seed in range(4)),
        "reads.fq": reads,
        "reads_1.fq": reads,
        "ecoli.fa": f">genome\n{genome}\n",
    }
    (tmp_path / "data").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "reads.fq.gz").write_bytes(gzip.compress(reads.encode()))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(frameworks, "_FRAMEWORKS", {"Taichi": "absent", "Warp": "absent"})
    monkeypatch.setenv("PORTABLE_TUNING", str(tmp_path / "tuning.json"))
    yield tmp_path
    monkeypatch.undo()
    tuning._kept.cache_clear()


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    grid = "--size 1000,2000,5000,10000 --dissimilarity 5,10,20 --threads 1-2 --repeats 1"
    assert main(["experiment", *grid.split(), "--out", str(folder)]) == 0
    return folder


def run_portable(words, request):
    if words[0] == "cache":  # the other tests still need theirs
        request.getfixturevalue("monkeypatch").setenv("PORTABLE_CACHE_DIR", "cache")
    if words[0] == "counts":
        for name in "ab":
            assert main(f"kmers {name}.fa -k 21 -C --save {name}.kmers".split()) == 0
    if words[0] in ("report", "predict"):
        for name in RESULTS:
            shutil.copytree(request.getfixturevalue("results"), name)
    assert main(words) == 0


@pytest.mark.parametrize("words", [*lines()])
def test_it_works(words, samples, request):
    if words[0] == "make":
        assert subprocess.run(["make", "--dry-run", *words[1:]], cwd=ROOT).returncode == 0
    elif words[0].endswith("pip"):  # `make check-install` installs
        extras = re.findall(r"\w+", words[-1].partition("[")[2])
        assert set(extras) <= set(metadata.metadata("portable-kernels").get_all("Provides-Extra"))
        names = [word for word in words[2:] if re.fullmatch(r"[\w-]+", word)]
        assert all(map(metadata.version, names))
    elif "pytest" in words:
        listing = run_python(*words[1:], "--collect-only", "-q", cwd=ROOT).stdout
        tests = [line for line in listing.splitlines() if "::" in line]
        assert tests, listing
        assert all(words[-1] in test for test in tests)
    else:
        given = words[words.index("portable") + 1 :]
        given = [each.replace("*", "1").replace("$TMPDIR", os.curdir) for each in given]
        given += SHRINKING.get(given[0], "").split() if "--list" not in given else []
        if given[0] in ("bench", "check", "tune") and "--backend" not in given:
            given += ["--backend", "numba"]
        if words[0] == "portable":
            run_portable(given, request)
        else:
            done = mpiexec(2, "-m", "portable", *given)
            assert done.returncode == 0, done.stderr


def test_the_counters_json_is_as_shown(tmp_path, capsys):
    (tmp_path / "a").write_text("ACGNACG")
    assert main(["kmers", str(tmp_path / "a"), "-k", "3", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == json.loads(blocks(DOCS / "kmers.md", "json")[0])


def test_a_backend_is_registered_as_shown():
    [shown] = blocks(DOCS / "backends.md", "toml")
    [group] = tomllib.loads(shown)["project"]["entry-points"]
    assert "numba" in metadata.entry_points(group=group).names
