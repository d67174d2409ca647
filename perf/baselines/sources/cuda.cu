#include "search.h"

#define THREAD ((int)(blockIdx.x * blockDim.x + threadIdx.x))
// A thread takes two pairs of doubles. Every length is a multiple of a block's 1,024.
#define STREAM(name, VALUE)                                                                       \
    KERNEL stream_##name(double2* RESTRICT out, const double2* RESTRICT x, const double2* RESTRICT y, \
                         double scalar)                                                           \
    {                                                                                             \
        const int first = blockIdx.x * 512 + threadIdx.x;                                         \
        UNROLL for (int part = 0; part < 512; part += 256) {                                      \
            [[maybe_unused]] const double2 a = (x + first)[part], b = (y + first)[part];          \
            (out + first)[part] = {VALUE(a.x, b.x), VALUE(a.y, b.y)};                             \
        }                                                                                         \
    }
#define COPY(a, b) a
#define MUL(a, b) scalar * a
#define ADD(a, b) a + b
#define TRIAD(a, b) a + scalar * b
STREAM(copy, COPY)
STREAM(mul, MUL)
STREAM(add, ADD)
STREAM(triad, TRIAD)

KERNEL stream_dot(double* sums, const double2* RESTRICT x, const double2* RESTRICT y, i64 n)
{
    double sum = 0;
    for (int i = blockIdx.x * 512 + threadIdx.x; i < (int)n / 2; i += gridDim.x * 512)
        UNROLL for (int part = 0; part < 512; part += 256) {
            const double2 a = (x + i)[part], b = (y + i)[part];
            sum += a.x * b.x, sum += a.y * b.y;
        }
    sum = block_sum(sum);
    if (threadIdx.x == 0) sums[blockIdx.x] = sum;
}

KERNEL increment(i64* counter) { counter[THREAD] += 1; }

#define SEARCH i64* __restrict__ frequencies, const u8* __restrict__ text, i64 k, i64 windows, i64 patterns

extern "C" __global__ void naive(SEARCH)
{
    if (THREAD < patterns) frequencies[THREAD] = count_naive(text, THREAD, k, windows);
}

extern "C" __global__ void hash_windows(u16* __restrict__ hashes, const u8* __restrict__ text, i64 k,
                                        i64 windows, i64 chunk, i64 base, i64 scramble)
{
    const i64 first = THREAD * chunk;
    if (first < windows) hash_chunk(hashes, text, first, min(first + chunk, windows), k, base, scramble);
}

extern "C" __global__ void rabin_karp(SEARCH, const u16* __restrict__ hashes, i64 conclusive)
{
    if (THREAD < patterns) frequencies[THREAD] = count_rabin_karp(text, hashes, THREAD, k, windows, conclusive);
}

extern "C" __global__ void hash_grams(u8* __restrict__ grams, const u8* __restrict__ text, i64 k, i64 length)
{
    const i64 end = THREAD + min(k - 1, 2LL);
    if (end < length) grams[end] = gram_code(text + end, k);
}

extern "C" __global__ void hash3(SEARCH, const u8* __restrict__ grams)
{
    if (THREAD < patterns) frequencies[THREAD] = count_hash3(text, grams, THREAD, k, windows);
}

#include "cuda_blocks.cu"
