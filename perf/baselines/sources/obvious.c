// The loops of `perf/cases/obvious.py`, as they would be written for OpenMP.
#include <math.h>
#include <omp.h>
#include <stdint.h>
#define EACH(i, n) _Pragma("omp parallel for") for (int64_t i = 0; i < (n); ++i)
#define OUT double* restrict out
#define IN const double* restrict

void use_threads(int64_t threads) { omp_set_num_threads(threads); }

void clamp(OUT, IN x, IN y, int64_t n)
{
    EACH(i, n) {
        double product = x[i] * y[i];
        if (product > 0.5) product = 0.5;
        if (product < -0.25) product = -0.25;
        if (fabs(product) < 0.01) product = 0;
        out[i] = product;
    }
}

void filter(OUT, IN x, int64_t n)
{
    static const double weights[16] = {1, 3, 2, 7, 5, 9, 4, 8, 6, 2, 9, 3, 7, 5, 4, 6};
    EACH(i, n) {
        double total = 0;
        for (int j = 0; j < 16; ++j) total += weights[j] * x[i + j];
        out[i] = total;
    }
}

void lattice(OUT, IN f, int64_t n)
{
    static const int down[9] = {0, 1, 0, -1, 0, 1, -1, -1, 1}, across[9] = {0, 0, 1, 0, -1, 1, 1, -1, -1};
    static const double shares[9] = {4. / 9, 1. / 9, 1. / 9, 1. / 9, 1. / 9, 1. / 36, 1. / 36, 1. / 36, 1. / 36};
    EACH(i, n) for (int64_t j = 0; j < n; ++j) {
        double arriving[9], density = 0;
        for (int d = 0; d < 9; ++d) {
            arriving[d] = f[(d * n + (i - down[d] + n) % n) * n + (j - across[d] + n) % n];
            density += arriving[d];
        }
        for (int d = 0; d < 9; ++d) out[(d * n + i) * n + j] = 0.5 * (arriving[d] + shares[d] * density);
    }
}

void deposit(OUT, const int32_t* cells, IN x, int64_t n)
{
    EACH(i, n) {
#pragma omp atomic
        out[cells[i]] += x[i];
    }
}

void row_sums(OUT, IN x, int64_t rows, int64_t length)
{
    EACH(i, rows) {
        double total = 0;
#pragma omp simd reduction(+ : total)
        for (int64_t j = 0; j < length; ++j) total += x[i * length + j];
        out[i] = total;
    }
}

void bilinear(OUT, IN a, IN x, IN y, int64_t count, int64_t n)
{
    EACH(e, count) {
        double total = 0;
        for (int64_t i = 0; i < n; ++i) {
            double row = 0;
#pragma omp simd reduction(+ : row)
            for (int64_t j = 0; j < n; ++j) row += a[(e * n + i) * n + j] * x[e * n + j];
            total += y[e * n + i] * row;
        }
        out[e] = total;
    }
}

void unflatten(OUT, IN rows, IN columns, int64_t n, int64_t m)
{
    EACH(i, n) out[i] = rows[i / m] * columns[i % m];
}

void least(OUT, IN x, int64_t n)
{
    out[0] = INFINITY;
#pragma omp parallel
    {
        double best = INFINITY;
        int64_t place = 0;
#pragma omp for nowait
        for (int64_t i = 0; i < n; ++i)
            if (x[i] < best) best = x[i], place = i;
#pragma omp critical
        if (best < out[0] || (best == out[0] && place < out[1])) out[0] = best, out[1] = place;
    }
}

void add_transpose(OUT, IN a, int64_t n)
{
    EACH(band, n / 32) for (int64_t left = 0; left < n; left += 32)
        for (int64_t i = 32 * band; i < 32 * band + 32; ++i)
            for (int64_t j = left; j < left + 32; ++j) out[i * n + j] += a[j * n + i];
}

void accumulate(OUT, IN a, IN b, int64_t n)
{
    EACH(i, n) for (int64_t j = 0; j < n; ++j)
        for (int64_t k = 0; k < n; ++k) out[i * n + j] += a[i * n + k] * b[k * n + j];
}

void squares(OUT, IN x, int64_t rows, int64_t length)
{
    double total = 0;
#pragma omp parallel for reduction(+ : total)
    for (int64_t i = 0; i < rows; ++i)
        for (int64_t j = 0; j < length; ++j) total += x[i * length + j] * x[i * length + j];
    out[0] = total;
}

void exponential(OUT, IN x, int64_t n) { EACH(i, n) out[i] = exp(x[i]); }

void special(OUT, IN x, int64_t n) { EACH(i, n) out[i] = exp(x[i]) + log(x[i]) + erf(x[i]); }
