"""Count k-mers, save them, and estimate from those that two genomes share how far they differ."""

import random
import tempfile
from pathlib import Path

from portable.algorithms import count_kmers, load_kmers

K, RATE = 21, 0.01
chance = random.Random(0)
first = chance.choices("ACGT", k=10_000)
second = [chance.choice("ACGT".replace(x, "")) if chance.random() < RATE else x for x in first]

with tempfile.TemporaryDirectory() as folder:
    count_kmers("".join(first), K, canonical=True).save(Path(folder, "first.kmers"))
    with load_kmers(Path(folder, "first.kmers")) as saved:
        shared = saved & count_kmers("".join(second), K, canonical=True)
        estimate = 1 - (shared.distinct / saved.distinct) ** (1 / K)  # each letter must survive
assert abs(estimate - RATE) < 0.003
print(f"{shared.distinct:,} k-mers are shared, so about {estimate:.1%} of the letters differ")
