// Each energy's place in a sorted grid, and the sum of five cross sections interpolated there.
#define LOOKUP GLOBAL double* RESTRICT out, GLOBAL const double* RESTRICT energies, i64 count, \
    GLOBAL const double* RESTRICT grid, i64 points, GLOBAL const double* RESTRICT table
#ifdef GPU_SHAPED
#define SEARCHES 1
#else
#define SEARCHES 32  // go in step, so that their cache misses overlap. It divides every count.
#endif

// By a shift, since a compiler makes a branch of any comparison, and that would be mispredicted.
FUNCTION i64 step_unless_negative(i64 step, double difference)
{
    union { double number; u64 bits; } both = {difference};
    return step >> (both.bits >> 58 & 32);
}

FUNCTION void look_up_block(i64 first, LOOKUP)
{
#ifdef GPU_SHAPED
    int low[1] = {0};
    for (int length = points - 1; length > 1; length -= length >> 1)
        if (grid[low[0] + (length >> 1)] <= energies[first]) low[0] += length >> 1;
#else
    i64 low[SEARCHES];
    SCALAR for (int lane = 0; lane < SEARCHES; ++lane) low[lane] = 0;
    for (i64 length = points - 1; length > 1; length -= length / 2) {
        const i64 step = length / 2;
        SCALAR for (int lane = 0; lane < SEARCHES; ++lane)
            low[lane] += step_unless_negative(step, energies[first + lane] - grid[low[lane] + step]);
    }
    SCALAR for (int lane = 0; lane < SEARCHES; ++lane) {
        PREFETCH(table + 5 * low[lane]);
        PREFETCH(table + 5 * low[lane] + 9);
    }
#endif
    SCALAR for (int lane = 0; lane < SEARCHES; ++lane) {
        const i64 at = low[lane];
        const double share = (energies[first + lane] - grid[at]) / (grid[at + 1] - grid[at]);
        double sum = 0;
        UNROLL for (int c = 0; c < 5; ++c) sum += table[5 * at + c] + share * (table[5 * at + 5 + c] - table[5 * at + c]);
        out[first + lane] = sum;
    }
}

#ifdef KERNEL
KERNEL look_up(LOOKUP)
{
    ENTER_TEAM;
    for (i64 first = (GROUP * MEMBERS + MEMBER) * SEARCHES; first < count; first += GROUPS * MEMBERS * SEARCHES)
        look_up_block(first, out, energies, count, grid, points, table);
}
#endif
