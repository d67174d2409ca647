# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""A piece of plain cells, with one store for each, where the systolic array has three.

The front holds the latest cell of each diagonal, numbered from the top right corner. A cell takes
the place of its diagonal neighbour, and its other two lie on the diagonals beside it. A step
changes only the even diagonals or only the odd ones, so each kind lies together.
"""

import portable as pt

_LANES = 16  # cells in a cache line


@pt.func
def half_length(team, method):
    """On a CPU it ends half way into a page, or loads would wait for stores to the other half."""
    needed = (method.height + method.breadth) // 2 + 1
    return needed if team.team_size > 1 or needed < 1024 else (needed + 511) // 1024 * 1024 + 512


@pt.func
def slot_of(diagonal, half):
    return (diagonal & 1) * half + (diagonal >> 1)


@pt.func
def advance(at, front, letters, places, method, data):
    (own, beside, row, column), (xs, ys) = places, letters
    diagonal = pt.gather(front, own + at)
    up, left = pt.gather(front, beside + at), pt.gather(front, beside + at + 1)
    states = method.step((left, diagonal), up, xs[row + at], ys[column + at], 0, 0, data)
    pt.scatter(front, own + at, states[1])


@pt.func
def sweep_step(team, begin, end, front, letters, places, method, data):
    """On a CPU, the first and the last vector are masked, and all of them are aligned."""
    arguments = front, letters, places, method, data
    if team.team_size > 1:
        for at in team.range(begin, end):
            advance(at, *arguments)
        return
    first = begin & -_LANES
    last = max(end & -_LANES, first + _LANES)
    for lane in team.range(_LANES, simd=True):
        if pt.uint32(first + lane - begin) < pt.uint32(end - begin):
            advance(first + lane, *arguments)
    for at in team.range(first + _LANES, last, simd=True):
        advance(at, *arguments)
    for lane in team.range(_LANES, simd=True):
        if pt.int32(lane) < pt.int32(end - last):
            advance(last + lane, *arguments)


@pt.func
def sweep_diagonals(team, problem, top, bottom, left, right, method, data):
    height, breadth, half = bottom - top, right - left, half_length(team, method)
    (_, corner), x = method.load_row(problem, top, data)
    front = team.scratch_like(corner, 2 * half)
    xs = team.scratch_like(x, method.height)
    ys = team.scratch_like(method.load_column(problem, left, data)[1], method.breadth)
    pt.scatter(front, slot_of(breadth, half), corner)
    for row in team.range(height):
        state, xs[row] = method.load_row(problem, top + row, data)
        pt.scatter(front, slot_of(breadth + 1 + row, half), state[0])
    for place in team.range(breadth):
        above, ys[place] = method.load_column(problem, right - 1 - place, data)
        pt.scatter(front, slot_of(place, half), above)

    for step in range(height + breadth - 1):
        odd, shift = breadth - step & 1, breadth - step >> 1
        begin, end = max(step + 1 - breadth, 0) + shift, min(step + 1, height) + shift
        places = odd * half, (1 - odd) * half + odd - 1, -shift, breadth - 1 - step - shift
        sweep_step(team, begin, end, front, (xs, ys), places, method, data)

    for row in team.range(height):
        state = pt.gather(front, slot_of(row + 1, half)), pt.gather(front, slot_of(row, half))
        method.save_row(problem, top + row, state, data)
    for place in team.range(breadth):
        below = pt.gather(front, slot_of(height + place, half))
        method.save_column(problem, right - 1 - place, below, data)
