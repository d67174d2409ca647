// The programs of `perf/cases/simulations`, for OpenMP, with the care that an expert would take:
// loops over directions are unrolled, edges are found once, and each thread has its own grid.
#include <math.h>
#include <omp.h>
#include <stdint.h>
#include <string.h>
#define OUT double* restrict
#define IN const double* restrict
#define DIRECTIONS _Pragma("GCC unroll 19") for (int d = 0; d < 19; ++d)

void use_threads(int64_t threads) { omp_set_num_threads(threads); }

static const int CZ[19] = {-1, -1, -1, -1, -1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1};
static const int CY[19] = {-1, 0, 0, 0, 1, -1, -1, -1, 0, 0, 0, 1, 1, 1, -1, 0, 0, 0, 1};
static const int CX[19] = {0, -1, 0, 1, 0, -1, 0, 1, -1, 0, 1, -1, 0, 1, 0, -1, 0, 1, 0};

// `from` has the row that each direction comes from, and `left` and `right` are x's neighbours.
static inline __attribute__((always_inline)) void collide(
    OUT out, const double* const* from, int64_t cells, int64_t left, int64_t x, int64_t right, int is_solid)
{
    static const double weights[3] = {1. / 3, 1. / 18, 1. / 36};
    double f[19], density = 0, ux = 0, uy = 0, uz = 0;
    DIRECTIONS {
        f[d] = from[d][CX[d] > 0 ? left : CX[d] < 0 ? right : x];
        density += f[d], ux += CX[d] * f[d], uy += CY[d] * f[d], uz += CZ[d] * f[d];
    }
    ux /= density, uy /= density, uz /= density;
    double speed = ux * ux + uy * uy + uz * uz;
    DIRECTIONS {
        double along = CX[d] * ux + CY[d] * uy + CZ[d] * uz;
        double weight = weights[CX[d] * CX[d] + CY[d] * CY[d] + CZ[d] * CZ[d]];
        double balance = weight * density * (1 + 3 * along + 4.5 * along * along - 1.5 * speed);
        out[d * cells + x] = is_solid ? f[18 - d] : f[d] + 0.8 * (balance - f[d]);
    }
}

void lattice_boltzmann(OUT out, IN old, const uint8_t* restrict solid, int64_t n)
{
    int64_t cells = n * n * n;
#pragma omp parallel for collapse(2)
    for (int64_t z = 0; z < n; ++z)
        for (int64_t y = 0; y < n; ++y) {
            const double* from[19];
            DIRECTIONS from[d] = old + d * cells + ((z - CZ[d] + n) % n * n + (y - CY[d] + n) % n) * n;
            int64_t row = (z * n + y) * n;
            collide(out + row, from, cells, n - 1, 0, 1 % n, solid[row]);
#pragma GCC ivdep
            for (int64_t x = 1; x < n - 1; ++x) collide(out + row, from, cells, x - 1, x, x + 1, solid[row + x]);
            if (n > 1) collide(out + row, from, cells, n - 2, n - 1, 0, solid[row + n - 1]);
        }
}

#define PLANES(first, end, step) _Pragma("omp parallel for if (n > 17)") for (int64_t k = first; k < end; k += step)
#define AT(k, j, i) (((k) * n + (j)) * n + (i))
#define NEIGHBOURS(u, at) (u[at - n * n] + u[at + n * n] + u[at - n] + u[at + n] + u[at - 1] + u[at + 1])

static void smooth(OUT u, IN f, int64_t n)
{
    for (int colour = 0; colour < 8; ++colour)
        PLANES(1 + (colour >> 2), n - 1, 2)
            for (int64_t j = 1 + (colour >> 1 & 1); j < n - 1; j += 2) {
#pragma GCC ivdep
                for (int64_t at = AT(k, j, 1 + (colour & 1)); at < AT(k, j, n - 1); at += 2)
                    u[at] = (NEIGHBOURS(u, at) + f[at]) / 6;
            }
}

// `work` has this level's residual, and then all that the levels below need.
void multigrid(OUT u, IN f, double* work, int64_t n)
{
    static const double weights[3] = {0.25, 0.5, 0.25};
    PLANES(0, n, 1) memset(u + k * n * n, 0, n * n * sizeof *u);
    smooth(u, f, n);
    if (n > 5) {
        int64_t m = n / 2 + 1;
        OUT r = work;
        OUT coarse_u = r + n * n * n;
        OUT coarse_f = coarse_u + m * m * m;
        PLANES(1, n - 1, 1)
            for (int64_t j = 1; j < n - 1; ++j)
                for (int64_t at = AT(k, j, 1); at < AT(k, j, n - 1); ++at)
                    r[at] = f[at] + NEIGHBOURS(u, at) - 6 * u[at];
        PLANES(1, m - 1, 1)
            for (int64_t j = 1; j < m - 1; ++j)
#pragma GCC ivdep
                for (int64_t i = 1; i < m - 1; ++i) {
                    double total = 0;
                    for (int c = 0; c < 3; ++c)
                        for (int b = 0; b < 3; ++b)
                            for (int a = 0; a < 3; ++a)
                                total += weights[c] * weights[b] * weights[a] * r[AT(2 * k + c - 1, 2 * j + b - 1, 2 * i + a - 1)];
                    coarse_f[(k * m + j) * m + i] = 4 * total;
                }
        multigrid(coarse_u, coarse_f, coarse_f + m * m * m, m);
        PLANES(1, n - 1, 1)
            for (int64_t j = 1; j < n - 1; ++j)
                for (int64_t i = 1; i < n - 1; ++i) u[AT(k, j, i)] += coarse_u[(k / 2 * m + j / 2) * m + i / 2];
    }
    smooth(u, f, n);
}

void deposit(OUT grid, IN xs, IN ys, int64_t count, int64_t n)
{
#pragma omp parallel for reduction(+ : grid[:n * n])
    for (int64_t p = 0; p < count; ++p) {
        double x = xs[p], y = ys[p];
        if (x < 0 || x >= n) x -= n * floor(x / n);
        if (y < 0 || y >= n) y -= n * floor(y / n);
        int64_t i = x, j = y, right = i + 1 < n ? i + 1 : 0, below = j + 1 < n ? j + 1 : 0;
        double dx = x - i, dy = y - j;
        grid[j * n + i] += (1 - dx) * (1 - dy);
        grid[j * n + right] += dx * (1 - dy);
        grid[below * n + i] += (1 - dx) * dy;
        grid[below * n + right] += dx * dy;
    }
}

#define ORDER 12
#define SWAP(first, second) { double held = first; first = second; second = held; }

void eliminate(OUT x, IN matrices, IN sides, int64_t count)
{
#pragma omp parallel for
    for (int64_t s = 0; s < count; ++s) {
        double a[ORDER][ORDER], b[ORDER];
        memcpy(a, matrices + s * ORDER * ORDER, sizeof a);
        memcpy(b, sides + s * ORDER, sizeof b);
        for (int k = 0; k < ORDER; ++k) {
            int pivot = k;
            for (int row = k + 1; row < ORDER; ++row)
                if (fabs(a[row][k]) > fabs(a[pivot][k])) pivot = row;
            for (int column = 0; column < ORDER; ++column) SWAP(a[k][column], a[pivot][column]);
            SWAP(b[k], b[pivot]);
            for (int row = k + 1; row < ORDER; ++row) {
                double factor = a[row][k] / a[k][k];
                for (int column = k; column < ORDER; ++column) a[row][column] -= factor * a[k][column];
                b[row] -= factor * b[k];
            }
        }
        for (int k = ORDER - 1; k >= 0; --k) {
            for (int column = k + 1; column < ORDER; ++column) b[k] -= a[k][column] * b[column];
            x[s * ORDER + k] = b[k] /= a[k][k];
        }
    }
}
