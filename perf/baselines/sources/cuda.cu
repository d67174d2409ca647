#include "search.h"

#define THREAD ((i64)blockIdx.x * blockDim.x + threadIdx.x)
#define ARRAYS double* __restrict__ out, const double* __restrict__ x, \
               const double* __restrict__ y, double scalar, i64 n

extern "C" __global__ void stream_copy(ARRAYS) { if (THREAD < n) out[THREAD] = x[THREAD]; }
extern "C" __global__ void stream_mul(ARRAYS) { if (THREAD < n) out[THREAD] = scalar * x[THREAD]; }
extern "C" __global__ void stream_add(ARRAYS) { if (THREAD < n) out[THREAD] = x[THREAD] + y[THREAD]; }
extern "C" __global__ void stream_triad(ARRAYS)
{
    if (THREAD < n) out[THREAD] = x[THREAD] + scalar * y[THREAD];
}

extern "C" __global__ void stream_dot(double* sums, const double* __restrict__ x,
                                      const double* __restrict__ y, i64 n)
{
    __shared__ double partial[256];
    double sum = 0;
    for (i64 i = THREAD; i < n; i += (i64)gridDim.x * blockDim.x) sum += x[i] * y[i];
    partial[threadIdx.x] = sum;
    for (unsigned half = blockDim.x / 2; half > 0; half /= 2) {
        __syncthreads();
        if (threadIdx.x < half) partial[threadIdx.x] += partial[threadIdx.x + half];
    }
    if (threadIdx.x == 0) sums[blockIdx.x] = partial[0];
}

extern "C" __global__ void increment(i64* counter) { counter[THREAD] += 1; }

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

#include "blocks.h"
