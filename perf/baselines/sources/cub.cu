// A reduction, a scan, a histogram and a radix sort, built from CUB's primitives for one block.
// A block takes whole tiles from its `share` of the items, and then what is left of them.
#include <cub/block/block_histogram.cuh>
#include <cub/block/block_load.cuh>
#include <cub/block/block_radix_rank.cuh>
#include <cub/block/block_reduce.cuh>
#include <cub/block/block_scan.cuh>
#include <cub/block/block_store.cuh>

typedef long long i64; typedef unsigned long long u64; typedef unsigned u32;
constexpr int THREADS = 256, ITEMS = 8, TILE = THREADS * ITEMS;
#define KERNEL extern "C" __global__ void __launch_bounds__(THREADS)
#define FOR_ITEMS _Pragma("unroll") for (int item = 0; item < ITEMS; ++item)

// Calls `take(first, valid)`, with `valid` a constant for the whole tiles.
template <class Take> __device__ __forceinline__ void for_tiles(int count, int share, Take take)
{
    int first = blockIdx.x * share;
    const int end = min(first + share, count);
    for (; first + TILE <= end; first += TILE) take(first, cuda::std::integral_constant<int, TILE>());
    if (first < end) take(first, end - first);
}

template <class T, class Valid> __device__ __forceinline__ void load_striped(const T* from, T (&to)[ITEMS], Valid valid, T otherwise)
{
    if (valid == TILE) cub::LoadDirectStriped<THREADS>(threadIdx.x, from, to);
    else cub::LoadDirectStriped<THREADS>(threadIdx.x, from, to, valid, otherwise);
}

template <class T> __device__ __forceinline__ void put_sum(T* sums, T own)
{
    __shared__ typename cub::BlockReduce<T, THREADS>::TempStorage storage;
    own = cub::BlockReduce<T, THREADS>(storage).Sum(own);
    if (threadIdx.x == 0) sums[blockIdx.x] = own;
}

template <class T> __device__ __forceinline__ void sum_shares(T* sums, const T* x, int count, int share)
{
    T own = 0, items[ITEMS];
    for_tiles(count, share, [&](int first, auto valid) {
        load_striped(x + first, items, valid, T(0));
        FOR_ITEMS own += items[item];
    });
    put_sum(sums, own);
}

KERNEL dot(double* sums, const double* __restrict__ x, const double* __restrict__ y, i64 count, i64 share)
{
    double own = 0, xs[ITEMS], ys[ITEMS];
    for_tiles(count, share, [&](int first, auto valid) {
        load_striped(x + first, xs, valid, 0.0);
        load_striped(y + first, ys, valid, 0.0);
        FOR_ITEMS own += xs[item] * ys[item];
    });
    put_sum(sums, own);
}

KERNEL sum_doubles(double* sums, const double* __restrict__ x, i64 count, i64 share) { sum_shares(sums, x, count, share); }
KERNEL sum_integers(i64* sums, const i64* __restrict__ x, i64 count, i64 share) { sum_shares(sums, x, count, share); }

// Each share starts from its element of `before`, unless it is the first.
template <class T> __device__ __forceinline__ void scan_shares(T* out, const T* x, const T* before, int count, int share)
{
    using Load = cub::BlockLoad<T, THREADS, ITEMS, cub::BLOCK_LOAD_WARP_TRANSPOSE>;
    using Scan = cub::BlockScan<T, THREADS, cub::BLOCK_SCAN_WARP_SCANS>;
    using Store = cub::BlockStore<T, THREADS, ITEMS, cub::BLOCK_STORE_WARP_TRANSPOSE>;
    __shared__ union { typename Load::TempStorage load; typename Store::TempStorage store; } moving;
    __shared__ typename Scan::TempStorage scanning;
    T carry = blockIdx.x ? before[blockIdx.x] : 0, items[ITEMS], total;
    for_tiles(count, share, [&](int first, auto valid) {
        if (valid == TILE) Load(moving.load).Load(x + first, items);
        else Load(moving.load).Load(x + first, items, valid, T(0));
        Scan(scanning).ExclusiveScan(items, items, carry, cuda::std::plus<T>(), total);
        carry += total;
        if (valid == TILE) Store(moving.store).Store(out + first, items);
        else Store(moving.store).Store(out + first, items, valid);
        __syncthreads();
    });
}

KERNEL scan_integers(i64* out, const i64* x, const i64* before, i64 count, i64 share) { scan_shares(out, x, before, count, share); }
KERNEL scan_counts(u32* counts, i64 count) { scan_shares<u32>(counts, counts, nullptr, count, count); }

// Gives the block's counts of `bin_of(value)`, which is below BINS or else BINS.
template <int BINS, class T, class Binner> __device__ __forceinline__ const u32* tally(const T* x, int count, int share, Binner bin_of)
{
    using Histogram = cub::BlockHistogram<u32, THREADS, ITEMS, BINS + 1, cub::BLOCK_HISTO_ATOMIC>;
    __shared__ typename Histogram::TempStorage storage;
    __shared__ u32 counts[BINS + 1];
    Histogram(storage).InitHistogram(counts);
    __syncthreads();
    for_tiles(count, share, [&](int first, auto valid) {
        T items[ITEMS];
        u32 bins[ITEMS];
        load_striped(x + first, items, valid, T(0));
        FOR_ITEMS bins[item] = valid == TILE || item * THREADS + threadIdx.x < valid ? bin_of(items[item]) : BINS;
        Histogram(storage).Composite(bins, counts);
    });
    __syncthreads();
    return counts;
}

KERNEL histogram(u64* counts, const u32* __restrict__ values, i64 count, i64 share)
{
    const u32* own = tally<1024>(values, count, share, [](u32 value) { return min(value, 1024u); });
    for (int part = 0; part < 4; ++part) atomicAdd(&counts[part * THREADS + threadIdx.x], (u64)own[part * THREADS + threadIdx.x]);
}

struct Byte {
    int shift;
    __device__ u32 Digit(u64 key) const { return key >> shift & 255; }
};

KERNEL count_digits(u32* counts, const u64* __restrict__ keys, i64 count, i64 share, i64 shift)
{
    const u32* own = tally<256>(keys, count, share, [=](u64 key) { return Byte{(int)shift}.Digit(key); });
    counts[threadIdx.x * gridDim.x + blockIdx.x] = own[threadIdx.x];
}

KERNEL scatter(u64* __restrict__ out, const u64* __restrict__ keys, const u32* __restrict__ starts, i64 count, i64 share, i64 shift)
{
    using Rank = cub::BlockRadixRankMatch<THREADS, 8, false>;
    __shared__ typename Rank::TempStorage ranking;
    __shared__ u64 staged[TILE];
    __shared__ int firsts[THREADS + 1], moves[THREADS];
    const Byte byte{(int)shift};
    int start = starts[threadIdx.x * gridDim.x + blockIdx.x];
    if (threadIdx.x == 0) firsts[THREADS] = TILE;
    for_tiles(count, share, [&](int first, auto valid) {
        u64 own[ITEMS];
        int ranks[ITEMS], before[1];
        if (valid == TILE) cub::LoadDirectWarpStriped(threadIdx.x, keys + first, own);
        else cub::LoadDirectWarpStriped(threadIdx.x, keys + first, own, valid, ~0ULL);
        Rank(ranking).RankKeys(own, ranks, byte, before);
        firsts[threadIdx.x] = before[0], moves[threadIdx.x] = start - before[0];
        FOR_ITEMS staged[ranks[item]] = own[item];
        __syncthreads();
        start += firsts[threadIdx.x + 1] - before[0];
        FOR_ITEMS {
            const int place = item * THREADS + threadIdx.x;
            if (valid == TILE || place < valid) out[moves[byte.Digit(staged[place])] + place] = staged[place];
        }
    });
}
