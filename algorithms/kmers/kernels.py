# mypy: allow-untyped-defs
"""Three ways to count each window of a text in that text, all parallel over the windows.

`text` holds small letter codes, and has `PADDING` more after its end. Each kernel takes the
position of its pattern and costs time in proportion to the text's length.
"""

import portable as pt

TILE = 128  # windows that are filtered at once
PADDING = TILE + 8
PROBES = 8  # letters that the naive method compares in every window
GRAM_CODES = 64
CURSORS = 4


@pt.func
def same_letters(text, first, second, k):
    if text.dtype != pt.uint8:
        for offset in range(k):
            if text[first + offset] != text[second + offset]:
                return False
        return True
    offset = 0
    while offset + 8 < k:
        if pt.load_word(text, first + offset) != pt.load_word(text, second + offset):
            return False
        offset += 8
    difference = pt.load_word(text, first + offset) ^ pt.load_word(text, second + offset)
    return difference << (8 * (offset + 8 - k)) == 0


@pt.func
def count_filtered(text, pattern, k, windows, may_match, clues, conclusive):
    """Test every window with `may_match`, which has no branch, and verify the few that pass.

    `conclusive` says that passing proves a match.
    """
    count = 0
    for start in range(0, windows, TILE):
        if conclusive and start + TILE <= windows:
            passed = pt.uint8(0)
            for j in range(TILE):
                passed += may_match(start + j, *clues)
            count += passed
            continue
        any_passed = False
        for j in range(TILE):
            any_passed |= may_match(start + j, *clues)
        if any_passed:
            for first in range(start, start + TILE, 64):
                candidates = pt.uint64(0)
                for j in range(64):
                    candidates |= pt.uint64(may_match(first + j, *clues)) << j
                while candidates:
                    position = first + pt.ctz(candidates)
                    count += position < windows and same_letters(text, position, pattern, k)
                    candidates &= candidates - 1
    return count


@pt.func
def probes_agree(position, text, pattern, k):
    agree = True
    for probe in range(PROBES):
        offset = probe * (k - 1) // (PROBES - 1)
        agree &= text[position + offset] == text[pattern + offset]
    return agree


@pt.kernel
def naive(pattern, frequencies, text, k):
    """Compare letters with every window: first a few spread along it, then the rest."""
    clues = text, pattern, k
    frequencies[pattern] = count_filtered(
        text, pattern, k, len(frequencies), probes_agree, clues, k <= PROBES
    )


@pt.kernel
def hash_windows(stretch, hashes, text, k, windows, length, base, scramble):
    """A polynomial hash of every window of one stretch, rolled from each to the next."""
    first = stretch * length
    rolling = pt.uint32(0)
    for offset in range(k - 1):
        rolling = rolling * base + pt.uint32(text[first + offset])
    leaving = base ** pt.uint32(k - 1)
    for position in range(first, min(first + length, windows)):
        rolling = rolling * base + pt.uint32(text[position + k - 1])
        hashes[position] = (rolling * scramble) >> 16
        rolling -= leaving * pt.uint32(text[position])


@pt.func
def hashes_agree(position, hashes, wanted):
    return hashes[position] == wanted


@pt.kernel
def rabin_karp(pattern, frequencies, text, k, hashes, conclusive):
    """Compare one 16-bit hash with every window's, and the letters where they agree."""
    clues = hashes, hashes[pattern]
    frequencies[pattern] = count_filtered(
        text, pattern, k, len(frequencies), hashes_agree, clues, conclusive
    )


@pt.kernel
def hash_grams(window, grams, text, k):
    """The code of the last three letters of a window, or of fewer if it is shorter.

    `window` starts below zero, since a pattern's inner grams end windows that begin earlier.
    """
    end = window + k - 1
    code = pt.uint32(text[end])
    if k > 1:
        code += 4 * pt.uint32(text[end - 1])
    if k > 2:
        code += 16 * pt.uint32(text[end - 2])
    grams[end] = code % GRAM_CODES


@pt.kernel
def hash3(pattern, frequencies, text, k, grams):
    """Lecroq's Hash3: a window's last three letters say how far the next possible match is.

    Each jump waits for two loads, so several cursors walk their own parts of the text at once.
    """
    longest = k - min(k, 3) + 1  # a longer jump could pass a match that starts inside the gram
    jumps = pt.local(GRAM_CODES, pt.uint16)
    for code in range(GRAM_CODES):
        jumps[code] = longest
    last = pattern + k - 1
    for distance in range(longest - 1, 0, -1):
        jumps[grams[last - distance]] = distance
    wanted, endings = grams[last], grams[k - 1 :]

    windows = len(frequencies)
    part = (windows + CURSORS - 1) // CURSORS
    cursors = pt.local(CURSORS, pt.int64)
    for lane in range(CURSORS):
        cursors[lane] = lane * part
    count = 0
    walking = True
    while walking:
        walking = False
        for lane in range(CURSORS):
            window = cursors[lane]
            if window < min(lane * part + part, windows):
                walking = True
                code = endings[window]
                if code == wanted:
                    count += same_letters(text, window, pattern, k)
                cursors[lane] = window + jumps[code]
    frequencies[pattern] = count
