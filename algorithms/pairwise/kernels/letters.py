# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Reading a text of 8- or 32-bit letters a word at a time."""

import portable as pt

PADDING = 64  # letters on both sides of a text, so that no word needs a test of its bounds

_LOW_BITS = 0x0101010101010101
# Multiplying by these moves the low bit of each byte to the top byte, in order or in reverse.
_IN_ORDER, _IN_REVERSE = pt.uint64(0x0102040810204080), pt.uint64(0x8040201008040201)


@pt.func
def letter_bits(text):
    return 8 if text.dtype == pt.uint8 else 32


@pt.func
def word_at(text, position):
    if text.dtype == pt.uint8:
        return pt.load_word(text, position)
    return pt.uint64(text[position]) | pt.uint64(text[position + 1]) << 32


@pt.func
def bit_plane(text, start, direction, shift):
    """Bit `shift` of 64 letters, read from `start` forwards (1) or backwards (-1)."""
    plane = pt.uint64(0)
    if text.dtype == pt.uint8:
        first, gatherer = (start, _IN_ORDER) if direction > 0 else (start - 7, _IN_REVERSE)
        for part in range(0, 64, 8):
            bits = pt.load_word(text, first + direction * part) >> (shift & 7) & _LOW_BITS
            plane |= bits * gatherer >> 56 << part
    else:
        for place in range(64):
            plane |= pt.uint64(text[start + direction * place] >> shift & 1) << place
    return plane


@pt.func
def bit_mask(letters, shift):
    """All ones if that bit is set, else all zeros."""
    return pt.uint64(pt.int64(pt.uint64(letters) << (63 - shift & 63)) >> 63)


@pt.kernel
def survey(part, text, chunk, seen):
    """A bit for each value of the low five bits, and the bits that differ from the first letter."""
    values, varying, start = pt.uint32(0), pt.uint32(0), PADDING + part * chunk
    for position in range(start, min(start + chunk, len(text) - PADDING)):
        values |= pt.uint32(1) << (text[position] & 31)
        varying |= text[position] ^ text[PADDING]
    for place, bits in ((0, values), (1, varying)):
        if bits & ~pt.atomic_load(seen, place):
            pt.atomic_or(seen, place, bits)


@pt.kernel
def mark_present(position, text, present):
    pt.atomic_or(present, text[PADDING + position], 1)
