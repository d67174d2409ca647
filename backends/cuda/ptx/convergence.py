"""The order in which a warp takes its threads' basic blocks, so that parted threads join again.

A GPU joins them where the paths from a branch meet, wherever the compiler has put the code. Running
the earliest block does the same, if every block is ranked after those that lead to it, and a loop's
exits after all of its body.
"""

from __future__ import annotations

from collections.abc import Sequence


def _in_reverse_postorder(successors: Sequence[Sequence[int]]) -> list[int]:
    done, seen, path = [], {0}, [(0, iter(successors[0]))]
    while path:
        block, rest = path[-1]
        following = next((successor for successor in rest if successor not in seen), None)
        if following is None:
            done.append(block)
            path.pop()
        else:
            seen.add(following)
            path.append((following, iter(successors[following])))
    return done[::-1]


def _loops(successors: Sequence[Sequence[int]], places: dict[int, int]) -> dict[int, set[int]]:
    """The blocks of each, by its head."""
    predecessors: dict[int, list[int]] = {block: [] for block in places}
    for block in places:
        for following in successors[block]:
            predecessors[following].append(block)
    loops: dict[int, set[int]] = {}
    for head, place in places.items():
        is_loop = any(places[earlier] >= place for earlier in predecessors[head])
        pending = [head] if is_loop else []
        while pending:
            body = loops.setdefault(head, {head})
            found = {
                earlier for earlier in predecessors[pending.pop()] if places[earlier] > place
            } - body
            body |= found
            pending += found
    return loops


def ranks(successors: Sequence[Sequence[int]]) -> list[tuple[int, int]]:
    """Each block's rank, and that of a thread which comes back to it, and so waits for its loop."""
    places = {block: place for place, block in enumerate(_in_reverse_postorder(successors))}
    loops = _loops(successors, places)
    keys: dict[int, list[int]] = {block: [] for block in places}
    for head, body in loops.items():  # the outer ones come first
        for block in body:
            keys[block].append(places[head])
    order = sorted(places, key=lambda block: (*keys[block], places[block]))
    own = {block: 2 * place for place, block in enumerate(order)}
    return [
        (own.get(block, 0), max(own.get(member, 0) for member in loops.get(block, [block])) + 1)
        for block in range(len(successors))
    ]
