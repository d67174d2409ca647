// A matrix in compressed rows, times a vector.
#define SPARSE GLOBAL double* TEAM_RESTRICT out, GLOBAL const int* RESTRICT starts, \
    GLOBAL const int* RESTRICT columns, GLOBAL const double* RESTRICT values,       \
    GLOBAL const double* RESTRICT x, i64 rows

#ifdef GPU_SHAPED
KERNEL sparse_product(SPARSE)  // eight threads to a row
{
    const i64 row = GROUP * 32 + MEMBER / 8;
    double sum = 0;
    if (row < rows)
        for (int at = starts[row] + MEMBER % 8; at < starts[row + 1]; at += 8) sum += values[at] * x[columns[at]];
#ifdef WARP
    UNROLL for (int half = 4; half > 0; half /= 2) sum += __shfl_xor_sync(ALL_LANES, sum, half);
    if (row < rows && MEMBER % 8 == 0) out[row] = sum;
#else
    SHARED double partial[256];
    partial[MEMBER] = sum;
    BARRIER;
    if (row < rows && MEMBER % 8 == 0) {
        UNROLL for (int lane = 1; lane < 8; ++lane) sum += partial[MEMBER + lane];
        out[row] = sum;
    }
#endif
}
#else
FUNCTION void sparse_rows(i64 first, i64 end, SPARSE)
{
    for (i64 row = first; row < end; ++row) {
        double sum = 0;
        SCALAR for (i64 at = starts[row]; at < starts[row + 1]; ++at) sum += values[at] * x[columns[at]];
        out[row] = sum;
    }
}

#ifdef KERNEL
KERNEL sparse_product(SPARSE, GLOBAL const i64* cuts)  // which give each group as many entries
{
    ENTER_TEAM;
    sparse_rows(cuts[GROUP], cuts[GROUP + 1], out, starts, columns, values, x, rows);
}
#endif
#endif
