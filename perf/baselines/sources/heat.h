// Conjugate gradients on n by n cells inside a border. Each function takes a part of the rows.
#define CONVERGED(square) ((square) < 1e-30)
#define MOST_ITERATIONS 10000
#define FIELD GLOBAL double* TEAM_RESTRICT
#define HEAT FIELD u, FIELD kx, FIELD ky, FIELD p, FIELD r, FIELD w, i64 n
#define FIELDS u, kx, ky, p, r, w, n
#ifdef GPU_SHAPED  // a warp takes up to 256 cells of a row, so that short ones keep a group busy
#define PIECES (((u32)n + 255) / 256)
#define CELLS(loop)                                                                                \
    for (u32 piece = 8 * (int)part + MEMBER / 32; piece < (u32)n * PIECES; piece += 8 * (int)parts) \
        for (int left = piece % PIECES * 256, first = (piece / PIECES + 1) * ((int)n + 2) + 1 + left, \
                 at = first + MEMBER % 32; at < first + min((int)n - left, 256); at += 32)
#else
#define CELLS(loop)                                                        \
    for (i64 row = 1 + n * part / parts; row <= n * (part + 1) / parts; ++row) \
        loop for (i64 at = row * (n + 2) + 1 + MEMBER; at < row * (n + 2) + 1 + n; at += MEMBERS)
#endif

FUNCTION double heat_product(FIELD out, FIELD x, FIELD kx, FIELD ky, i64 n, i64 part, i64 parts)
{
    double sum = 0;
    CELLS(SUMMING) {
        const double west = kx[at], east = kx[at + 1], north = ky[at], south = ky[at + n + 2];
        const double value = (1 + west + east + north + south) * x[at] - west * x[at - 1]
                             - east * x[at + 1] - north * x[at - n - 2] - south * x[at + n + 2];
        out[at] = value;
        sum += value * x[at];
    }
    return sum;
}

FUNCTION double heat_begin(HEAT, i64 part, i64 parts)
{
    double sum = 0;
    heat_product(w, u, kx, ky, n, part, parts);
    CELLS(SUMMING) {
        p[at] = r[at] = u[at] - w[at];
        sum += r[at] * r[at];
    }
    return sum;
}

FUNCTION double heat_descend(HEAT, double alpha, i64 part, i64 parts)
{
    double sum = 0;
    CELLS(SUMMING) {
        r[at] -= alpha * w[at];
        sum += r[at] * r[at];
    }
    return sum;
}

// It moves u too, which spares one pass over p.
FUNCTION void heat_turn(HEAT, double alpha, double beta, i64 part, i64 parts)
{
    CELLS(LANES) {
        u[at] += alpha * p[at];
        p[at] = r[at] + beta * p[at];
    }
}

#ifndef GPU_SHAPED
FUNCTION void heat_step_alone(HEAT)
{
    double square = heat_begin(FIELDS, 0, 1);
    for (int iteration = 0; iteration < MOST_ITERATIONS && !CONVERGED(square); ++iteration) {
        const double alpha = square / heat_product(w, p, kx, ky, n, 0, 1), old = square;
        square = heat_descend(FIELDS, alpha, 0, 1);
        heat_turn(FIELDS, alpha, square / old, 0, 1);
    }
}
#endif

#ifdef KERNEL
// The sums stay on the device, in rows of one for each group: the squares of the residual before
// an even iteration, those before an odd one, and p's product with w. So the host seldom waits.
#define SUMS GLOBAL double* TEAM_RESTRICT sums, i64 odd
#ifdef WARP
#define PUT_SUM(row, value) {                                    \
        const double total = block_sum<double>(value);           \
        if (MEMBER == 0) sums[(row) * GROUPS + GROUP] = total;   \
    }
#define ENTER_SUM
#elif defined(GPU_SHAPED)
#define PUT_SUM(row, value) {                                                \
        partial[MEMBER] = value;                                             \
        for (int pairs = MEMBERS / 2; pairs > 0; pairs /= 2) {               \
            BARRIER;                                                         \
            if (MEMBER < pairs) partial[MEMBER] += partial[MEMBER + pairs];  \
        }                                                                    \
        if (MEMBER == 0) sums[(row) * GROUPS + GROUP] = partial[0];          \
    }
#define ENTER_SUM SHARED double partial[256]
#else
#define PUT_SUM(row, value) sums[(row) * GROUPS + GROUP] = value;
#define ENTER_SUM ENTER_TEAM
#endif

FUNCTION double sum_of(GLOBAL const double* sums, i64 row, i64 groups)
{
    double sum = 0;
#ifdef WARP
    _Pragma("unroll 1") for (int group = LANE; group < groups; group += WARP) sum += sums[row * groups + group];
    return warp_sum(sum);
#else
    for (i64 group = 0; group < groups; ++group) sum += sums[row * groups + group];
    return sum;
#endif
}

KERNEL heat_first(HEAT, SUMS)
{
    ENTER_SUM;
    PUT_SUM(0, heat_begin(FIELDS, GROUP, GROUPS))
}

KERNEL heat_multiply(HEAT, SUMS)
{
    ENTER_SUM;
    const bool is_done = CONVERGED(sum_of(sums, odd, GROUPS));
    PUT_SUM(2, is_done ? 0 : heat_product(w, p, kx, ky, n, GROUP, GROUPS))
}

KERNEL heat_residual(HEAT, SUMS)
{
    ENTER_SUM;
    const double square = sum_of(sums, odd, GROUPS), alpha = square / sum_of(sums, 2, GROUPS);
    PUT_SUM(1 - odd, CONVERGED(square) ? 0 : heat_descend(FIELDS, alpha, GROUP, GROUPS))
}

KERNEL heat_direction(HEAT, SUMS)
{
    ENTER_TEAM;
    const double square = sum_of(sums, odd, GROUPS), alpha = square / sum_of(sums, 2, GROUPS);
    if (!CONVERGED(square)) heat_turn(FIELDS, alpha, sum_of(sums, 1 - odd, GROUPS) / square, GROUP, GROUPS);
}

#ifndef GPU_SHAPED
KERNEL heat_alone(HEAT)
{
    ENTER_TEAM;
    heat_step_alone(FIELDS);
}
#endif
#endif
