// The words of opencl.h, for C and C++ on the host.
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#ifdef _OPENMP
#include <omp.h>
#endif

typedef uint8_t u8; typedef uint16_t u16; typedef uint32_t u32; typedef uint64_t u64;
typedef int64_t i64;

static inline u64 load_word(const u8* bytes)
{
    u64 word;
    memcpy(&word, bytes, 8);
    return word;
}

#define HAS_FLOAT64
#define GLOBAL
#define RESTRICT __restrict__
#define TEAM_RESTRICT __restrict__
#define FUNCTION static inline
#define MEMBER 0
#define MEMBERS 1
#define UNROLL _Pragma("GCC unroll 16")
#define SCALAR
#define LANES _Pragma("omp simd")
#define SUMMING _Pragma("omp simd reduction(+ : sum)")
#define LOAD_WORD load_word
#define CTZ __builtin_ctzll
#define PREFETCH __builtin_prefetch
#define SQRT sqrtf
#define SIN sinf
#define COS cosf
