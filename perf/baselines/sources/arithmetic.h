// A GPU's peak of float32 arithmetic. Each thread has 16 chains of multiply-adds, a group apart.
#if defined(GPU_SHAPED) && defined(KERNEL)
KERNEL arithmetic(GLOBAL float* RESTRICT out, i64 count, i64 steps, float factor, float term)
{
    const int first = (int)GROUP * 16 * 256 + MEMBER;
    float held[16];
    UNROLL for (int j = 0; j < 16; ++j) held[j] = (first + 256 * j) / 16 % 12;
    _Pragma("unroll 8") for (int step = 0; step < (int)steps; ++step)
        UNROLL for (int j = 0; j < 16; ++j) held[j] = held[j] * factor + term;
    UNROLL for (int j = 0; j < 16; ++j)
        if (first + 256 * j < count) out[first + 256 * j] = held[j];
}
#endif
