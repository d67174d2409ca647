# mypy: allow-untyped-defs, no-check-untyped-defs
"""Three ways to count each window of a text in that text, all parallel over the windows.

`text` holds small letter codes, and has `PADDING` more after its end. Each kernel takes the
position of its pattern and costs time in proportion to the text's length.
"""

import portable as pt
from portable.algorithms.bit_sets import without_lowest

TILE = 128  # windows that are filtered at once
PADDING = TILE + 8
PROBES = 8  # letters that the naive method compares in every window
GRAM_CODES = 64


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
def passing_tiles(first, end, may_match, clues):
    """A bit for each of up to 64 tiles, set if some window in it passes."""
    tiles = pt.uint64(0)
    for tile in range((end - first + TILE - 1) // TILE):
        passed = False
        for j in range(TILE):
            passed |= may_match(first + tile * TILE + j, *clues)
        tiles |= pt.uint64(passed) << (tile & 63)
    return tiles


@pt.func
def as_bits(flags, first):
    """64 bytes that are each 0 or 1, as a word. One product gathers eight of them."""
    bits = 0
    for shift in range(0, 64, 8):
        bits |= (pt.load_word(flags, first + shift) * 0x0102040810204080) >> 56 << shift
    return bits


@pt.func
def count_filtered(text, pattern, k, windows, may_match, clues, conclusive):
    """Test every window with `may_match`, which has no branch, and verify the few that pass.

    `conclusive` says that passing proves a match.
    """
    count = 0
    counted = windows - windows % TILE if conclusive else 0
    for start in range(0, counted, TILE):
        passed = pt.uint8(0)
        for j in range(TILE):
            passed += may_match(start + j, *clues)
        count += passed
    passes = pt.local(TILE, pt.uint8)
    for block in range(counted, windows, 64 * TILE):
        tiles = passing_tiles(block, min(block + 64 * TILE, windows), may_match, clues)
        while tiles:
            start = block + pt.ctz(tiles) * TILE
            tiles = without_lowest(tiles)
            for j in range(TILE):
                passes[j] = may_match(start + j, *clues)
            for first in range(0, TILE, 64):
                candidates = as_bits(passes, first)
                while candidates:
                    position = start + first + pt.ctz(candidates)
                    candidates = without_lowest(candidates)
                    count += position < windows and same_letters(text, position, pattern, k)
    return count


@pt.func
def probes_agree(position, text, offsets, letters):
    difference = text.dtype(0)
    for probe in range(PROBES):
        difference |= text[position + offsets[probe]] ^ letters[probe]
    return difference == 0


# A check would keep the filter out of vectors. A tile starts at a window, so its last position is
# less than TILE past the last one. A probe is inside its window, and a word ends at most 7 letters
# after that. The text has PADDING letters to spare, and the hashes have TILE.
@pt.kernel(checked=False)
def naive(pattern, frequencies, text, k):
    """Compare letters with every window: first a few spread along it, then the rest."""
    offsets, letters = pt.local(PROBES, pt.int64), pt.local(PROBES, text.dtype)
    for probe in range(PROBES):
        offsets[probe] = probe * (k - 1) // (PROBES - 1)
        letters[probe] = text[pattern + offsets[probe]]
    clues = text, offsets, letters
    frequencies[pattern] = count_filtered(
        text, pattern, k, len(frequencies), probes_agree, clues, k <= PROBES
    )


@pt.kernel
def hash_windows(chunk, hashes, text, k, windows, length, base, scramble):
    """A polynomial hash of every window of one chunk, rolled from each to the next."""
    first = chunk * length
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


@pt.kernel(checked=False)  # as `naive` is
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


@pt.func
def visit(window, count, text, pattern, k, endings, wanted, jumps):
    """Count the window if it matches, and jump to the next one that might."""
    code = endings[window]
    if pt.unlikely(code == wanted):
        count += same_letters(text, window, pattern, k)
    return window + jumps[code], count


# On a GPU, checks add 60% to its instructions. A gram's code is below GRAM_CODES, and there is one
# for each letter. A cursor is visited only while it is at a window.
@pt.kernel(checked=False)
def hash3(pattern, frequencies, text, k, grams):
    """Lecroq's Hash3: a window's last three letters say how far the next possible match is.

    Each jump waits for two loads, so four cursors walk their own parts of the text at once.
    """
    longest = k - min(k, 3) + 1  # a longer jump could pass a match that starts inside the gram
    jumps = pt.local(GRAM_CODES, pt.uint16)
    for code in range(GRAM_CODES):
        jumps[code] = longest
    last = pattern + k - 1
    for distance in range(longest - 1, 0, -1):
        jumps[grams[last - distance]] = distance
    search = text, pattern, k, grams[k - 1 :], grams[last], jumps

    windows = len(frequencies)
    part = windows // 4
    a, b, c, d = 0, part, 2 * part, 3 * part
    count = 0
    safe = part // longest  # jumps that take no cursor past its end
    while safe > 0:
        for _ in range(safe):
            a, count = visit(a, count, *search)
            b, count = visit(b, count, *search)
            c, count = visit(c, count, *search)
            d, count = visit(d, count, *search)
        safe = min(part - a, 2 * part - b, 3 * part - c, windows - d) // longest
    for lane in range(4):
        window, end = ((a, part), (b, 2 * part), (c, 3 * part), (d, windows))[lane]
        while window < end:
            window, count = visit(window, count, *search)
    frequencies[pattern] = count
