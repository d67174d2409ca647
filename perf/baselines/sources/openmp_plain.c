// C with OpenMP, in the same obvious loops as the layer's kernels.
#include "host.h"
#include "plain.h"

void use_threads(i64 count) { omp_set_num_threads(count); }

#define STREAM(name, value)                                                                  \
    void stream_##name(double* out, const double* x, const double* y, double scalar, i64 n) \
    {                                                                                        \
        _Pragma("omp parallel for") for (i64 i = 0; i < n; ++i) out[i] = value;              \
    }
STREAM(copy, x[i])
STREAM(mul, scalar * x[i])
STREAM(add, x[i] + y[i])
STREAM(triad, x[i] + scalar * y[i])

double stream_dot(const double* x, const double* y, i64 n)
{
    double sum = 0;
#pragma omp parallel for reduction(+ : sum)
    for (i64 i = 0; i < n; ++i) sum += x[i] * y[i];
    return sum;
}

void docking(float* energies, const float* poses, i64 count, const Atom* protein, i64 protein_atoms,
             const Atom* ligand, i64 ligand_atoms, const Force* forces)
{
#pragma omp parallel for
    for (i64 i = 0; i < count; ++i)
        energies[i] = pose_energy(poses + i, count, protein, protein_atoms, ligand, ligand_atoms, forces);
}

#define CELLS for (i64 row = 1; row <= n; ++row) for (i64 at = row * (n + 2) + 1; at <= row * (n + 2) + n; ++at)

void heat_step(double* restrict u, double* restrict kx, double* restrict ky, double* restrict p,
               double* restrict r, double* restrict w, i64 n)
{
    double square = 0;
#pragma omp parallel for reduction(+ : square)
    CELLS {
        p[at] = r[at] = u[at] - conducted(u, kx, ky, at, n + 2);
        square += r[at] * r[at];
    }
    for (int iteration = 0; iteration < 10000 && sqrt(square) >= 1e-15; ++iteration) {
        double product = 0, old = square;
#pragma omp parallel for reduction(+ : product)
        CELLS {
            w[at] = conducted(p, kx, ky, at, n + 2);
            product += w[at] * p[at];
        }
        const double alpha = old / product;
        square = 0;
#pragma omp parallel for reduction(+ : square)
        CELLS {
            u[at] += alpha * p[at];
            r[at] -= alpha * w[at];
            square += r[at] * r[at];
        }
        const double beta = square / old;
#pragma omp parallel for
        CELLS p[at] = r[at] + beta * p[at];
    }
}

void n_body(float* out, const float* bodies, i64 n, i64 item, i64 field)
{
#pragma omp parallel for
    for (i64 i = 0; i < n; ++i) {
        const float* own = bodies + i * item;
        float x = 0, y = 0, z = 0;
        for (const float* other = bodies; other < bodies + n * item; other += item) {
            const float dx = other[0] - own[0], dy = other[field] - own[field], dz = other[2 * field] - own[2 * field];
            const float square = dx * dx + dy * dy + dz * dz + 0.01f, pull = other[3 * field] / (square * sqrtf(square));
            x += dx * pull, y += dy * pull, z += dz * pull;
        }
        out[3 * i] = x, out[3 * i + 1] = y, out[3 * i + 2] = z;
    }
}

void transpose(float* out, const float* x, i64 n)
{
#pragma omp parallel for
    for (i64 i = 0; i < n; ++i)
        for (i64 j = 0; j < n; ++j) out[i * n + j] = x[j * n + i];
}

void sparse_product(double* out, const int* starts, const int* columns, const double* values, const double* x, i64 rows)
{
#pragma omp parallel for
    for (i64 row = 0; row < rows; ++row) {
        double sum = 0;
        for (i64 at = starts[row]; at < starts[row + 1]; ++at) sum += values[at] * x[columns[at]];
        out[row] = sum;
    }
}

void look_up(double* out, const double* energies, i64 count, const double* grid, i64 points, const double* table)
{
#pragma omp parallel for
    for (i64 i = 0; i < count; ++i) {
        i64 low = 0, high = points - 1;
        while (high - low > 1) {
            const i64 middle = (low + high) / 2;
            if (grid[middle] <= energies[i]) low = middle; else high = middle;
        }
        const double share = (energies[i] - grid[low]) / (grid[high] - grid[low]);
        double sum = 0;
        for (int c = 0; c < 5; ++c) sum += table[5 * low + c] + share * (table[5 * high + c] - table[5 * low + c]);
        out[i] = sum;
    }
}
