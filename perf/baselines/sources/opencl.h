// The words in which kernels for both OpenCL and CUDA are written.
#ifdef HAS_ATOMICS64
#pragma OPENCL EXTENSION cl_khr_int64_base_atomics : enable
#endif
#ifdef HAS_FLOAT64
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#endif

typedef uchar u8; typedef ushort u16; typedef uint u32; typedef ulong u64; typedef long i64;
typedef struct __attribute__((packed)) { ulong bits; } unaligned;

#ifdef __AVX512F__
#define WIDE __attribute__((target("tune=x86-64"), min_vector_width(512)))
#else
#define WIDE
#endif
#define KERNEL __kernel WIDE void
#define FUNCTION static inline WIDE __attribute__((always_inline))
#define GLOBAL __global
#define RESTRICT restrict
#define UNROLL _Pragma("unroll")
#define GROUP ((long)get_group_id(0))
#define GROUPS ((long)get_num_groups(0))
#define LOAD_WORD(bytes) (((__global const unaligned*)(bytes))->bits)
#define BITS_OF as_uint
#define SIN sin
#define COS cos

// On AMD's processors PoCL leaves OpenCL's built-ins as calls, so a CPU gets Clang's own.
#if defined(__clang__) && (defined(__x86_64__) || defined(__aarch64__))
#define EXTREMES(T)                                                              \
    FUNCTION __attribute__((overloadable)) T lesser(T a, T b) { return b < a ? b : a; } \
    FUNCTION __attribute__((overloadable)) T greater(T a, T b) { return a < b ? b : a; }
EXTREMES(int) EXTREMES(uint) EXTREMES(long) EXTREMES(ulong)
#undef min
#undef max
#define min lesser
#define max greater
#define CTZ __builtin_ctzl  // no kernel counts the zeros of 0
#define CLZ32 __builtin_clz
#define SQRT __builtin_sqrtf
#define POPCOUNT32 __builtin_popcount
#define ADD32 __sync_fetch_and_add
#define ADD64 __sync_fetch_and_add
#define MAX32(cell, value) __atomic_fetch_max(cell, value, __ATOMIC_SEQ_CST)
#define SWAP64 __sync_val_compare_and_swap
#else
#define CTZ(x) popcount(~(x) & ((x) - 1))
#define CLZ32 clz
#define SQRT sqrt
#define POPCOUNT32 popcount
#define ADD32 atomic_add
#define ADD64 atom_add
#define MAX32 atomic_max
#define SWAP64 atom_cmpxchg
#endif

#ifdef GPU_SHAPED
#define TEAM_RESTRICT  // for what a team writes: `restrict` would let an access cross a barrier
#define ENTER_TEAM
#define SHARED __local
#define LOCAL __local
#define BARRIER barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)
#define MEMBER ((int)get_local_id(0))
#define MEMBERS ((int)get_local_size(0))
#define ADD_SHARED ADD32
#define LOAD32(cell) atomic_or(cell, 0)
#define PREFETCH(cell)
#define SCALAR
#define SCATTERED
#define STREAMING
#define VECTORS UNROLL
#define LANES
#define SUMMING
#else  // a CPU's: a group is one work-item
// Without this test, PoCL 7 adds barriers of its own to loops, and miscompiles the ants' walk.
#define ENTER_TEAM if (get_local_id(0) != 0) return
#define TEAM_RESTRICT restrict
#define SHARED __attribute__((aligned(64)))
#define LOCAL
#define BARRIER
#define MEMBER 0
#define MEMBERS 1
#define ADD_SHARED(cell, value) ((*(cell) += (value)) - (value))
#define LOAD32(cell) (*(volatile __global uint*)(cell))
#define PREFETCH(cell) __builtin_prefetch((const void*)(size_t)(cell))
#define SCALAR _Pragma("clang loop vectorize(disable)")
#define SCATTERED _Pragma("clang loop vectorize(disable) unroll_count(4)")
#define STREAMING _Pragma("clang loop interleave_count(4)")
#define VECTORS _Pragma("clang loop vectorize_width(8) interleave_count(4)")
#define LANES _Pragma("clang loop vectorize(assume_safety)")
#define SUMMING LANES  // forced, it may reorder a sum
#endif
