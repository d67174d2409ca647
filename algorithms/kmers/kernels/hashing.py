# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Counting a bucket in a hash table of the team's own, which a CPU keeps in its cache.

A slot is one word: 8 bits of count, a bit for whether more is `carried` beside it, a bit for being
taken, and a tag. A short key's tag is the key without its prefix. A long key's is 16 bits of its
hash and its address among the `sources`: the entries, and then the rows of an earlier table.

Where a device has no 64-bit atomics, a slot is narrow: a uint32 that holds one more than the key's
address, with all of the count `carried`.
"""

from typing import NamedTuple

import portable as pt
from portable.algorithms.bit_sets import without_lowest

from .windows import PREFIX_BITS

TAG_BITS = 64 - PREFIX_BITS
TAG = (1 << TAG_BITS) - 1
_TAKEN, _CARRIES, _COUNT_SHIFT = 1 << TAG_BITS, 2 << TAG_BITS, 56
_ONE, _FULL = 1 << _COUNT_SHIFT, 255 << _COUNT_SHIFT
_ADDRESS = (1 << 38) - 1
_MIX = 0x9E3779B97F4A7C15
_PATIENCE = 200  # probes, after which a table is taken to be too small
_CHUNK, _AHEAD = 512, 12  # entries
_MASK = 64  # slots


class Sources(NamedTuple):
    entries: pt.View
    keys: pt.View  # of an earlier table
    counts: pt.View


class Job(NamedTuple):
    prefix: int
    size: int  # of its hash table
    is_ample: int  # whether that surely holds all of its keys
    first_row: int  # of the earlier table
    rows: int


class Progress(NamedTuple):
    """What the teams of a launch share. Each is a View of one element, of the slots' type."""

    next_job: pt.View
    rows: pt.View
    failed: pt.View


class Wanted(NamedTuple):
    """The first words of the keys that count."""

    lowest: pt.uint64
    span: pt.uint64


class HashTable(NamedTuple):
    slots: pt.View
    carried: pt.View
    failed: pt.View  # of one element
    patience: int  # in probes


class Hashed(NamedTuple):
    tags: pt.View
    homes: pt.View


@pt.func
def word_of(sources, address, j, words: pt.Const[int]):
    entries, keys = sources.entries, sources.keys
    at = address * words + j
    return entries[at] if at < len(entries) else keys[at - len(entries)]


@pt.func
def key_word(sources, address, j, words: pt.Const[int]):
    """As a row has it, but that a key of one word has no prefix."""
    word = pt.uint64(word_of(sources, address, j, words))
    if words > 1:
        return word
    is_short = sources.entries.dtype == pt.uint32 and address < len(sources.entries)
    return word << TAG_BITS - 32 if is_short else word & TAG


@pt.func
def mixed(word):
    """Fibonacci hashing. A product's lowest bits depend on few of the word's, and are not used."""
    return (word ^ word >> 32) * _MIX


@pt.func
def scaled_to(size, code):
    """A place below `size`, with no division: the code's top half is a fraction of 2 ** 32."""
    return pt.uint32((code >> 32) * pt.uint64(pt.uint32(size)) >> 32)


@pt.func
def long_tag(code, address):
    """16 bits of the hash above the address. They lie below those that chose the slot."""
    return code << 22 & TAG & ~_ADDRESS | pt.uint64(address)


@pt.func
def is_wanted(start, wanted):
    """One unsigned comparison, since what is below the range wraps round to far above it."""
    return start - wanted.lowest <= wanted.span


@pt.func
def is_same_or_empty(seen, tag):
    """Of a short key's slot, with one test, where two would be mispredicted.

    The first factor is 0 if the tags agree. The second is 0 for an empty slot. Otherwise it is odd,
    as its lowest bit is `_TAKEN`, and an odd factor makes no product 0.
    """
    return ((seen ^ tag) << PREFIX_BITS) * (seen >> TAG_BITS) == 0


@pt.func
def tag_and_home(word, address, slots, sources, wanted, words: pt.Const[int]):
    """Of the key with that first word. The tag is 0 if it is not wanted."""
    start = word & TAG
    code = mixed(start)
    for j in range(1, words):
        code = mixed(code ^ word_of(sources, address, j, words))
    tag = start if words == 1 else long_tag(code, address)
    tag = pt.uint64(address + 1) if slots.dtype == pt.uint32 else tag | _TAKEN
    return (tag if is_wanted(start, wanted) else 0), scaled_to(len(slots), code)


@pt.func
def holds(seen, tag, sources, words: pt.Const[int]):
    """Whether a slot that was `seen` now has this key, as an empty one does."""
    if seen.dtype == pt.uint32:
        own, other = pt.int64(tag) - 1, pt.int64(seen) - 1
        return seen == 0 or all(
            key_word(sources, own, j, words) == key_word(sources, other, j, words)
            for j in range(words)
        )
    if words == 1:
        return is_same_or_empty(seen, tag)
    if seen == 0 or (seen ^ tag) & TAG & ~_ADDRESS:
        return seen == 0
    own, other = pt.int64(tag & _ADDRESS), pt.int64(seen & _ADDRESS)
    for j in range(words):
        if word_of(sources, own, j, words) != word_of(sources, other, j, words):
            return False
    return True


@pt.func
def slot_for(table, tag, home, sources, words: pt.Const[int]):
    """Find or take the key's slot. Any slot will do once one key has failed."""
    slots, failed = table.slots, table.failed
    slot, probes = int(home), 0
    while pt.unlikely(
        not holds(pt.atomic_compare_exchange(slots, slot, 0, tag), tag, sources, words)
    ):
        if probes == table.patience or pt.atomic_load(failed, 0):
            pt.atomic_exchange(failed, 0, 1)
            break
        slot, probes = slot + 1 if slot + 1 < len(slots) else 0, probes + 1
    return slot


@pt.func
def carry(table, slot, amount):
    """Add to the part of a count that is kept beside its slot."""
    if table.slots.dtype == pt.uint64:
        pt.atomic_or(table.slots, slot, _CARRIES)
    pt.atomic_add(table.carried, slot, amount)


@pt.func
def counted_at_home(slots, tag, home, sources, words: pt.Const[int]):
    """The usual case in one step, which is a load and a store where the team is one thread."""
    seen = pt.atomic_load(slots, home)
    if pt.unlikely(not holds(seen, tag, sources, words) or seen >= _FULL):
        return False
    taken = seen | tag if words == 1 or not seen else seen
    return pt.atomic_compare_exchange(slots, home, seen, taken + _ONE) == seen


@pt.func
def hashed_entry(address, slots, sources, wanted, words: pt.Const[int]):
    word = pt.uint64(sources.entries[address * words])
    word <<= TAG_BITS - 32 if sources.entries.dtype == pt.uint32 else 0
    return tag_and_home(word, address, slots, sources, wanted, words)


@pt.func
def add_entry(table, tag, home, sources, words: pt.Const[int]):
    """A count that passes 255 falls off the top of its slot, and 256 are carried."""
    if pt.unlikely(tag == 0):
        return
    if table.slots.dtype == pt.uint32:
        carry(table, slot_for(table, tag, home, sources, words), 1)
    elif pt.unlikely(not counted_at_home(table.slots, tag, home, sources, words)):
        slot = slot_for(table, tag, home, sources, words)
        if pt.unlikely(pt.atomic_add(table.slots, slot, _ONE) >= _FULL):
            carry(table, slot, 256)


@pt.func
def add_entries(team, table, sources, hashed, first, end, wanted, words: pt.Const[int]):
    """A lone thread has a chunk `hashed` first, in vectors, so that it can fetch slots ahead."""
    slots, (tags, homes) = table.slots, hashed
    if team.team_size > 1:
        for j in team.range(first, end):
            add_entry(table, *hashed_entry(j, slots, sources, wanted, words), sources, words)
        return
    for chunk in range(first, end, _CHUNK):
        size = min(end - chunk, _CHUNK)
        for j in team.range(size):
            tags[j], homes[j] = hashed_entry(chunk + j, slots, sources, wanted, words)
        for j in team.range(size):
            pt.prefetch(slots, homes[j + _AHEAD])
            add_entry(table, tags[j], homes[j], sources, words)


@pt.func
def add_rows(team, table, sources, first, end, wanted, words: pt.Const[int]):
    entries, keys, counts = sources
    for row in team.range(first, end):
        address = len(entries) // words + row
        tag, home = tag_and_home(keys[row * words], address, table.slots, sources, wanted, words)
        if tag:
            carry(table, slot_for(table, tag, home, sources, words), counts[row])


@pt.func
def taken_slots(slots, first, stride):
    """A bit for each of 64 slots. Walking these bits spares a branch at each slot."""
    bits = pt.uint64(0)
    for place in range(_MASK):
        bits |= pt.uint64(slots[first + place * stride] != 0) << place
    return bits


@pt.func
def write_rows(team, out, progress, slots, carried, size, sources, prefix, words: pt.Const[int]):
    """Gives the first row and their number. It leaves `slots` and `carried` all zeros again."""
    (keys, counts), members = out, team.team_size
    places = team.scratch(members + 1, pt.int64)
    for member in team.range(members + 1):
        own = size if member < members else 0
        places[member] = sum(slots[slot] != 0 for slot in range(member, own, members))
    rows = team.scan(places)
    first = pt.int64(pt.atomic_add(progress.rows, 0, rows))
    for member in team.range(members):
        row = first + places[member]
        for start in range(member, size, _MASK * members):
            left = taken_slots(slots, start, members)
            while left:
                slot, left = start + pt.ctz(left) * members, without_lowest(left)
                word, slots[slot] = pt.uint64(slots[slot]), 0
                count, address = pt.int64(word >> _COUNT_SHIFT), pt.int64(word & _ADDRESS)
                if slots.dtype == pt.uint32:
                    address -= 1
                    word = key_word(sources, address, 0, words) | _CARRIES
                if pt.unlikely(word & _CARRIES):
                    count += carried[slot]
                    carried[slot] = 0
                counts[row] = count
                for j in range(words):
                    keys[row * words + j] = (
                        prefix | word & TAG if words == 1 else word_of(sources, address, j, words)
                    )
                row += 1
    return first, rows


@pt.kernel(emulate=True)
def count(
    team, out, spans, progress, jobs, cuts, sources, wanted, largest, room, words: pt.Const[int]
):
    """Take jobs until none is left, and write each one's rows to `out`, at its `spans`.

    A job has the entries between two columns of `cuts`, and a chunk of the earlier table.
    """
    margin = _MASK * team.team_size  # so that the last mask has slots to look at
    slots, carried = team.scratch(room + margin, progress.rows.dtype), team.scratch(room, pt.int64)
    hashed = Hashed(team.scratch(_CHUNK, pt.uint64), team.scratch(_CHUNK + _AHEAD, pt.uint32))
    failed = team.scratch(1, pt.int32)
    failed[0] = 0
    for j in team.range(_CHUNK + _AHEAD):
        hashed.homes[j] = 0
    for slot in team.range(largest + margin):
        slots[slot] = 0
    for slot in team.range(largest):
        carried[slot] = 0
    while (number := pt.int64(pt.atomic_add(progress.next_job, 0, 1))) < len(jobs):
        job = jobs[number]
        table = HashTable(
            slots[: job.size], carried, failed, job.size if job.is_ample else _PATIENCE
        )
        add_rows(team, table, sources, job.first_row, job.first_row + job.rows, wanted, words)
        for run in range(len(cuts)):
            end = cuts[run, number + 1 - failed[0]]
            add_entries(team, table, sources, hashed, cuts[run, number], end, wanted, words)
        if failed[0]:
            pt.atomic_exchange(progress.failed, 0, 1)
            pt.atomic_max(progress.next_job, 0, len(jobs))
            return
        prefix = pt.uint64(job.prefix) << TAG_BITS
        spans[number] = write_rows(
            team, out, progress, slots, carried, job.size, sources, prefix, words
        )
