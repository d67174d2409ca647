// The three pattern searches, in the C that OpenMP, OpenCL and CUDA have in common.
// The including file defines the integer types and GLOBAL, FUNCTION, UNROLL, LOAD_WORD and CTZ.

#define TILE 128
#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#if defined(__clang__) && (defined(__x86_64__) || defined(__aarch64__))
#define WHOLE_TILE _Pragma("clang loop vectorize_width(64) interleave_count(2)")
#define SCALAR _Pragma("clang loop vectorize(disable)")  // 512-bit vectors lower the clock
#else
#define WHOLE_TILE
#define SCALAR
#endif

FUNCTION int same_letters(GLOBAL const u8* a, GLOBAL const u8* b, i64 k)
{
    for (; k > 8; k -= 8, a += 8, b += 8)
        if (LOAD_WORD(a) != LOAD_WORD(b)) return 0;
    return (LOAD_WORD(a) ^ LOAD_WORD(b)) << (64 - 8 * k) == 0;
}

// Declares `passed`: whether DIFFERENCE(position) is 0 anywhere in the tile at `start`.
#ifdef __clang__  // each compiler vectorises a different form best
#define TEST_TILE(DIFFERENCE, type) \
    bool passed = false;            \
    WHOLE_TILE for (i64 j = 0; j < TILE; ++j) passed |= !DIFFERENCE(start + j);
#else
#define TEST_TILE(DIFFERENCE, type)                                              \
    type least = (type)-1;                                                       \
    for (i64 j = 0; j < TILE; ++j) least = LESSER(least, DIFFERENCE(start + j)); \
    const bool passed = !least;
#endif

// Intel's compiler vectorises no loop within a work-item, so a CPU's OpenCL gets explicit vectors.
#if defined(__OPENCL_C_VERSION__) && defined(__clang__) && __clang_major__ >= 14 && !defined(GPU_SHAPED)
typedef u16 hashes32 __attribute__((ext_vector_type(32), aligned(2)));
#define EQUAL(part) (((GLOBAL const hashes32*)(hashes + start))[part] == wanted)
#define TEST_HASHES(DIFFERENCE, type) \
    const bool passed = __builtin_reduce_or(EQUAL(0) | EQUAL(1) | EQUAL(2) | EQUAL(3));
#else
#define TEST_HASHES TEST_TILE
#endif

// Adds to `count` the windows whose DIFFERENCE(position) is 0 and that match the pattern.
#define COUNT_FILTERED(DIFFERENCE, TEST, type, conclusive)                                      \
    i64 block = 0;                                                                              \
    for (; (conclusive) && block + TILE <= windows; block += TILE) {                            \
        u8 passed = 0;                                                                          \
        WHOLE_TILE for (i64 j = 0; j < TILE; ++j) passed += !DIFFERENCE(block + j);             \
        count += passed;                                                                        \
    }                                                                                           \
    for (; block < windows; block += 64 * TILE) {                                               \
        const i64 end = LESSER(block + 64 * TILE, windows);                                     \
        u64 tiles = 0;                                                                          \
        for (i64 start = block, tile = 0; start < end; start += TILE, ++tile) {                 \
            TEST(DIFFERENCE, type)                                                              \
            tiles |= (u64)passed << tile;                                                       \
        }                                                                                       \
        for (; tiles; tiles &= tiles - 1) {                                                     \
            const i64 start = block + CTZ(tiles) * TILE;                                        \
            union { u8 bytes[TILE]; u64 words[TILE / 8]; } passes;                              \
            WHOLE_TILE for (i64 j = 0; j < TILE; ++j) passes.bytes[j] = !DIFFERENCE(start + j); \
            for (i64 first = 0; first < TILE; first += 64) {                                    \
                u64 bits = 0;                                                                   \
                UNROLL for (int w = 0; w < 8; ++w)                                              \
                    bits |= passes.words[first / 8 + w] * 0x0102040810204080 >> 56 << 8 * w;    \
                for (; bits; bits &= bits - 1) {                                                \
                    const i64 at = start + first + CTZ(bits);                                   \
                    count += at < windows && same_letters(text + at, text + pattern, k);        \
                }                                                                               \
            }                                                                                   \
        }                                                                                       \
    }

FUNCTION i64 count_naive(GLOBAL const u8* text, i64 pattern, i64 k, i64 windows)
{
    GLOBAL const u8* probe[8];
    u8 letter[8];
    UNROLL for (int p = 0; p < 8; ++p) {
        probe[p] = text + p * (k - 1) / 7;
        letter[p] = probe[p][pattern];
    }
    i64 count = 0;
#define PROBE(p, at) (probe[p][at] ^ letter[p])
#define PROBES(at) (u8)(PROBE(0, at) | PROBE(1, at) | PROBE(2, at) | PROBE(3, at) | \
                        PROBE(4, at) | PROBE(5, at) | PROBE(6, at) | PROBE(7, at))
    COUNT_FILTERED(PROBES, TEST_TILE, u8, k <= 8)
    return count;
}

FUNCTION void hash_chunk(GLOBAL u16* hashes, GLOBAL const u8* text, i64 first, i64 last, i64 k,
                           u32 base, u32 scramble)
{
    u32 rolling = 0, leaving = 1;
    for (i64 j = 0; j < k - 1; ++j) {
        rolling = rolling * base + text[first + j];
        leaving *= base;
    }
    for (i64 at = first; at < last; ++at) {
        rolling = rolling * base + text[at + k - 1];
        hashes[at] = rolling * scramble >> 16;
        rolling -= leaving * text[at];
    }
}

FUNCTION i64 count_rabin_karp(GLOBAL const u8* text, GLOBAL const u16* hashes, i64 pattern, i64 k,
                              i64 windows, int conclusive)
{
    const u16 wanted = hashes[pattern];
    i64 count = 0;
#define HASHES(at) (u16)(hashes[at] ^ wanted)
    COUNT_FILTERED(HASHES, TEST_HASHES, u16, conclusive)
    return count;
}

FUNCTION u8 gram_code(GLOBAL const u8* end, i64 k)
{
    return (end[0] + (k > 1 ? 4 * end[-1] : 0) + (k > 2 ? 16 * end[-2] : 0)) & 63;
}

FUNCTION i64 count_hash3(GLOBAL const u8* text, GLOBAL const u8* grams, i64 pattern, i64 k,
                         i64 windows)
{
    const int longest = k > 3 ? k - 2 : 1;
    GLOBAL const u8* endings = grams + k - 1;
    u16 jumps[64];
    SCALAR for (int code = 0; code < 64; ++code) jumps[code] = longest;
    SCALAR for (int distance = longest - 1; distance > 0; --distance)
        jumps[endings[pattern - distance]] = distance;
    const u8 wanted = endings[pattern];
    const i64 part = windows / 4;
    i64 a = 0, b = part, c = 2 * part, d = 3 * part, count = 0;
#define STEP(at) {                                                                \
        const u8 code = endings[at];                                              \
        if (__builtin_expect(code == wanted, 0))                                  \
            count += same_letters(text + at, text + pattern, k);                  \
        at += jumps[code];                                                        \
    }
    for (i64 safe = part / longest; safe > 0;) {
        for (; safe > 0; --safe) { STEP(a) STEP(b) STEP(c) STEP(d) }
        safe = LESSER(LESSER(part - a, 2 * part - b), LESSER(3 * part - c, windows - d)) / longest;
    }
    while (a < part) STEP(a)
    while (b < 2 * part) STEP(b)
    while (c < 3 * part) STEP(c)
    while (d < windows) STEP(d)
    return count;
}
