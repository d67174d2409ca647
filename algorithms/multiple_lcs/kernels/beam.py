# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""One level of beam search.

A node is a column of `rows`: where it stands in each string. A candidate is a node and a letter,
numbered `node * lanes + letter`. Its cost is a sum over the strings, so `tabulate` works out each
row's share for every letter at once, and `expand` only adds vectors.

The beam's size stays on the device, and each team takes its chunk of whatever that is.
"""

import math
from typing import NamedTuple

import portable as pt
from portable.algorithms.bit_sets import without_lowest

from .tables import chunk

ELITE = 100  # so many of the best nodes may dominate others. Each has a bit in two words.
SCREENED = 16  # strings that have such bits
NO_LEADER = 2**63 - 1
LIVE = -1  # a node that is no suspected duplicate
EMPTY = 2**32 - 1
_TILE, _STRINGS = 1024, 5  # the nodes and the strings that are taken at a time

# Costs are binned by their distance from the best, with 2^precision bins to each doubling of it.
OCTAVES, FINEST = 32, 7
_NEAREST = 2.0**-12


class Nodes(NamedTuple):
    rows: pt.View  # a column for each
    size: pt.View  # of one element


class Elite(NamedTuple):
    nodes: pt.View
    size: pt.View  # of one element
    masks: pt.View  # two words for each row, with a bit for each of them that is at or before it


class Duplicates(NamedTuple):
    seen: pt.View  # a table of fingerprints and nodes
    suspects: pt.View  # each node's slot there, or `LIVE`


class Cut(NamedTuple):
    """Where a level's candidates are cut off."""

    candidates: int
    last_bin: int
    room: int  # for those of the last bin
    elite_bin: int
    step: int  # the level's row in the trail


class Candidates(NamedTuple):
    costs: pt.View
    leaders: pt.View  # each team's least `leader_key`
    bins: pt.View
    histogram: pt.View
    shares: pt.View  # how many of each team's reach the last bin
    cut: pt.View  # of one `Cut`
    width: int  # of the beam
    precision: int


@pt.func
def leader_key(cost, candidate):
    """Costs are not negative, so their bits are in order."""
    return pt.int64(pt.bitcast(cost, pt.uint32)) << 32 | candidate


@pt.func
def leader_of(team, leaders):
    """The least key of all. Each team that costs candidates leaves its own least in `leaders`."""
    return min(leaders[leader] for leader in team.range(len(leaders)))


@pt.func
def mark_elite(team, masks, rows, elite, low, end):
    """Give each row from `low` the bits of the elite that are at or before it."""
    for row in team.range(low, end):
        masks[2 * row] = masks[2 * row + 1] = 0
    for rank in team.range(len(elite) if end > low else 0):
        pt.atomic_or(masks, 2 * rows[elite[rank]] + (rank >> 6), pt.uint64(1) << (rank & 63))
    for word in team.range(2):
        seen = pt.uint64(0)
        for row in range(low, end):
            seen |= masks[2 * row + word]
            masks[2 * row + word] = seen


@pt.kernel(emulate=True)
def tabulate(team, outlook, worth, beam, elite, following, row_cost, guide, lanes: pt.Const[int]):
    """For one string, over the rows that the beam spans: the cost that each letter leads to."""
    string, size, dead = team.league_rank, beam.size[0], len(worth) - 1
    own = beam.rows[string]
    low, high = team.reduce(((own[n], own[n]) for n in team.range(size)), reducer=(pt.Min, pt.Max))
    first, end = pt.int64(low) if size else 0, pt.int64(high) + 1 if size else 0
    for row in team.range(first + 1, end):
        worth[row] = row_cost(guide, string, row)
    for letter in team.range(lanes if size else 0):
        beyond = pt.int64(following[high * lanes + letter])
        if beyond != dead:
            worth[beyond] = row_cost(guide, string, beyond)
    for place in team.range(first * lanes, end * lanes, simd=False):
        outlook[place] = worth[following[place]]
    screened = end if string < SCREENED else first
    mark_elite(team, elite.masks, own, elite.nodes[: elite.size[0]], first, screened)


@pt.func
def compared(rows, other, node):
    """Whether `other` is at or before the node in every string, and whether it is at it in all."""
    is_same = True
    for string in range(len(rows)):
        if rows[string, other] > rows[string, node]:
            return False, False
        is_same = is_same and rows[string, other] == rows[string, node]
    return True, is_same


@pt.func
def is_duplicate(node, rows, duplicates):
    seen, suspects = duplicates
    if not pt.unlikely(suspects[node] != LIVE):
        return False
    return compared(rows, pt.int64(seen[2 * suspects[node] + 1]), node)[1]


@pt.func
def is_dominated(node, rows, elite):
    lower, upper = ~pt.uint64(0), ~pt.uint64(0)
    for string in range(min(len(rows), SCREENED)):
        place = 2 * pt.int64(rows[string, node])
        lower, upper = lower & elite.masks[place], upper & elite.masks[place + 1]
        if string % 4 == 3 and not lower | upper:
            return False
    while lower | upper:
        rank = pt.ctz(lower) if lower else 64 + pt.ctz(upper)
        is_before, is_same = compared(rows, pt.int64(elite.nodes[rank]), node)
        if is_before and not is_same:
            return True
        lower, upper = without_lowest(lower), upper if lower else without_lowest(upper)
    return False


@pt.func
def add_outlooks(team, costs, rows, outlook, lanes: pt.Const[int], strings: pt.Const[int]):
    """A few strings at a time, whose parts of the table stay in the cache."""
    for node in team.range(rows.shape[1], simd=False):
        sums = pt.local(lanes, pt.float32)
        for letter in range(lanes):
            sums[letter] = costs[node * lanes + letter]
        for place in tuple(pt.int64(rows[string, node]) * lanes for string in range(strings)):
            for letter in range(lanes):
                sums[letter] += outlook[place + letter]
        for letter in range(lanes):
            costs[node * lanes + letter] = sums[letter]


# Checks here and in `advance` take a quarter longer. Every node is below the beam's size, which is
# what `costs` and `suspects` have room for. Its rows come from `following`, and so are rows of
# `outlook` and of the masks. `suspects` holds slots of `seen`, which holds nodes, and a mask has a
# bit only for a rank that `elite.nodes` has filled.
@pt.kernel(checked=False)
def expand(team, candidates, beam, elite, duplicates, outlook, lanes: pt.Const[int]):
    """Cost every candidate: infinite if its parent is redundant or a string lacks its letter."""
    costs, rows = candidates.costs, beam.rows
    first, end = chunk(team.league_rank, team.league_size, beam.size[0])
    leader = pt.int64(NO_LEADER)
    for start in range(first, end, _TILE):
        stop, whole = min(start + _TILE, end), len(rows) // _STRINGS * _STRINGS
        for node in team.range(start, stop):
            is_redundant = is_duplicate(node, rows, duplicates) or is_dominated(node, rows, elite)
            for letter in range(lanes):
                costs[node * lanes + letter] = math.inf if is_redundant else 0
        own, tile = costs[start * lanes : stop * lanes], rows[:, start:stop]
        for string in range(0, whole, _STRINGS):
            add_outlooks(team, own, tile[string:], outlook, lanes, _STRINGS)
        for string in range(whole, len(rows)):
            add_outlooks(team, own, tile[string:], outlook, lanes, 1)
        best = min(leader_key(own[j], start * lanes + j) for j in team.range(len(own)))
        leader = min(leader, best)
    candidates.leaders[team.league_rank] = leader


@pt.func
def seen_slots(size):
    """A power of two that leaves the table of nodes at most half full."""
    return 2 << (64 - pt.clz(size))


@pt.kernel
def tally(team, candidates, beam, duplicates, lanes):
    """Bin the costs and count them. Also empty the table of nodes for the next level."""
    costs, bins, precision = candidates.costs, candidates.bins, candidates.precision
    first, end = chunk(team.league_rank, team.league_size, beam.size[0] * lanes)
    lowest = pt.bitcast(pt.uint32(leader_of(team, candidates.leaders) >> 32), pt.float32)
    nearest, shift = pt.bitcast(pt.float32(_NEAREST), pt.int32), pt.int32(23 - precision) & 31
    dead = pt.int32(OCTAVES << precision)
    counts = team.scratch((OCTAVES << FINEST) + 1, pt.int32)
    for place in team.range(dead + 1):
        counts[place] = 0
    for candidate in team.range(first, end):
        distance = pt.bitcast(costs[candidate] - lowest + _NEAREST, pt.int32) - nearest
        bins[candidate] = min(distance >> shift, dead - 1) if costs[candidate] < math.inf else dead
    for candidate in team.range(first, end):
        pt.atomic_add(counts, bins[candidate], 1)
    for place in team.range(dead):
        if counts[place]:
            pt.atomic_add(candidates.histogram, place, counts[place])
    slots = seen_slots(min(beam.size[0] * lanes, candidates.width))
    for word in team.range(*chunk(team.league_rank, team.league_size, 2 * slots)):
        duplicates.seen[word] = EMPTY


@pt.func
def is_ahead_or_tied(bin_, last):
    """Two counts in one number: the candidates in better bins above, and in the last bin below."""
    return (pt.int64(bin_ < last) << 32) + (bin_ == last)


@pt.kernel
def find_cut(team, candidates, beam, log, level, lanes):
    """The bin that fills the beam, and how many of each team's candidates reach it."""
    count, width, bins = OCTAVES << candidates.precision, candidates.width, candidates.bins
    ahead = team.scratch(OCTAVES << FINEST, pt.int32)[:count]
    for place in team.range(count):
        ahead[place] = candidates.histogram[place]
    alive = team.scan(ahead)
    last = pt.uint16(sum(ahead[place] < width for place in team.range(1, count)))
    elite_bin = sum(ahead[place] <= ELITE for place in team.range(1, count))
    first, end = chunk(team.league_rank, team.league_size, beam.size[0] * lanes)
    share = sum(is_ahead_or_tied(bins[node], last) for node in team.range(first, end))
    for _ in team.range(1):
        candidates.shares[team.league_rank] = share
        if team.league_rank == 0:
            step, room = level[0] % len(log), min(width, alive) - ahead[last]
            candidates.cut[0] = Cut(beam.size[0] * lanes, last, room, elite_bin, step)
            log[step] = alive
            level[0] += 1


@pt.func
def taken(counts, room):
    return (counts >> 32) + min(counts & 0xFFFFFFFF, room)


@pt.kernel
def select(team, trail, candidates, beam, elite, duplicates):
    """List the chosen candidates in order. Of the last bin, the first few are taken."""
    cut, bins, shares = candidates.cut[0], candidates.bins, candidates.shares
    last, room, links = pt.uint16(cut.last_bin), cut.room, trail[cut.step]
    first, end = chunk(team.league_rank, team.league_size, cut.candidates)
    before = sum(shares[part] for part in team.range(team.league_rank))
    marks = team.scratch(team.team_size + 1, pt.int64)
    for member in team.range(team.team_size):
        start, stop = chunk(member, team.team_size, end - first)
        marks[member] = shares[team.league_rank]
        if team.team_size > 1:
            marks[member] = sum(is_ahead_or_tied(bins[first + j], last) for j in range(start, stop))
    marks[team.team_size] = team.scan(marks[: team.team_size])
    for member in team.range(team.team_size):
        candidate = first + chunk(member, team.team_size, end - first)[0]
        place, full = taken(before + marks[member], room), taken(before + marks[member + 1], room)
        spare = room - ((before + marks[member]) & 0xFFFFFFFF)
        for slot in range(place, full):
            duplicates.suspects[slot] = LIVE
        while place < full:  # without a branch, which would be unpredictable
            links[place] = candidate
            bin_ = bins[candidate]
            place += bin_ < last + (spare > 0)
            spare -= bin_ == last
            candidate += 1
    is_last = team.league_rank == team.league_size - 1
    for _ in team.range(is_last):
        beam.size[0], elite.size[0] = taken(before + shares[team.league_rank], room), 0
    for cell in team.range(len(candidates.histogram) if is_last else 0):
        candidates.histogram[cell] = 0


@pt.func
def enter(duplicates, slots, fingerprint, node):
    """Of nodes with one fingerprint, the first stays in the table. The others are suspects.

    A slot is two words, the fingerprint and the node, since not every device has 64-bit atomics.
    """
    seen, suspects = duplicates
    mark, slot = min(fingerprint, EMPTY - 1), fingerprint * slots >> 32
    while True:
        found = pt.atomic_compare_exchange(seen, 2 * slot, EMPTY, mark)
        if found == EMPTY or found == mark:
            later = max(pt.atomic_min(seen, 2 * slot + 1, node), pt.uint32(node))
            if pt.unlikely(later != EMPTY):
                suspects[later] = slot
            return
        slot = (slot + 1) & (slots - 1)


# A link is a candidate that `select` chose: a parent times `lanes`, plus a letter. `slots` is a
# power of two that `seen` has room for, and more than the nodes, so a free one is always found.
# `find_cut` puts no more candidates below `elite_bin` than `elite.nodes` holds.
@pt.kernel(checked=False)
def advance(
    team, children, beam, elite, duplicates, candidates, trail, following, lanes: pt.Const[int]
):
    """Make nodes of the chosen candidates."""
    parents, cut = beam.rows, candidates.cut[0]
    first, end = chunk(team.league_rank, team.league_size, beam.size[0])
    links, slots = trail[cut.step], seen_slots(beam.size[0])
    origins, letters = team.scratch(_TILE, pt.uint32), team.scratch(_TILE, pt.uint32)
    fingerprints = team.scratch(_TILE, pt.uint32)
    for start in range(first, end, _TILE):
        own, count = links[start:], min(_TILE, end - start)
        for j in team.range(count):
            origins[j], letters[j], fingerprints[j] = own[j] // lanes, own[j] % lanes, 0
        for string in range(len(parents)):  # whose part of the table then stays in the cache
            old, new = parents[string], children[string, start:]
            for j in team.range(count, simd=False):
                new[j] = following[old[origins[j]] * lanes + letters[j]]
            for j in team.range(count):
                fingerprints[j] = (fingerprints[j] + new[j]) * 0x9E3779B1
        for j in team.range(count):
            enter(duplicates, slots, fingerprints[j], start + j)
            if pt.unlikely(candidates.bins[own[j]] < cut.elite_bin):
                elite.nodes[pt.atomic_add(elite.size, 0, 1)] = start + j


@pt.kernel
def trace(_, letters, node, trail, lanes):
    """Follow a node back through those levels, and leave its ancestor in its place."""
    for level in range(len(letters) - 1, -1, -1):
        node[0], letters[level] = divmod(pt.int64(trail[level, node[0]]), lanes)
