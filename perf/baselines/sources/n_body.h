// Every body's pull on every other. Bodies lie `item` floats apart, and their fields `field` apart.
#define SOFTENING 0.01f
#define N_BODY GLOBAL float* RESTRICT out, GLOBAL const float* RESTRICT bodies, i64 n, i64 item, i64 field
#define PULL(X, Y, Z, mass, lane) {                                                            \
        const float dx = X - own[0][lane], dy = Y - own[1][lane], dz = Z - own[2][lane];       \
        const float square = dx * dx + dy * dy + dz * dz + SOFTENING;                          \
        const float pull = mass / (square * SQRT(square));                                     \
        total[0][lane] += dx * pull, total[1][lane] += dy * pull, total[2][lane] += dz * pull; \
    }

#ifdef GPU_SHAPED
KERNEL n_body(N_BODY)
{
    SHARED float4 tile[256];
    const i64 i = GROUP * 256 + MEMBER;
    float own[3][1], total[3][1] = {{0}, {0}, {0}};
    UNROLL for (int axis = 0; axis < 3; ++axis) own[axis][0] = bodies[(i < n ? i : 0) * item + axis * field];
    for (i64 start = 0; start < n; start += 256) {
        BARRIER;
        GLOBAL const float* other = bodies + (start + MEMBER) * item;
        if (start + MEMBER < n && field == 1) tile[MEMBER] = *(GLOBAL const float4*)other;
        else if (start + MEMBER < n) {
            const float4 body = {other[0], other[field], other[2 * field], other[3 * field]};
            tile[MEMBER] = body;
        }
        BARRIER;
        for (int first = 0; first < 256 && first < (int)(n - start); first += 32)  // it divides every size
            UNROLL for (int j = 0; j < 32; ++j) {
                const float4 body = tile[first + j];
                PULL(body.x, body.y, body.z, body.w, 0)
            }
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
// PoCL gives the loop above only half of a wide register, so this one names its vectors.
KERNEL n_body_vectors(N_BODY)
{
    ENTER_TEAM;
    typedef float block __attribute__((ext_vector_type(BODIES)));
    const i64 first = GROUP * BODIES;
    block own[3], total[3] = {0, 0, 0};
    UNROLL for (int axis = 0; axis < 3; ++axis)
        UNROLL for (int lane = 0; lane < BODIES; ++lane)
            own[axis][lane] = bodies[(first + lane) * item + axis * field];
    for (i64 j = 0; j < n; ++j) {
        GLOBAL const float* other = bodies + j * item;
        const block dx = other[0] - own[0], dy = other[field] - own[1], dz = other[2 * field] - own[2];
        const block square = dx * dx + dy * dy + dz * dz + SOFTENING;
        block root;
        UNROLL for (int lane = 0; lane < BODIES; ++lane) root[lane] = SQRT(square[lane]);
        const block pull = other[3 * field] / (square * root);
        total[0] += dx * pull, total[1] += dy * pull, total[2] += dz * pull;
    }
    for (int lane = 0; lane < BODIES; ++lane)
        UNROLL for (int axis = 0; axis < 3; ++axis) out[3 * (first + lane) + axis] = total[axis][lane];
}

KERNEL n_body(N_BODY)
{
    ENTER_TEAM;
    attract_block(GROUP * BODIES, out, bodies, n, item, field);
}
#endif
#endif
