"""K-mers by the definition, and DNA to count."""

import collections
import re

import numpy as np


def reverse_complement(text):
    return text[::-1].translate(str.maketrans("ACGT", "TGCA"))


def by_definition(sequences, k, canonical=False):
    """The sorted counts, and how many windows are skipped."""
    texts = [each.translate(str.maketrans("acgtuU", "ACGTTT")) for each in sequences]
    windows = [each[at : at + k] for each in texts for at in range(len(each) - k + 1)]
    clean = list(filter(re.compile("[ACGT]*").fullmatch, windows))
    counts = collections.Counter(min(w, reverse_complement(w)) if canonical else w for w in clean)
    return dict(sorted(counts.items())), len(windows) - len(clean)


def most_common(counts, n=None):
    return sorted(counts.items(), key=lambda pair: (-pair[1], pair[0]))[:n]


def dna(length, seed=0, letters="ACGT"):
    codes = np.frombuffer(letters.encode(), np.uint8)
    return np.random.default_rng(seed).choice(codes, length).tobytes().decode()


def awkward(k, size):
    """Repeats, both strands, palindromes and near ones, other letters, and records too short."""
    unit, half = dna(k + size, k), dna(k // 2 + 3, 1)
    nearly = half + reverse_complement(half[:-4] + "CATG")
    spoiled = unit[: k + 1] + "N" + unit[3 : k + 40].lower() + "é-" + unit[:k].replace("T", "U")
    return [
        unit, reverse_complement(unit[5:]), "", half + reverse_complement(half), nearly,
        unit[: k - 1], spoiled, "A" * (k + 2), "T" * k, "G" * (k + 1),
    ]  # fmt: skip
