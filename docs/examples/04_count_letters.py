"""Atomics: many items add to a few cells. On a CPU, each thread gets a private copy unasked."""

import collections

import portable as pt


@pt.kernel
def tally(i, counts, text):
    pt.atomic_add(counts, text[i], 1)


text = b"the quick brown fox jumps over the lazy dog " * 200
counts = pt.View.zeros(256, pt.int32)
pt.parallel_for(len(text), tally, counts, pt.View(text))
found = {letter: count for letter, count in enumerate(counts.numpy().tolist()) if count}
assert found == collections.Counter(text)
print("the letter o occurs", found[ord("o")], "times")
