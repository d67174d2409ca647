"""Each counter as a command: at its fastest, and so that its counts can be compared."""

from __future__ import annotations

import shutil
import subprocess
import sys
import zlib
from pathlib import Path
from typing import NamedTuple

import portable as pt

K = 21
PEERS = {"Jellyfish": ("jellyfish",), "KMC": ("kmc", "kmc_dump")}
# A child's peak starts from its parent's, so a small process stands between.
_PEAK = """import os, sys
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
with open(f"peak-{os.getpid()}", "w") as file:
    print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), file=file)
sys.exit(status != 0)"""

Words = list[object]


class Program(NamedTuple):
    timed: Words
    dumping: list[Words]  # together they write the file `dump`


def is_installed(peer: str) -> bool:
    return all(map(shutil.which, PEERS[peer]))


def run(words: Words, folder: Path) -> str:
    command = list(map(str, words))
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"status {done.returncode}"
        raise pt.BackendUnavailableError(f"{Path(command[0]).name} failed: {cause}")
    return done.stdout


def peaks(launcher: Words, words: Words, folder: Path) -> tuple[list[int], str]:
    """The most memory of each process that is launched, and what they print."""
    printed = run([*launcher, sys.executable, "-S", "-c", _PEAK, *words], folder)
    files = list(folder.glob("peak-*"))
    found = [int(file.read_text()) for file in files]
    for file in files:
        file.unlink()
    return found, printed


def digest(program: Program, folder: Path) -> tuple[int, int]:
    """The lines of its dump, and a sum over them that their order does not change."""
    for words in program.dumping:
        run(words, folder)
    count = total = 0
    with (folder / "dump").open("rb") as file:
        while lines := file.readlines(1 << 20):
            count, total = count + len(lines), total + sum(map(zlib.crc32, lines))
    (folder / "dump").unlink()
    return count, total


def ours(path: Path, backend: str, threads: int) -> Program:
    words: Words = [sys.executable, "-m", "portable", "kmers", path, "-k", K, "--canonical"]
    words += ["--backend", backend, "--threads", threads]
    return Program([*words, "--histo", "histo"], [[*words, "--dump", "dump"]])


def peers(path: Path, threads: int, distinct: int) -> dict[str, Program]:
    """They are timed writing nothing, and Jellyfish is told how large its table must be."""
    jellyfish: Words = ["jellyfish", "count", "-m", K, "-C", "-t", threads, "-o", "db", path]
    jellyfish += ["-s", distinct * 5 // 4 + 1000]
    kmc: Words = ["kmc", f"-k{K}", f"-t{threads}", "-ci1", f"-cs{10**9}", "-r", "-hp"]
    kmc.append("-fq" if path.suffix == ".fq" else "-fm")
    found = {
        "Jellyfish": Program(
            [*jellyfish, "--no-write"],
            [jellyfish, ["jellyfish", "dump", "-c", "-t", "-o", "dump", "db"]],
        ),
    }
    for name, words in {"KMC": kmc, "KMC, 64 bins": [*kmc, "-n64"]}.items():
        files = [path, "db", "."]
        dumping: list[Words] = [[*words, *files], ["kmc_dump", "db", "dump"]]
        found[name] = Program([*words, "-w", *files], dumping)
    return {
        name: program for name, program in found.items() if is_installed(name.partition(",")[0])
    }


def saving(path: Path, backends: list[str], threads: int) -> dict[str, Program]:
    """Each one writes its own kind of table, and its dump is made from that file."""
    found, counts = (
        {},
        [sys.executable, "-m", "portable", "counts", "dump", "saved", "--dump", "dump"],
    )
    for name in backends:
        words = [*ours(path, name, threads).timed[:-2], "--save", "saved"]
        found[name] = Program(words, [words, [*counts]])
    kmc = {
        name: program for name, program in peers(path, threads, 0).items() if name.startswith("KMC")
    }
    return found | {
        name: program._replace(timed=program.dumping[0]) for name, program in kmc.items()
    }
