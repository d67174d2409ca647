# mypy: allow-untyped-defs, allow-incomplete-defs, no-check-untyped-defs
"""Small kernels, written without a thought for speed. Each needs something of the compiler."""

import math

import portable as pt

WEIGHTS = (1.0, 3.0, 2.0, 7.0, 5.0, 9.0, 4.0, 8.0, 6.0, 2.0, 9.0, 3.0, 7.0, 5.0, 4.0, 6.0)
DOWN, ACROSS = (0, 1, 0, -1, 0, 1, -1, -1, 1), (0, 0, 1, 0, -1, 1, 1, -1, -1)
SHARES = (4 / 9, *[1 / 9] * 4, *[1 / 36] * 4)
BLOCK = 64


@pt.kernel
def cube(i, out, x):
    out[i] = x[i] ** 3


@pt.kernel
def cube_by_hand(i, out, x):
    out[i] = x[i] * x[i] * x[i]


@pt.kernel
def inverse_root(i, out, x):
    out[i] = x[i] ** -1.5


@pt.kernel
def inverse_root_by_hand(i, out, x):
    out[i] = 1 / (x[i] * math.sqrt(x[i]))


@pt.func
def spline(distance):
    if distance < 0.25:
        return 1 - 6 * distance * distance
    if distance < 0.5:
        return 2 * (1 - distance) * (1 - distance)
    return 0.0


@pt.kernel
def density(i, out, x, sources):
    total = pt.float32(0)
    for source in sources:
        total += spline(abs(x[i] - source))
    out[i] = total


@pt.kernel
def density_by_hand(block, out, x, sources):
    own, totals = x[block * BLOCK :], pt.local(BLOCK, pt.float32)
    for source in sources:
        for lane in range(BLOCK):
            totals[lane] += spline(abs(own[lane] - source))
    for lane in range(BLOCK):
        out[block * BLOCK + lane] = totals[lane]


@pt.kernel
def column_sums(j, out, x):
    total = 0.0
    for i in range(len(x)):
        total += x[i, j]
    out[j] = total


@pt.kernel
def tally(i, out, values):
    pt.atomic_add(out, values[i], 1)


@pt.kernel
def clamp(i, out, x, y):
    product = x[i] * y[i]
    if product > 0.5:
        product = 0.5
    if product < -0.25:
        product = -0.25
    if abs(product) < 0.01:
        product = 0.0
    out[i] = product


@pt.kernel
def weighted(i, out, x):
    total = 0.0
    for j in range(16):
        total += WEIGHTS[j] * x[i + j]
    out[i] = total


@pt.kernel
def lattice(i, j, out, f):
    n, arriving, density = f.shape[1], pt.local(9, pt.float64), 0.0
    for d in range(9):
        arriving[d] = f[d, (i - DOWN[d]) % n, (j - ACROSS[d]) % n]
        density += arriving[d]
    for d in range(9):
        out[d, i, j] = 0.5 * (arriving[d] + SHARES[d] * density)


@pt.kernel
def deposit(i, out, cells, x):
    pt.atomic_add(out, cells[i], x[i])


@pt.kernel
def row_sums(team, out, x):
    row = x[team.league_rank]
    out[team.league_rank] = sum(row[j] for j in team.range(len(row)))


@pt.kernel
def bilinear(team, out, a, x, y):
    e, n = team.league_rank, x.shape[1]
    out[e] = sum(y[e, i] * sum(a[e, i, j] * x[e, j] for j in range(n)) for i in team.range(n))


@pt.kernel
def unflatten(i, out, rows, columns, m):
    row, column = i // m, i % m
    out[i] = rows[row] * columns[column]


@pt.kernel
def element(i, x):
    return x[i]


@pt.kernel
def add_transpose(i, j, out, a):
    out[i, j] += a[j, i]


@pt.kernel
def accumulate(i, j, out, a, b):
    for k in range(len(b)):
        out[i, j] += a[i, k] * b[k, j]


@pt.kernel
def square(i, j, x):
    return x[i, j] * x[i, j]


@pt.kernel
def exponential(i, out, x):
    out[i] = pt.exp(x[i])


@pt.kernel
def special(i, out, x):
    out[i] = math.exp(x[i]) + math.log(x[i]) + math.erf(x[i])
