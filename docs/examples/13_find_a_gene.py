"""Find two primers on either strand of a genome, and align what lies between them to a gene."""

import random

from portable.algorithms import affine_alignment, find_matches

chance = random.Random(0)
gene, flank = ("".join(chance.choices("ACGT", k=length)) for length in (120, 1000))
variant = gene[:50] + gene[59:]  # which has lost three codons
genome = flank[:600] + "GTGCCAGCAGCCGCGGTAA" + variant + "ATTAGATACCCTGGTAGTCC" + flank[600:]

[forward] = find_matches("GTGYCAGCMGCCGCGGTAA", genome, 2, both_strands=True, iupac=True)
[reverse] = find_matches("GGACTACNVGGGTWTCTAAT", genome, 2, both_strands=True, iupac=True)
alignment = affine_alignment(genome[forward.end : reverse.start], gene)
assert (forward.strand, reverse.strand) == ("+", "-")
assert alignment.score == 2 * len(variant) - (4 + 2 * 9)
print(forward, reverse, alignment, sep="\n")
