// Kokkos, from release 3.4 on, in its default execution space on the host.
#include <Kokkos_Core.hpp>
#include <cstdlib>
#include "host.h"
#include "search.h"
#include "docking.h"
namespace plain {
#include "plain.h"
}

using Space = Kokkos::DefaultHostExecutionSpace;
using Range = Kokkos::RangePolicy<Space, Kokkos::IndexType<i64>>;
using Uneven = Kokkos::RangePolicy<Space, Kokkos::IndexType<i64>, Kokkos::Schedule<Kokkos::Dynamic>>;
template <class T>
using Held = Kokkos::View<T, Kokkos::LayoutRight, Kokkos::HostSpace, Kokkos::MemoryTraits<Kokkos::Unmanaged | Kokkos::Restrict>>;

extern "C" {

void use_threads(i64 count)
{
    if (Kokkos::is_initialized()) return;
#if KOKKOS_VERSION >= 30700
    Kokkos::initialize(Kokkos::InitializationSettings().set_num_threads(count).set_disable_warnings(true));
#else
    Kokkos::InitArguments arguments;
    arguments.num_threads = count, arguments.disable_warnings = true;
    Kokkos::initialize(arguments);
#endif
    std::atexit([] { Kokkos::finalize(); });
}

i64 concurrency() { return Space().concurrency(); }
i64 version() { return KOKKOS_VERSION; }
const char* space_name() { return Space::name(); }

#define STREAM(name, value)                                                                 \
    void stream_##name(double* to, const double* first, const double* second, double scalar, i64 n) \
    {                                                                                       \
        const Held<double*> out(to, n);                                                     \
        const Held<const double*> x(first, n), y(second, n);                                \
        Kokkos::parallel_for(Range(0, n), [=](i64 i) { out(i) = value; });                  \
        Kokkos::fence();                                                                    \
    }
STREAM(copy, x(i))
STREAM(mul, scalar * x(i))
STREAM(add, x(i) + y(i))
STREAM(triad, x(i) + scalar * y(i))

double stream_dot(const double* first, const double* second, i64 n)
{
    const Held<const double*> x(first, n), y(second, n);
    double total;
    Kokkos::parallel_reduce(Range(0, n), [=](i64 i, double& sum) { sum += x(i) * y(i); }, total);
    return total;
}

void naive(i64* frequencies, const u8* text, i64 k, i64 windows, i64 patterns)
{
    Kokkos::parallel_for(Uneven(0, patterns), [=](i64 p) { frequencies[p] = count_naive(text, p, k, windows); });
    Kokkos::fence();
}

void rabin_karp(i64* frequencies, const u8* text, i64 k, i64 windows, i64 patterns, u16* hashes,
                i64 chunk, i64 base, i64 scramble, i64 conclusive)
{
    Kokkos::parallel_for(Range(0, (windows + chunk - 1) / chunk), [=](i64 part) {
        hash_chunk(hashes, text, part * chunk, LESSER(part * chunk + chunk, windows), k, base, scramble);
    });
    Kokkos::parallel_for(Uneven(0, patterns), [=](i64 p) {
        frequencies[p] = count_rabin_karp(text, hashes, p, k, windows, conclusive);
    });
    Kokkos::fence();
}

void hash3(i64* frequencies, const u8* text, i64 k, i64 windows, i64 patterns, u8* grams)
{
    Kokkos::parallel_for(Range(k > 2 ? 2 : k - 1, windows + k - 1), [=](i64 end) { grams[end] = gram_code(text + end, k); });
    Kokkos::parallel_for(Uneven(0, patterns), [=](i64 p) { frequencies[p] = count_hash3(text, grams, p, k, windows); });
    Kokkos::fence();
}

void docking(DOCKING)  // a block of poses to an item
{
    Kokkos::parallel_for(Uneven(0, (count + POSES - 1) / POSES).set_chunk_size(1), [=](i64 block) {
        dock_block(block * POSES, energies, poses, count, protein, protein_atoms, ligand, ligand_atoms, forces);
    });
    Kokkos::fence();
}

void heat_step(double* u, double* kx, double* ky, double* p, double* r, double* w, i64 n)
{
    const Range rows(1, n + 1);
#define ROW SUMMING for (i64 at = row * (n + 2) + 1; at < row * (n + 2) + 1 + n; ++at)
    double square, product;
    Kokkos::parallel_reduce(rows, [=](i64 row, double& total) {
        double sum = 0;
        ROW {
            p[at] = r[at] = u[at] - plain::conducted(u, kx, ky, at, n + 2);
            sum += r[at] * r[at];
        }
        total += sum;
    }, square);
    for (int iteration = 0; iteration < 10000 && sqrt(square) >= 1e-15; ++iteration) {
        Kokkos::parallel_reduce(rows, [=](i64 row, double& total) {
            double sum = 0;
            ROW {
                w[at] = plain::conducted(p, kx, ky, at, n + 2);
                sum += w[at] * p[at];
            }
            total += sum;
        }, product);
        const double old = square, alpha = old / product;
        Kokkos::parallel_reduce(rows, [=](i64 row, double& total) {
            double sum = 0;
            ROW {
                u[at] += alpha * p[at];
                r[at] -= alpha * w[at];
                sum += r[at] * r[at];
            }
            total += sum;
        }, square);
        const double beta = square / old;
        Kokkos::parallel_for(rows, [=](i64 row) {
            LANES for (i64 at = row * (n + 2) + 1; at < row * (n + 2) + 1 + n; ++at) p[at] = r[at] + beta * p[at];
        });
    }
    Kokkos::fence();
}

}
