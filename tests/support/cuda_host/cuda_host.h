// What CUDA gives a kernel, for g++. It includes nothing, as bare NVRTC does not.
#pragma once

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(threads)
#define __shared__ static  // blocks run one after another
#define memcpy __builtin_memcpy

struct Dim { unsigned x; };
extern "C" {
extern Dim threadIdx, blockIdx, blockDim, gridDim;
void __syncthreads();
int run_grid(void (*thread)(void**), void** arguments, unsigned grid, unsigned block, int barriers);

#define UNARY(name) double name(double); float name##f(float);
#define BINARY(name) double name(double, double); float name##f(float, float);
UNARY(sqrt) UNARY(fabs) UNARY(floor) UNARY(ceil) UNARY(trunc) UNARY(rint) UNARY(cbrt)
UNARY(exp) UNARY(exp2) UNARY(expm1) UNARY(log) UNARY(log2) UNARY(log10) UNARY(log1p)
UNARY(sin) UNARY(cos) UNARY(tan) UNARY(asin) UNARY(acos) UNARY(atan)
UNARY(sinh) UNARY(cosh) UNARY(tanh) UNARY(asinh) UNARY(acosh) UNARY(atanh)
UNARY(erf) UNARY(erfc) UNARY(tgamma) UNARY(lgamma)
BINARY(copysign) BINARY(fmod) BINARY(remainder) BINARY(nextafter) BINARY(pow) BINARY(hypot)
BINARY(atan2)
}

template <class T> T min(T a, T b) { return b < a ? b : a; }
template <class T> T max(T a, T b) { return a < b ? b : a; }

inline unsigned __float_as_uint(float x) { return __builtin_bit_cast(unsigned, x); }
inline float __uint_as_float(unsigned x) { return __builtin_bit_cast(float, x); }
inline long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }
inline double __longlong_as_double(long long x) { return __builtin_bit_cast(double, x); }
inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
inline int __clz(int x) { return x ? __builtin_clz(x) : 32; }
inline int __clzll(long long x) { return x ? __builtin_clzll(x) : 64; }
inline unsigned long long __brevll(unsigned long long x)
{
    unsigned long long reversed = 0;
    for (int bit = 0; bit < 64; ++bit) reversed |= (x >> bit & 1) << (63 - bit);
    return reversed;
}
inline unsigned __brev(unsigned x) { return __brevll(x) >> 32; }

// Only the overloads that CUDA has. One thread runs at a time, so each is a plain update.
#define ATOMIC(name, T, update) \
    inline T name(T* cell, T value) { const T old = *cell; *cell = update; return old; }
#define BITWISE_AND_MORE(T) \
    ATOMIC(atomicAdd, T, (T)((unsigned long long)old + (unsigned long long)value)) \
    ATOMIC(atomicAnd, T, old & value) ATOMIC(atomicOr, T, old | value) \
    ATOMIC(atomicXor, T, old ^ value) ATOMIC(atomicExch, T, value) \
    inline T atomicCAS(T* cell, T expected, T value) { return atomicExch(cell, *cell == expected ? value : *cell); }
#define EXTREMES(T) ATOMIC(atomicMin, T, min(old, value)) ATOMIC(atomicMax, T, max(old, value))
BITWISE_AND_MORE(int) BITWISE_AND_MORE(unsigned) BITWISE_AND_MORE(unsigned long long)
EXTREMES(int) EXTREMES(unsigned) EXTREMES(long long) EXTREMES(unsigned long long)
ATOMIC(atomicAdd, float, old + value) ATOMIC(atomicAdd, double, old + value)

namespace host {
template <class T> constexpr char kind = T(0.5) != T(0) ? 'f' : T(-1) < T(0) ? 'i' : 'u';
template <class T> constexpr char kind<T*> = 'p';
template <class T> T take(void* argument) { return *static_cast<T*>(argument); }

template <auto kernel> struct Launcher;
template <class... Parameters, void (*kernel)(Parameters...)> struct Launcher<kernel> {
    // A kind and a size for each parameter, so that the stand-in can check a launch.
    static const char* signature()
    {
        static char text[2 * sizeof...(Parameters) + 1];
        char* next = text;
        ((*next++ = kind<Parameters>, *next++ = '0' + sizeof(Parameters)), ...);
        return text;
    }
    template <unsigned long... places> static void call(void** arguments)
    {
        kernel(take<Parameters>(arguments[places])...);
    }
    static void thread(void** arguments) { call<__integer_pack(sizeof...(Parameters))...>(arguments); }
};
}

#define EXPORT(kernel) \
    extern "C" const char* signature_of_##kernel() { return host::Launcher<kernel>::signature(); } \
    extern "C" void thread_of_##kernel(void** arguments) { host::Launcher<kernel>::thread(arguments); }
