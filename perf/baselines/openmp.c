#include <omp.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

typedef uint8_t u8; typedef uint16_t u16; typedef uint32_t u32; typedef uint64_t u64;
typedef int64_t i64;

static inline u64 load_word(const u8* bytes)
{
    u64 word;
    memcpy(&word, bytes, 8);
    return word;
}

#define GLOBAL
#define FUNCTION static inline
#define UNROLL
#define LOAD_WORD load_word
#define CTZ __builtin_ctzll
#include "search.h"

void use_threads(i64 threads) { omp_set_num_threads(threads); }

#define STREAM(name, value)                                                                     \
    void stream_##name(double* restrict out, const double* restrict x, const double* restrict y, \
                       double scalar, i64 n)                                                    \
    {                                                                                           \
        _Pragma("omp parallel for simd") for (i64 i = 0; i < n; ++i) out[i] = value;            \
    }
STREAM(copy, x[i])
STREAM(mul, scalar * x[i])
STREAM(add, x[i] + y[i])
STREAM(triad, x[i] + scalar * y[i])

double stream_dot(const double* x, const double* y, i64 n)
{
    double sum = 0;
#pragma omp parallel for simd reduction(+ : sum) simdlen(16)
    for (i64 i = 0; i < n; ++i) sum += x[i] * y[i];
    return sum;
}

void naive(i64* frequencies, const u8* text, i64 k, i64 windows, i64 patterns)
{
#pragma omp parallel for schedule(dynamic, 16)
    for (i64 p = 0; p < patterns; ++p) frequencies[p] = count_naive(text, p, k, windows);
}

void rabin_karp(i64* frequencies, const u8* text, i64 k, i64 windows, i64 patterns, u16* hashes,
                i64 chunk, i64 base, i64 scramble, i64 conclusive)
{
#pragma omp parallel for
    for (i64 at = 0; at < windows; at += chunk)
        hash_chunk(hashes, text, at, at + chunk < windows ? at + chunk : windows, k, base, scramble);
#pragma omp parallel for schedule(dynamic, 16)
    for (i64 p = 0; p < patterns; ++p)
        frequencies[p] = count_rabin_karp(text, hashes, p, k, windows, conclusive);
}

void hash3(i64* frequencies, const u8* text, i64 k, i64 windows, i64 patterns, u8* restrict grams)
{
#pragma omp parallel for simd
    for (i64 end = k > 2 ? 2 : k - 1; end < windows + k - 1; ++end) grams[end] = gram_code(text + end, k);
#pragma omp parallel for schedule(dynamic, 16)
    for (i64 p = 0; p < patterns; ++p) frequencies[p] = count_hash3(text, grams, p, k, windows);
}
