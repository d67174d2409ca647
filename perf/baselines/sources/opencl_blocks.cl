#ifdef GPU_SHAPED
#include "blocks.h"
#else  // a CPU's: each work-item is a group, and takes a long chunk

#define EACH(i, count) _Pragma("unroll") for (int i = 0; i < count; ++i)

#if VECTOR_BITS == 512
#define HELD 4  // vectors of 16 in each of four rows: as many as the registers hold
#else
#define HELD 1
#endif

KERNEL matrix_product(__global float16* restrict c, __global const float16* restrict a,
                      __global const float16* restrict b, long n)
{
    ENTER_TEAM;
    const long top = get_global_id(0) / (n / 128) * 128, left = get_global_id(0) % (n / 128) * 8;
    const long across = n / 16;
    float16 a_vectors[128][8], b_slice[128][8], sums[128][8];
    for (int i = 0; i < 128; ++i) EACH(j, 8) sums[i][j] = 0;
    for (long start = 0; start < n; start += 128) {
        for (int i = 0; i < 128; ++i) EACH(j, 8) {
            a_vectors[i][j] = a[(top + i) * across + start / 16 + j];
            b_slice[i][j] = b[(start + i) * across + left + j];
        }
        for (int column = 0; column < 8; column += HELD)
            for (int row = 0; row < 128; row += 4) {
                const float* a_slice = (const float*)a_vectors[row];
                float16 held[4][HELD];
                EACH(i, 4) EACH(j, HELD) held[i][j] = sums[row + i][column + j];
                for (int k = 0; k < 128; ++k)
                    EACH(i, 4) EACH(j, HELD) held[i][j] += a_slice[i * 128 + k] * b_slice[k][column + j];
                EACH(i, 4) EACH(j, HELD) sums[row + i][column + j] = held[i][j];
            }
    }
    for (int i = 0; i < 128; ++i) EACH(j, 8) c[(top + i) * across + left + j] = sums[i][j];
}

KERNEL stencil(__global float* restrict out, __global const float* restrict x, long n)
{
    ENTER_TEAM;
    const long first = (get_global_id(0) + 1) * n + 1;
    for (long at = first; at < first + n - 2; ++at)
        out[at] = 0.25f * (x[at - n] + x[at + n] + x[at - 1] + x[at + 1]);
}

#ifdef HAS_ATOMICS64
KERNEL histogram(__global ulong* counts, __global const uint* restrict values, long n)
{
    ENTER_TEAM;
    const long first = n * get_global_id(0) / get_global_size(0);
    const long last = n * (get_global_id(0) + 1) / get_global_size(0);
    uint tally[1024] = {0};
#pragma unroll 4
    for (long i = first; i < last; ++i)
        if (values[i] < 1024) ++tally[values[i]];
    for (int place = 0; place < 1024; ++place) ADD64(&counts[place], (ulong)tally[place]);
}
#endif

KERNEL scan_sums(__global long* restrict sums, __global const long* restrict x, long length)
{
    ENTER_TEAM;
    long total = 0;
    for (long j = 0; j < length; ++j) total += x[get_global_id(0) * length + j];
    sums[get_global_id(0)] = total;
}

KERNEL scan_rest(__global long* restrict out, __global const long* restrict x,
                 __global const long* restrict sums, long length)
{
    ENTER_TEAM;
    const long first = get_global_id(0) * length;
    long running = 0;
    for (long earlier = 0; earlier < get_global_id(0); ++earlier) running += sums[earlier];
#pragma unroll 4
    for (long at = first; at < first + length; ++at) {
        out[at] = running;
        running += x[at];
    }
}
#endif
