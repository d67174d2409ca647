#include "search.h"

#ifdef HAS_FLOAT64
// Each comes with one element to a work-item, and with a chunk of them.
#define ARRAYS __global double* restrict out, __global const double* restrict x, \
               __global const double* restrict y, double scalar, long n
#define STREAM(name, value)                                                \
    KERNEL stream_##name(ARRAYS)                                    \
    {                                                                      \
        const size_t i = get_global_id(0);                                 \
        out[i] = value;                                                    \
    }                                                                      \
    KERNEL chunk_##name(ARRAYS)                                   \
    {                                                                      \
        const long length = n / get_global_size(0), first = get_global_id(0) * length; \
        for (long i = first; i < first + length; ++i) out[i] = value;      \
    }
STREAM(copy, x[i])
STREAM(mul, scalar * x[i])
STREAM(add, x[i] + y[i])
STREAM(triad, x[i] + scalar * y[i])

KERNEL stream_dot(__global double* sums, __global const double* x, __global const double* y, long n)
{
    __local double partial[256];
    const size_t own = get_local_id(0);
    double sum = 0;
    for (long i = get_global_id(0); i < n; i += get_global_size(0)) sum += x[i] * y[i];
    partial[own] = sum;
    for (size_t half_size = get_local_size(0) / 2; half_size > 0; half_size /= 2) {
        barrier(CLK_LOCAL_MEM_FENCE);
        if (own < half_size) partial[own] += partial[own + half_size];
    }
    if (own == 0) sums[get_group_id(0)] = partial[0];
}

KERNEL chunk_dot(__global double* sums, __global const double16* x, __global const double16* y, long n)
{
    const long length = n / 16 / get_global_size(0), first = get_global_id(0) * length;
    double16 sum = 0;
    for (long i = first; i < first + length; ++i) sum += x[i] * y[i];
    const double4 quarter = sum.lo.lo + sum.lo.hi + sum.hi.lo + sum.hi.hi;
    sums[get_global_id(0)] = quarter.x + quarter.y + quarter.z + quarter.w;
}
#endif

KERNEL increment(__global long* counter) { counter[get_global_id(0)] += 1; }

#define SEARCH __global long* restrict frequencies, __global const u8* restrict text, long k, \
               long windows, long patterns

KERNEL naive(SEARCH)
{
    const long p = get_global_id(0);
    if (p < patterns) frequencies[p] = count_naive(text, p, k, windows);
}

KERNEL hash_windows(__global u16* restrict hashes, __global const u8* restrict text, long k,
                           long windows, long chunk, long base, long scramble)
{
    const long first = get_global_id(0) * chunk;
    if (first < windows) hash_chunk(hashes, text, first, min(first + chunk, windows), k, base, scramble);
}

KERNEL rabin_karp(SEARCH, __global const u16* restrict hashes, long conclusive)
{
    const long p = get_global_id(0);
    if (p < patterns) frequencies[p] = count_rabin_karp(text, hashes, p, k, windows, conclusive);
}

KERNEL hash_grams(__global u8* restrict grams, __global const u8* restrict text, long k, long length)
{
    const long end = get_global_id(0) + min(k - 1, 2L);
    if (end < length) grams[end] = gram_code(text + end, k);
}

__kernel void hash3(SEARCH, __global const u8* restrict grams)
{
    const long p = get_global_id(0);
    if (p < patterns) frequencies[p] = count_hash3(text, grams, p, k, windows);
}
