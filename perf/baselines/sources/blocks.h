// The matrix product, stencil, histogram and scan as a GPU wants them, with no sub-groups.

KERNEL matrix_product(GLOBAL float* TEAM_RESTRICT c, GLOBAL const float* RESTRICT a,
                      GLOBAL const float* RESTRICT b, i64 n)
{
    SHARED float a_slice[16][65], b_slice[16][64];
    const int top = GROUP / (n / 64) * 64, left = GROUP % (n / 64) * 64;
    const int row = MEMBER / 16 * 4, column = MEMBER % 16 * 4;
    float held[4][4] = {{0}};
    for (int start = 0; start < n; start += 16) {
        BARRIER;
        for (int at = MEMBER; at < 1024; at += 256) {
            a_slice[at % 16][at / 16] = a[(top + at / 16) * n + start + at % 16];
            b_slice[at / 64][at % 64] = b[(start + at / 64) * n + left + at % 64];
        }
        BARRIER;
        for (int k = 0; k < 16; ++k)
            UNROLL for (int i = 0; i < 4; ++i)
                UNROLL for (int j = 0; j < 4; ++j) held[i][j] += a_slice[k][row + i] * b_slice[k][column + j];
    }
    UNROLL for (int i = 0; i < 4; ++i)
        UNROLL for (int j = 0; j < 4; ++j) c[(top + row + i) * n + left + column + j] = held[i][j];
}

KERNEL stencil(GLOBAL float* RESTRICT out, GLOBAL const float* RESTRICT x, i64 n)
{
    const u32 inner = n - 2, item = GROUP * 256 + MEMBER;
    const i64 at = (item / inner + 1) * n + item % inner + 1;
    if (item / inner < inner) out[at] = 0.25f * (x[at - n] + x[at + n] + x[at - 1] + x[at + 1]);
}

#ifdef HAS_ATOMICS64
KERNEL histogram(GLOBAL u64* counts, GLOBAL const u32* RESTRICT values, i64 n)
{
    SHARED u32 tally[1024];
    for (int place = MEMBER; place < 1024; place += 256) tally[place] = 0;
    BARRIER;
    for (i64 i = GROUP * 256 + MEMBER; i < n; i += GROUPS * 256)
        if (values[i] < 1024) ADD32(&tally[values[i]], 1u);
    BARRIER;
    for (int place = MEMBER; place < 1024; place += 256) ADD64(&counts[place], (u64)tally[place]);
}

KERNEL scan_sums(GLOBAL u64* sums, GLOBAL const i64* RESTRICT x, i64 length)
{
    SHARED u64 total;
    if (MEMBER == 0) total = 0;
    BARRIER;
    i64 own = 0;
    for (i64 j = MEMBER; j < length; j += 256) own += x[GROUP * length + j];
    ADD64(&total, (u64)own);
    BARRIER;
    if (MEMBER == 0) sums[GROUP] = total;
}

KERNEL scan_rest(GLOBAL i64* TEAM_RESTRICT out, GLOBAL const i64* RESTRICT x, GLOBAL const i64* sums, i64 length)
{
    SHARED i64 partial[256];
    i64 carry = 0;
    for (i64 earlier = 0; earlier < GROUP; ++earlier) carry += sums[earlier];
    for (i64 first = 0; first < length; first += 256) {
        const i64 at = GROUP * length + first + MEMBER, own = first + MEMBER < length ? x[at] : 0;
        i64 total = own;
        for (int reach = 1; reach <= 256; reach *= 2) {
            BARRIER;
            partial[MEMBER] = total;
            BARRIER;
            if (MEMBER >= reach) total += partial[MEMBER - reach];
        }
        if (first + MEMBER < length) out[at] = carry + total - own;
        carry += partial[255];
    }
}
#endif
