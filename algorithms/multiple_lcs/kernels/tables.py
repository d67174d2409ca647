# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""The tables of next and previous occurrences, and how work is shared out."""

import portable as pt

UNREACHABLE = 0  # what `preceding` holds in place of the dead row


@pt.func
def dead_row(following):
    return pt.uint32(len(following) - 1)


@pt.func
def chunk(part, parts, count):
    """The items, of `count`, that fall to one of `parts`."""
    share = (count + parts - 1) // parts
    return min(part * share, count), min(part * share + share, count)


@pt.kernel
def link_forward(team, following, text, starts, done, until):
    """Link the rows from `done` to `until` letters before each string's end."""
    first, end = starts[team.league_rank], starts[team.league_rank + 1] - 1
    dead, lanes = dead_row(following), following.shape[1]
    for member in team.range(team.team_size):
        for letter in range(member, lanes, team.team_size):
            following[end, letter] = dead
            if team.league_rank == 0:
                following[UNREACHABLE, letter] = following[dead, letter] = dead
        for row in range(end - done - 1, max(end - until, first) - 1, -1):
            after, here = pt.uint32(row + 1), text[row]
            for letter in range(member, lanes, team.team_size):
                following[row, letter] = after if letter == here else following[row + 1, letter]


@pt.kernel
def link_backward(team, preceding, text, starts, done, until):
    """`preceding[row, letter]` is the row just before that letter's last occurrence so far."""
    first, end = starts[team.league_rank], starts[team.league_rank + 1] - 1
    lanes = preceding.shape[1]
    for member in team.range(team.team_size):
        for letter in range(member, lanes, team.team_size):
            preceding[first, letter] = UNREACHABLE
            if team.league_rank == 0:
                preceding[UNREACHABLE, letter] = UNREACHABLE
        for row in range(first + done, min(first + until, end)):
            before, here = pt.uint32(row), text[row]
            for letter in range(member, lanes, team.team_size):
                preceding[row + 1, letter] = before if letter == here else preceding[row, letter]
