// Every body's pull on every other. Bodies lie `item` floats apart, and their fields `field` apart.
#define SOFTENING 0.01f
#define N_BODY GLOBAL float* RESTRICT out, GLOBAL const float* RESTRICT bodies, i64 n, i64 item, i64 field
#define PULL(x, y, z, mass, lane) {                                                            \
        const float dx = x - own[0][lane], dy = y - own[1][lane], dz = z - own[2][lane];       \
        const float square = dx * dx + dy * dy + dz * dz + SOFTENING;                          \
        const float pull = mass / (square * SQRT(square));                                     \
        total[0][lane] += dx * pull, total[1][lane] += dy * pull, total[2][lane] += dz * pull; \
    }

#ifdef GPU_SHAPED
KERNEL n_body(N_BODY)
{
    SHARED float tile[4][256];
    const i64 i = GROUP * 256 + MEMBER;
    float own[3][1], total[3][1] = {{0}, {0}, {0}};
    UNROLL for (int axis = 0; axis < 3; ++axis) own[axis][0] = bodies[(i < n ? i : 0) * item + axis * field];
    for (i64 start = 0; start < n; start += 256) {
        BARRIER;
        UNROLL for (int part = 0; part < 4; ++part)
            tile[part][MEMBER] = start + MEMBER < n ? bodies[(start + MEMBER) * item + part * field] : 0;
        BARRIER;
        for (int j = 0; j < 256; ++j) PULL(tile[0][j], tile[1][j], tile[2][j], tile[3][j], 0)
    }
    UNROLL for (int axis = 0; axis < 3; ++axis) if (i < n) out[3 * i + axis] = total[axis][0];
}
#else
#define BODIES 32  // divides every size

FUNCTION void attract_block(i64 first, N_BODY)
{
    float own[3][BODIES], total[3][BODIES];
    for (int axis = 0; axis < 3; ++axis)
        for (int lane = 0; lane < BODIES; ++lane)
            own[axis][lane] = bodies[(first + lane) * item + axis * field], total[axis][lane] = 0;
    for (i64 j = 0; j < n; ++j) {
        GLOBAL const float* other = bodies + j * item;
        const float x = other[0], y = other[field], z = other[2 * field], mass = other[3 * field];
        LANES for (int lane = 0; lane < BODIES; ++lane) PULL(x, y, z, mass, lane)
    }
    for (int lane = 0; lane < BODIES; ++lane)
        for (int axis = 0; axis < 3; ++axis) out[3 * (first + lane) + axis] = total[axis][lane];
}

#ifdef KERNEL
KERNEL n_body(N_BODY)
{
    ENTER_TEAM;
    attract_block(GROUP * BODIES, out, bodies, n, item, field);
}
#endif
#endif
