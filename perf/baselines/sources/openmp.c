// C with OpenMP, tuned.
#include "host.h"
#include "search.h"
#include "applications.inc"

static int threads;
void use_threads(i64 count) { omp_set_num_threads(threads = count); }

#define STREAM(name, value)                                                                     \
    void stream_##name(double* restrict out, const double* restrict x, const double* restrict y, \
                       double scalar, i64 n)                                                    \
    {                                                                                           \
        _Pragma("omp parallel for simd") for (i64 i = 0; i < n; ++i) out[i] = value;            \
    }                                                                                           \
    void stream_##name##_alone(double* restrict out, const double* restrict x,                  \
                               const double* restrict y, double scalar, i64 n)                  \
    {                                                                                           \
        _Pragma("omp simd") for (i64 i = 0; i < n; ++i) out[i] = value;                         \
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

double stream_dot_alone(const double* x, const double* y, i64 n)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(16)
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

void docking(DOCKING)
{
#pragma omp parallel for schedule(dynamic)
    for (i64 first = 0; first < count; first += POSES)
        dock_block(first, energies, poses, count, protein, protein_atoms, ligand, ligand_atoms, forces);
}

void n_body(N_BODY)
{
#pragma omp parallel for schedule(dynamic, 4)
    for (i64 first = 0; first < n; first += BODIES) attract_block(first, out, bodies, n, item, field);
}

void transpose(float* restrict out, const float* restrict x, i64 n, i64 side)
{
#pragma omp parallel for schedule(dynamic)
    for (i64 left = 0; left < n; left += side) transpose_band(left, out, x, n, side);
}

void sparse_product(SPARSE, const i64* cuts, i64 parts)
{
#pragma omp parallel for schedule(dynamic)
    for (i64 part = 0; part < parts; ++part) sparse_rows(cuts[part], cuts[part + 1], out, starts, columns, values, x, rows);
}

void look_up(LOOKUP)
{
#pragma omp parallel for schedule(dynamic, 64)
    for (i64 first = 0; first < count; first += SEARCHES) look_up_block(first, out, energies, count, grid, points, table);
}

void heat_step_on_one(HEAT) { heat_step_alone(FIELDS); }

// Each thread's share of a sum has its own cache line. Every thread adds them all.
static double summed(double (*shares)[8], double own)
{
    double sum = 0;
    shares[omp_get_thread_num()][0] = own;
#pragma omp barrier
    for (int thread = 0; thread < omp_get_num_threads(); ++thread) sum += shares[thread][0];
    return sum;
}

void heat_step(HEAT)
{
    double squares[threads][8], products[threads][8];
#pragma omp parallel num_threads(threads)
    {
        const int part = omp_get_thread_num(), parts = omp_get_num_threads();
        double square = summed(squares, heat_begin(FIELDS, part, parts));
        for (int iteration = 0; iteration < MOST_ITERATIONS && !CONVERGED(square); ++iteration) {
            const double old = square, alpha = old / summed(products, heat_product(w, p, kx, ky, n, part, parts));
            square = summed(squares, heat_descend(FIELDS, alpha, part, parts));
            heat_turn(FIELDS, alpha, square / old, part, parts);
#pragma omp barrier
        }
    }
}

// Twelve vectors of multiplications and additions that wait for nothing but themselves.
#ifdef __AVX512F__
typedef float widest __attribute__((vector_size(64)));
#elif defined(__AVX__)
typedef float widest __attribute__((vector_size(32)));
#else
typedef float widest __attribute__((vector_size(16)));
#endif

void arithmetic(float* out, i64 count, i64 steps, double factor, double term)
{
#pragma omp parallel for schedule(dynamic, 8)
    for (i64 first = 0; first < count; first += 192)
        for (i64 at = first; at < first + 192; at += 12 * sizeof(widest) / 4) {
            widest held[12];
            UNROLL for (int j = 0; j < 12; ++j) held[j] = (widest){0} + (float)((at + j * sizeof(widest) / 4) / 16 % 12);
            for (i64 step = 0; step < steps; ++step)
                UNROLL for (int j = 0; j < 12; ++j) held[j] = held[j] * (float)factor + (float)term;
            memcpy(out + at, held, sizeof held);
        }
}
