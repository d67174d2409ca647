// A square matrix of floats, whose side is a multiple of 64.
#ifdef GPU_SHAPED
KERNEL transpose(GLOBAL float* TEAM_RESTRICT out, GLOBAL const float* RESTRICT x, i64 n, i64 side)
{
    SHARED float tile[32][33];  // the spare column spreads a column over the banks
    const u32 tiles = (u32)n / 32, group = GROUP;
    const int top = group / tiles * 32, left = group % tiles * 32, row = MEMBER / 32, column = MEMBER % 32;
    UNROLL for (int r = 0; r < 32; r += 8) tile[row + r][column] = x[(top + row + r) * (int)n + left + column];
    BARRIER;
    UNROLL for (int r = 0; r < 32; r += 8) out[(left + row + r) * (int)n + top + column] = tile[column][row + r];
}
#else
typedef float eight __attribute__((vector_size(32), aligned(4)));

// Three perfect shuffles turn eight vectors into their transpose.
FUNCTION void transpose_eight(float* out, int out_step, GLOBAL const float* x, i64 step)
{
    eight rows[8], next[8];
    UNROLL for (int r = 0; r < 8; ++r) rows[r] = *(GLOBAL const eight*)(x + r * step);
    UNROLL for (int round = 0; round < 3; ++round) {
        UNROLL for (int r = 0; r < 4; ++r) {
            next[2 * r] = __builtin_shufflevector(rows[r], rows[r + 4], 0, 8, 1, 9, 2, 10, 3, 11);
            next[2 * r + 1] = __builtin_shufflevector(rows[r], rows[r + 4], 4, 12, 5, 13, 6, 14, 7, 15);
        }
        UNROLL for (int r = 0; r < 8; ++r) rows[r] = next[r];
    }
    UNROLL for (int r = 0; r < 8; ++r) *(eight*)(out + r * out_step) = rows[r];
}

// `side` rows of the result. They pass through a buffer, since rows a power of two apart share a
// set of the cache, and so each line must be used up at once.
FUNCTION void transpose_band(i64 left, GLOBAL float* RESTRICT out, GLOBAL const float* RESTRICT x, i64 n, i64 side)
{
    float tile[64][64 + 8];
    for (i64 top = 0; top < n; top += 64) {
        for (int r = 0; r < 64; r += 8)
            for (int c = 0; c < side; c += 8) transpose_eight(&tile[c][r], 72, x + (top + r) * n + left + c, n);
        for (int c = 0; c < side; ++c)
            UNROLL for (int r = 0; r < 64; r += 8)
                *(GLOBAL eight*)(out + (left + c) * n + top + r) = *(eight*)&tile[c][r];
    }
}

#ifdef KERNEL
KERNEL transpose(GLOBAL float* RESTRICT out, GLOBAL const float* RESTRICT x, i64 n, i64 side)
{
    ENTER_TEAM;
    transpose_band(GROUP * side, out, x, n, side);
}

// Eight rows at a time, which is as many as a set of the cache holds.
KERNEL transpose_strips(GLOBAL float* RESTRICT out, GLOBAL const float* RESTRICT x, i64 n, i64 length)
{
    ENTER_TEAM;
    for (i64 top = 0; top < n; top += 8)
        SCALAR for (i64 c = GROUP * length; c < (GROUP + 1) * length; ++c)
            UNROLL for (int r = 0; r < 8; ++r) out[c * n + top + r] = x[(top + r) * n + c];
}
#endif
#endif
