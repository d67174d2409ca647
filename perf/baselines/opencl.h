// The words in which kernels for both OpenCL and CUDA are written.
#pragma OPENCL EXTENSION cl_khr_int64_base_atomics : enable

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
#define CTZ(x) popcount(~(x) & ((x) - 1))
#define CLZ32 clz
#define POPCOUNT32 popcount
#define BITS_OF as_uint
#define ADD32 atomic_add
#define ADD64 atom_add
#define MAX32 atomic_max
#define SWAP64 atom_cmpxchg

#ifdef GPU_SHAPED
#define SHARED __local
#define LOCAL __local
#define BARRIER barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)
#define MEMBER ((int)get_local_id(0))
#define MEMBERS ((int)get_local_size(0))
#define ADD_SHARED atomic_add
#define LOAD32(cell) atomic_or(cell, 0)
#define PREFETCH(cell)
#define SCALAR
#define VECTORS UNROLL
#else  // a CPU's: a group is one work-item
#define SHARED __attribute__((aligned(64)))
#define LOCAL
#define BARRIER
#define MEMBER 0
#define MEMBERS 1
#define ADD_SHARED(cell, value) ((*(cell) += (value)) - (value))
#define LOAD32(cell) (*(volatile __global uint*)(cell))
#define PREFETCH(cell) __builtin_prefetch((const void*)(size_t)(cell))
#define SCALAR _Pragma("clang loop vectorize(disable)")
#define VECTORS _Pragma("clang loop vectorize_width(8) interleave_count(4)")
#endif
