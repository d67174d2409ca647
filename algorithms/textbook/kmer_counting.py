# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Counting the canonical k-mers of DNA in a hash map, for k up to 32. It costs k steps a window.

    count[min(w, reverse complement of w)] += 1   for each window w of k bases

A k-mer is a number with two bits for each base, and a window with any other letter is left out.
"""

import portable as pt


@pt.func
def code_of(letter):
    for code, base in enumerate((ord("A"), ord("C"), ord("G"), ord("T"))):
        if letter == base:
            return code
    return -1


@pt.kernel
def count_window(start, counts, text, k):
    forward = backward = pt.uint64(0)
    for place in range(k):
        code = code_of(text[start + place])
        if code < 0:
            return
        forward = forward << 2 | pt.uint64(code)
        backward |= pt.uint64(3 - code) << pt.uint64(2 * place)
    counts.add(min(forward, backward), 1)


def count_kmers(text: pt.View, k: int) -> pt.std.HashMap:
    windows = max(len(text) - k + 1, 0)
    counts = pt.std.HashMap(min(windows, 4**k), pt.uint64, pt.int32)
    pt.parallel_for(windows, count_window, counts, text, k)
    return counts
