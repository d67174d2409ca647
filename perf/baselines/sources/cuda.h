// The words of opencl.h, for CUDA.
typedef unsigned char u8; typedef unsigned short u16; typedef unsigned u32;
typedef unsigned long long u64; typedef long long i64;

#define GPU_SHAPED
#define HAS_ATOMICS64
#define HAS_FLOAT64
#define KERNEL extern "C" __global__ void
#define FUNCTION [[maybe_unused]] static __device__ __forceinline__
#define ENTER_TEAM
#define GLOBAL
#define LOCAL
#define SHARED __shared__
#define RESTRICT __restrict__
#define TEAM_RESTRICT
#define UNROLL _Pragma("unroll")
#define BARRIER __syncthreads()
#define GROUP ((i64)blockIdx.x)
#define GROUPS ((i64)gridDim.x)
#define MEMBER ((int)threadIdx.x)
#define MEMBERS ((int)blockDim.x)
#define CTZ(x) __clzll(__brevll(x))
#define CLZ32 __clz
#define POPCOUNT32 __popc
#define BITS_OF __float_as_uint
#define ADD32 atomicAdd
#define ADD64 atomicAdd
#define ADD_SHARED atomicAdd
#define MAX32 atomicMax
#define SWAP64 atomicCAS
#define LOAD32(cell) (*(volatile u32*)(cell))
#define PREFETCH(cell)
#define SCALAR
#define SCATTERED
#define STREAMING
#define VECTORS UNROLL
#define LANES
#define SUMMING
#define SQRT sqrtf
#define SIN sinf
#define COS cosf

FUNCTION u64 LOAD_WORD(const u8* bytes)
{
    const unsigned skipped = (u64)bytes & 7;
    const u64* words = (const u64*)(bytes - skipped);
    return skipped ? words[0] >> 8 * skipped | words[1] << (64 - 8 * skipped) : words[0];
}

// Only CUDA's kernels use warps.
#define WARP 32
#define LANE (MEMBER % WARP)
#define ALL_LANES 0xFFFFFFFFu

template <class T> FUNCTION T warp_sum(T value)
{
    UNROLL for (int half = WARP / 2; half > 0; half /= 2) value += __shfl_xor_sync(ALL_LANES, value, half);
    return value;
}

// Of 256 threads. Only the first gets it.
template <class T> FUNCTION T block_sum(T value)
{
    SHARED T sums[8];
    value = warp_sum(value);
    if (LANE == 0) sums[MEMBER / WARP] = value;
    BARRIER;
    if (MEMBER == 0)
        UNROLL for (int warp = 1; warp < 8; ++warp) value += sums[warp];
    return value;
}
